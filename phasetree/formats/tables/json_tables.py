"""JSON as plain data, and the tables in it. A class that a file names is never looked up."""

import json
import re
from collections.abc import Iterable
from typing import Any

from phasetree.errors import InputError
from phasetree.formats import limits
from phasetree.formats.network import as_text, too_deep
from phasetree.formats.tables.cells import Table, too_many_cells
from phasetree.formats.tables.sheets import Sheets
from phasetree.strings import quoted

_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_BRACKET = re.compile(r"[\[\]{}]")


def load(text: str) -> Any:
    depth = 0
    for bracket in _BRACKET.finditer(_STRING.sub("", text)):
        depth += 1 if bracket[0] in "[{" else -1
        if depth > limits.NESTING:
            raise too_deep()
    try:
        return json.loads(text, strict=False)
    except json.JSONDecodeError as error:
        cause = "the file is cut off" if depth > 0 and not text[error.pos :].strip() else error.msg
        raise InputError(f"line {error.lineno}: not valid JSON: {cause}") from None
    except ValueError:
        raise InputError("not valid JSON: a number has thousands of digits") from None


def table_of(rows: Iterable[Iterable[Any]]) -> Table:
    table = Table("JSON")
    for line, row in enumerate(rows, 1):
        table.add(line, [_cell(value) for value in row])
    return table


def _cell(value: Any) -> str:
    return as_text(value).strip() if isinstance(value, str | int | float) else ""


def records_table(records: list[dict[str, Any]]) -> Table:
    header = list(dict.fromkeys(key for record in records for key in record))
    if len(header) * len(records) > limits.CELLS:
        raise too_many_cells()
    return table_of([header, *([record.get(key) for key in header] for record in records)])


def is_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(type(item) is dict for item in value)


def sheets_in(document: dict[str, Any]) -> Sheets:
    """pandapower's data frames, ANDES's lists of records, or PowerModels's numbered records."""
    inner = document.get("_object", document)
    inner = load(inner) if isinstance(inner, str) else inner
    found: dict[str, Any] = {}
    for title, value in inner.items() if isinstance(inner, dict) else ():
        if isinstance(value, dict) and value.get("_class") in ("DataFrame", "GeoDataFrame"):
            found[title] = value
        elif is_records(records := list(value.values()) if isinstance(value, dict) else value):
            found[title] = records

    def table(title: str, most: int | None) -> Table:
        value = found[title]
        return (
            records_table(value[:most]) if isinstance(value, list) else _frame(title, value, most)
        )

    return Sheets("table", list(found), table)


def _frame(title: str, wrapped: dict[str, Any], most: int | None) -> Table:
    packed = wrapped.get("_object")
    frame: Any = load(packed) if isinstance(packed, str) else packed
    by_column = isinstance(frame, dict) and wrapped.get("orient") == "columns"
    if by_column and all(isinstance(column, dict) for column in frame.values()):
        index = list(dict.fromkeys(key for column in frame.values() for key in column))[:most]
        if len(index) * len(frame) > limits.CELLS:
            raise too_many_cells()
        rows = ([key, *(column.get(key) for column in frame.values())] for key in index)
        return table_of([["", *frame], *rows])
    match frame:
        case {"columns": list(names), "index": list(index), "data": list(data)} if len(
            index
        ) == len(data) and all(isinstance(row, list) for row in data):
            body = ([key, *row] for key, row in zip(index[:most], data, strict=False))
            return table_of([["", *names], *body])
        case {"type": "FeatureCollection"}:
            return Table("JSON")
    raise InputError(f"the table {quoted(title)} is not a data frame as pandapower writes one")
