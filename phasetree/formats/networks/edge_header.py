"""Which row of an edge list is its header, if any is."""

import re
from collections.abc import Sequence

from phasetree.errors import InputError
from phasetree.formats.quantities import is_missing, quantity
from phasetree.formats.tables.cells import Row, Table
from phasetree.formats.tables.headings import named_ends, names_links
from phasetree.strings import clean, folded, listed

ARROW = re.compile(r"<?[-=–—→↔]++>?")
_TITLE_ROWS = 20


def find_header(
    table: Table, header: bool | None, given: Sequence[str | int] | None
) -> tuple[int, bool]:
    """The number of title rows, and whether a header follows them."""
    rows = table.rows
    wanted = {folded(name) for name in given or () if isinstance(name, str)}
    if header is not False:
        for at, row in enumerate(rows[:_TITLE_ROWS]):
            if wanted <= set(map(folded, row)) if wanted else _heads_links(row, rows[at + 1 :]):
                return at, True
    body = _Body(table)
    title = 0
    while title < min(_TITLE_ROWS, len(rows) - 1) and body.is_title(title):
        title += 1
    if header is not None or wanted:
        return title, bool(header or wanted)
    return title, title + 1 < len(rows) and body.is_header(title)


def _heads_links(row: Row, later: list[Row]) -> bool:
    """`bus0` and `bus1` head a table only if nothing shows that they are two of its nodes."""
    if named_ends(row):
        return True
    if len(row) < 3 or any(map(quantity, row)) or not names_links(row):
        return False
    if folded(row[0]) in ("name", "id", ""):
        return True
    names = set(row) - {""}
    return all(names.isdisjoint(other) for other in later[:1000] if other != row) and not all(
        _like(row[at], other) for at in named_ends(row, weak=True) or () for other in later[:1]
    )


class _Body:
    """What a table's later rows are like, to hold its first rows against."""

    def __init__(self, table: Table) -> None:
        self._table, self._rows = table, table.rows
        later = self._rows[min(_TITLE_ROWS, len(self._rows) // 2) :][:1000]
        self._width = sorted(map(len, later))[len(later) // 2]
        self._numeric = [
            column
            for column in range(min(self._width, 100))
            if mostly_numbers([row[column] for row in later if column < len(row)])
        ]

    def is_title(self, at: int) -> bool:
        row, lines = self._rows[at], self._table.lines[at : at + 3]
        if sum(map(bool, row)) < 2:
            return True
        if self._has_words_for_numbers(row):
            # A header may end in columns that are empty, unless spaces part the cells.
            fits = len(row) == self._width or (len(row) > self._width and not self._table.spaced)
            return not fits or self._has_words_for_numbers(self._rows[at + 1])
        set_apart = len(lines) == 3 and lines[0] + 1 < lines[1] == lines[2] - 1
        other_width = len(row) != self._width and (self._table.spaced or 0 in self._numeric)
        if not (set_apart or other_width) or quantity(row[0]):
            return False
        return not _like(row[0], self._rows[at + 1]) and self._is_stranger(at)

    def is_header(self, at: int) -> bool:
        first, second = self._rows[at : at + 2]
        from_pandas = ["", *map(str, range(max(2, len(first) - 1)))]
        if self._has_words_for_numbers(first) or first == from_pandas:
            return True
        if not self._is_stranger(at):
            return False
        names = self._names(first)
        if not (self._numeric[:2] == [0, 1] and quantity(first[0]) is None):
            if len(names) < 2 or any(quantity(first[n]) for n in self._numeric if n < len(first)):
                return False
            if (ends := named_ends(first, weak=True)) and not _like(first[ends[0]], second):
                return True
            if all(_like(name, second) for name in names):
                return False
        raise InputError(
            f"the first row ({listed(first)}) may be a heading or a link: set `header = true` "
            "for a heading, or set `header = false` for a link"
        )

    def _has_words_for_numbers(self, row: Row) -> bool:
        cells = [row[at] for at in self._numeric if at < len(row) and not is_missing(row[at])]
        return bool(cells) and all(quantity(cell) is None for cell in cells)

    def _names(self, row: Row) -> set[str]:
        words = (cell for cell in row[:3] if not ARROW.fullmatch(cell))
        return {clean(cell) for cell in words if cell and quantity(cell) is None}

    def _is_stranger(self, at: int) -> bool:
        """Whether a row has names, and no later row has any of them as an end."""
        names = self._names(self._rows[at])
        later = (cell for row in self._rows[at + 1 :] for cell in row[:2])
        return bool(names) and not any(clean(cell) in names for cell in later)


def _like(name: str, row: Row) -> bool:
    """Whether a row has a name of the same make: `r1` and `r7`, or `a` and `c`."""

    def make(text: str) -> str:
        return "." if len(text) == 1 else re.sub(r"\d+", "0", text)

    return make(name) in map(make, row)


def mostly_numbers(cells: list[str]) -> bool:
    present = [cell for cell in cells if not is_missing(cell)]
    # 192.168.100.200 is an address, although it has the shape of a number with thousands.
    numbers = sum(quantity(cell) is not None and cell.count(".") < 3 for cell in present)
    return 2 * numbers > len(present)
