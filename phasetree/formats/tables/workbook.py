"""The sheets of an .xlsx workbook as tables.

The size that a sheet claims is ignored: cells are counted as they come. The size of what is packed
in the file is checked before anything is unpacked.
"""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from phasetree.errors import InputError
from phasetree.formats import limits
from phasetree.formats.network import as_text
from phasetree.formats.tables.cells import Table
from phasetree.formats.tables.sheets import Sheets
from phasetree.strings import quoted


def sheets_in(data: bytes) -> Sheets:
    with _explained():
        members = zipfile.ZipFile(io.BytesIO(data)).infolist()
        if not any(member.filename.endswith("workbook.xml") for member in members):
            if any(member.filename == "content.xml" for member in members):
                raise InputError("this is an OpenDocument spreadsheet: save it as .xlsx or CSV")
            raise InputError(
                "this is a zip archive, and not an .xlsx workbook: unpack it, or save the "
                "sheet as .xlsx or CSV, or the array as .npy"
            )
        if sum(member.file_size for member in members) > limits.FILE_BYTES:
            raise InputError(
                f"the workbook is too large: the limit is {limits.FILE_BYTES // 2**20} MiB unpacked"
            )
        import openpyxl

        book = openpyxl.load_workbook(
            io.BytesIO(data), read_only=True, data_only=True, keep_links=False
        )
        found = {str(sheet.title): sheet for sheet in book.worksheets}
    hidden = {title for title, sheet in found.items() if sheet.sheet_state != "visible"}
    return Sheets("sheet", list(found), lambda title, most: _table(found[title], most), hidden)


def _table(sheet: Any, most: int | None) -> Table:
    table = Table("spreadsheet")
    with _explained():
        sheet.reset_dimensions()
        for line, cells in enumerate(sheet.iter_rows(), 1):
            if line > limits.ROWS:
                raise InputError(f"the sheet has too many rows: the limit is {limits.ROWS:,}")
            table.add(line, ["" if cell.value is None else _text(cell) for cell in cells])
            if len(table.rows) == most:
                break
    table.trim_margin()
    return table


def _text(cell: Any) -> str:
    if type(cell.value) in (int, float):
        # A cell that shows 5% holds 0.05, and its header may say "%" as well.
        if "%" in cell.number_format.replace('"%"', "").replace("\\%", ""):
            return f"{cell.value * 100:.15g}%"
        text = as_text(cell.value)
        return text + "0" if text[-4:-3] == "." and "e" not in text else text  # 1.234 is no 1,234
    return str(cell.value).strip()


@contextmanager
def _explained() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not read
            yield
    except InputError:
        raise
    except Exception as error:  # openpyxl raises whatever a damaged part happens to cause
        cause = error.__cause__ or error
        if "Forbidden" in type(cause).__name__:
            raise InputError("XML entity declarations are not allowed in a workbook") from None
        raise InputError(f"the workbook is damaged or cut off: {quoted(cause, 100)}") from None
