"""A sweep's table."""

import itertools
from pathlib import Path

import pyarrow as pa

from phasetree.output import format_of, replacing
from phasetree.studies.sweep.outcome import SweepResult
from phasetree.studies.sweep.point import COLUMNS
from phasetree.studies.sweep.store import TABLE_FORMATS
from phasetree.views.export.delimited import write_csv
from phasetree.views.export.files import about, write_parquet

_TYPES = {int: pa.int64(), float: pa.float64(), bool: pa.bool_(), str: pa.string()}


def sweep_batch(sweep: SweepResult) -> pa.RecordBatch:
    columns = {}
    for name in dict.fromkeys(itertools.chain(sweep.keys, COLUMNS, *sweep.rows)):
        values = [row.get(name) for row in sweep.rows]
        try:
            columns[name] = pa.array(values, _TYPES.get(COLUMNS.get(name, object)))
        except (pa.ArrowException, OverflowError):  # a user's column of mixed kinds
            columns[name] = pa.array([None if v is None else str(v) for v in values])
    return pa.record_batch(columns)


def save_sweep(sweep: SweepResult, path: Path) -> None:
    kind = format_of(path, TABLE_FORMATS)
    with replacing(path) as file:
        if kind == "csv":
            write_csv(file, [sweep_batch(sweep)])
        else:
            write_parquet(file, [sweep_batch(sweep)], about(sweep.plan.engine))
