"""Writing a table in the format that a file's name asks for. Memory does not grow with the run."""

import itertools
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa

from phasetree.output import format_of, replacing
from phasetree.recording.reader import Recording
from phasetree.version import __version__
from phasetree.views.export import matlab, tables
from phasetree.views.export.delimited import write_csv
from phasetree.views.export.matfile import mat_file

FORMAT = 1
FORMATS = ("csv", "parquet", "mat")
# Parquet keeps a note of each row group until the end, so short batches are put together.
FEWEST_ROWS_PER_GROUP = 100_000


def about(engine: str) -> dict[str, str]:
    """What a file says of itself, where its format has room for that."""
    return {"phasetree": __version__, "export_format": str(FORMAT), "engine": engine}


def export_recording(recording: Recording, path: Path, table: str) -> None:
    kind = format_of(path, FORMATS)
    batches = tables.batches(recording, table)
    with replacing(path) as file:
        if kind == "csv":
            write_csv(file, batches)
        elif kind == "parquet":
            write_parquet(file, batches, about(recording.engine))
        else:
            with mat_file(file) as mat:
                for name, text in about(recording.engine).items():
                    mat.text(name, text)
                if table == "samples":
                    matlab.write_solution(mat, recording)
                else:
                    matlab.write_columns(mat, batches)


def write_parquet(
    file: BinaryIO, batches: Iterable[pa.RecordBatch], metadata: Mapping[str, str]
) -> None:
    from pyarrow import parquet

    plain = map(tables.with_plain_text, batches)
    first = next(plain)
    schema = first.schema.with_metadata(metadata)
    with parquet.ParquetWriter(file, schema) as writer:
        group, rows = [], 0
        for batch in itertools.chain([first], plain):
            group.append(batch)
            rows += batch.num_rows
            if rows >= FEWEST_ROWS_PER_GROUP:
                writer.write_table(pa.Table.from_batches(group, schema))
                group, rows = [], 0
        if rows:
            writer.write_table(pa.Table.from_batches(group, schema))
