"""Writing CSV in which no text becomes a formula when a spreadsheet opens it.

Numbers are written in full, so they read back exactly. Text is quoted only where it must be.
"""

import re
from collections.abc import Iterable
from typing import BinaryIO

import pyarrow as pa
import pyarrow.compute as pc

# Apostrophes of the text's own count too, so that taking one off always gives the text back.
_FORMULA = re.compile(r"'*(?:[\t\r]|\s*[=+\-@＝＋－＠])")
_NEGATIVE_NUMBER = re.compile(r"-[0-9]+(?:\.[0-9]+)?")
# Some spreadsheets also split at a semicolon, a tab or a space, or trim a cell.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]| [=+\-@]|^ | $')


def cell(text: str) -> str:
    if _FORMULA.match(text) and not _NEGATIVE_NUMBER.fullmatch(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def write_csv(file: BinaryIO, batches: Iterable[pa.RecordBatch]) -> None:
    for number, batch in enumerate(batches):
        if number == 0:
            file.write(f"{','.join(map(cell, batch.schema.names))}\n".encode())
        if batch.num_rows:
            lines = pc.binary_join_element_wise(
                *map(_cells, batch.columns), _text(","), null_handling="replace"
            )
            whole = pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), _text("\n"))
            file.write(whole[0].as_buffer())
            file.write(b"\n")


def _text(text: str) -> pa.Scalar:
    return pa.scalar(text, pa.large_string())


def _cells(column: pa.Array) -> pa.Array:
    if pa.types.is_string(column.type):
        column = column.dictionary_encode()
    if not pa.types.is_dictionary(column.type):
        return column.cast(pa.large_string())
    distinct = pa.array(map(cell, column.dictionary.to_pylist()), pa.large_string())
    return distinct.take(column.indices)
