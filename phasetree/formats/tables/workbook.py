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
from phasetree.strings import folded, listed, quoted

_LINK_SHEETS = ("edges", "links", "edgelist", "branches", "lines", "adjacency", "matrix")
_NODE_SHEETS = ("nodes", "vertices", "agents", "buses")


class Workbook:
    def __init__(self, data: bytes) -> None:
        with _explained():
            members = zipfile.ZipFile(io.BytesIO(data)).infolist()
            if not any(member.filename.endswith("workbook.xml") for member in members):
                raise InputError(
                    "this is a zip archive, and not an .xlsx workbook: unpack it, or save the "
                    "sheet as .xlsx or CSV, or the array as .npy"
                )
            if sum(member.file_size for member in members) > limits.FILE_BYTES:
                raise InputError(
                    f"the workbook is too large: the limit is {limits.FILE_BYTES // 2**20} MiB "
                    "unpacked"
                )
            import openpyxl

            book = openpyxl.load_workbook(
                io.BytesIO(data), read_only=True, data_only=True, keep_links=False
            )
            self._sheets: dict[str, Any] = {str(sheet.title): sheet for sheet in book.worksheets}

    def main(self, name: str | None, notes: list[str]) -> Table:
        """The sheet asked for, else one named for links, else the first that holds a table."""
        if name is not None:
            if (title := self._titled(folded(name))) is None:
                raise InputError(f"no sheet is named {quoted(name)}: it has {listed(self._sheets)}")
            return self._table(title)
        named = self._titled(*_LINK_SHEETS)
        titles = [named] if named else list(self._sheets)
        titles.sort(
            key=lambda t: (self._sheets[t].sheet_state != "visible", folded(t) in _NODE_SHEETS)
        )
        tables = ((title, self._table(title)) for title in titles[:20])
        chosen = None
        for title, table in tables:
            if table.rows and chosen is None:
                chosen = title, table
            # A cover sheet has lines of text, and neither columns nor numbers.
            if any(len(row) > 1 or row[0][0].isdigit() for row in table.rows[1:]):
                chosen = title, table
                break
        if chosen is None:
            raise InputError("the workbook is empty, or holds only formulas with no stored results")
        if len(self._sheets) > 1:
            notes.append(f"Read the sheet {quoted(chosen[0])}. Set `sheet` for another.")
        return chosen[1]

    def nodes(self) -> Table | None:
        """The sheet that lists the nodes, if there is one beside another sheet."""
        title = self._titled(*_NODE_SHEETS)
        return self._table(title) if title and len(self._sheets) > 1 else None

    def _titled(self, *names: str) -> str | None:
        return next((title for title in self._sheets if folded(title) in names), None)

    def _table(self, title: str) -> Table:
        table = Table("spreadsheet")
        sheet = self._sheets[title]
        with _explained():
            sheet.reset_dimensions()
            for line, cells in enumerate(sheet.iter_rows(), 1):
                if line > limits.ROWS:
                    raise InputError(f"the sheet has too many rows: the limit is {limits.ROWS:,}")
                table.add(line, ["" if cell.value is None else _text(cell) for cell in cells])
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
