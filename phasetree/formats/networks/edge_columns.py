"""Which row of an edge list is its header, and which two columns are the ends of a link.

Names decide where they can, then the values. What neither settles is an input error that names
the key which does.
"""

import re
from collections.abc import Sequence
from itertools import pairwise

from phasetree.errors import InputError
from phasetree.formats.quantities import is_missing, quantity
from phasetree.formats.tables.cells import Row, Table
from phasetree.strings import clean, folded, listed, quoted

# Each pair of words, in any wrapping: "From Bus" and "To Bus", "source_id" and "target_id".
_ENDS = [
    pair.split()
    for pair in [
        "source target",
        "source destination",
        "source dest",
        "source sink",
        "src dst",
        "src dest",
        "src tgt",
        "src trg",
        "from to",
        "origin destination",
        "origin dest",
        "start end",
        "tail head",
        "parent child",
        "sender receiver",
        "von nach",
        "quelle ziel",
        "de vers",
        "source cible",
        "origen destino",
        "origem destino",
        "van naar",
    ]
]
# These may as well be the names of two nodes.
_WEAK_ENDS = (("1", "2"), ("a", "b"), ("u", "v"), ("i", "j"), ("f", "t"), ("0", "1"), ("x", "y"))
_LINK_IDS = re.compile(r"(link|edge|line|branch|row)?(id|no|nr|number|index|name|key)?|unnamed0")
_OF_NODES = ("label", "name", "lat", "latitude", "lon", "longitude", "omega", "phase")
_WHOLE = re.compile(r"[+-]?\d{1,18}")
_ARROW = re.compile(r"<?[-=–—→↔]++>?")
_TITLE_ROWS = 20
_PLAIN = ("col", "v", "x", "field")  # how programs name columns that they know nothing about


def named_ends(row: Row, weak: bool = False) -> tuple[int, int] | None:
    """The two columns that a header names as the ends."""
    names: dict[str, int] = {}
    for at, cell in enumerate(row[:100]):
        names.setdefault(folded(cell[:100]), at)
    for first, second in _WEAK_ENDS if weak else _ENDS:
        for name in sorted((name for name in names if first in name), key=len):
            after = second + name[len(first) :] if name.startswith(first) else None
            before = name[: -len(first)] + second if name.endswith(first) else None
            for other in (after, before):
                if other in names and not name.isdigit():
                    return names[name], names[other]
    return None


def find_header(
    table: Table, header: bool | None, given: Sequence[str | int] | None
) -> tuple[int, bool]:
    """The number of title rows, and whether a header follows them."""
    rows = table.rows
    wanted = {folded(name) for name in given or () if isinstance(name, str)}
    if header is not False:
        for at, row in enumerate(rows[:_TITLE_ROWS]):
            if wanted <= set(map(folded, row)) if wanted else named_ends(row):
                return at, True
    body = _Body(table)
    title = 0
    while title < min(_TITLE_ROWS, len(rows) - 1) and body.is_title(title):
        title += 1
    if header is not None or wanted:
        return title, bool(header or wanted)
    return title, title + 1 < len(rows) and body.is_header(title)


class _Body:
    """What a table's later rows are like, to hold its first rows against."""

    def __init__(self, table: Table) -> None:
        self._table, self._rows = table, table.rows
        later = self._rows[min(_TITLE_ROWS, len(self._rows) // 2) :][:1000]
        self._width = sorted(map(len, later))[len(later) // 2]
        self._numeric = [
            column
            for column in range(min(self._width, 100))
            if _mostly_numbers([row[column] for row in later if column < len(row)])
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
            f"the first row ({listed(first)}) may be a heading or a link: set `header` to true "
            "or false"
        )

    def _has_words_for_numbers(self, row: Row) -> bool:
        cells = [row[at] for at in self._numeric if at < len(row) and not is_missing(row[at])]
        return bool(cells) and all(quantity(cell) is None for cell in cells)

    def _names(self, row: Row) -> set[str]:
        words = (cell for cell in row[:3] if not _ARROW.fullmatch(cell))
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


def _mostly_numbers(cells: list[str]) -> bool:
    present = [cell for cell in cells if not is_missing(cell)]
    return 2 * sum(quantity(cell) is not None for cell in present) > len(present)


def column_at(key: str | int, header: Row, width: int, setting: str) -> int:
    """The column that the user named, or numbered from 1."""
    if isinstance(key, int):
        if not 1 <= key <= width:
            raise InputError(f"`{setting}` counts from 1 to {width}, so {key} is no column")
        return key - 1
    for same in (str.strip, folded):
        if same(key) and same(key) in (names := [same(name) for name in header]):
            return names.index(same(key))
    have = f"it has {listed(header, 20)}" if header else "it has no header"
    raise InputError(f"`{setting}` names {quoted(key)}, which the table lacks: {have}")


def find_ends(header: Row, rows: list[Row], notes: list[str]) -> tuple[int, int]:
    if ends := named_ends(header):
        return ends
    width = max(map(len, rows))
    if width < 2:
        raise InputError("a link needs two columns, and this table has one")
    if all(len(row) > 2 and _ARROW.fullmatch(row[1]) for row in rows):
        return 0, 2
    if width > 2 and abs(width - len(rows)) <= 3:
        _refuse_damaged_matrix(header, rows, width)
    if (ends := named_ends(header, weak=True)) and not folded(header[ends[0]]).startswith(_PLAIN):
        return ends
    names = [folded(name) for name in header]
    if names[1:2] and names[1] in _OF_NODES and names[0] in ("id", "node", "agent", "name", "bus"):
        raise InputError(
            "this table lists nodes, not links: give it as `nodes`, beside a `file` of links"
        )
    if not header and width > 12:
        raise InputError(
            f"with {len(rows)} rows of {width} cells this is no square matrix, and it is wide for "
            "an edge list: if it is one, set `columns = [1, 2]`"
        )
    left = 1 if names and width > 2 and _LINK_IDS.fullmatch(names[0]) else 0
    if not left and width > 2 and (not names or not _is_weight(names, 2)):
        left = _after_link_ids([row for row in rows if len(row) > 2] or [["", "", "0.5"]])
    if width > 2:
        notes.append(
            f"Took columns {left + 1} and {left + 2} as the ends. Set `columns` for others."
        )
    return left, left + 1


def _refuse_damaged_matrix(header: Row, rows: list[Row], width: int) -> None:
    """A table that is nearly a matrix would make a plausible, wrong edge list."""
    named = {name for name in header if name and quantity(name) is None}
    down = [{row[at] for row in rows if at < len(row)} for at in {0, 1, width - 1}]
    side = max(down, key=lambda names: len(names & named))
    cells = [cell for row in rows for cell in row]
    if len(side & named) >= 2:
        odd = listed(sorted(side ^ {*header[1:]}))
        why = f"its rows and columns differ in their names ({odd}), or those are not first"
    elif width > 3 and cells.count("0") * 3 >= len(cells) and _mostly_numbers(cells):
        pairs = {frozenset(row[:2]) for row in rows}
        if len(pairs) == len(rows) and min(map(len, pairs)) == 2:
            return
        why = "it is not a square of numbers"
    else:
        return
    raise InputError(
        f"this looks like an adjacency matrix, but {why}. If it is an edge list, set `columns`"
    )


def _is_weight(names: list[str], at: int) -> bool:
    words = ("weight", "delay", "latency", "loss", "cost", "length", "dist", "capacity", "value")
    return at < len(names) and (names[at] == "w" or any(word in names[at] for word in words))


def _after_link_ids(rows: list[Row]) -> int:
    """1 if the first column holds link ids, and 0 if it holds nodes."""
    first, second, third = ([row[at] for row in rows] for at in range(3))
    kinds = [_kind(column) for column in (first, second, third)]
    if len(set(first)) < len(first) or kinds[1] != kinds[2] or "real" in kinds[1:]:
        return 0
    if kinds[0] != kinds[1]:
        return 1
    left_shares, right_shares = bool({*first} & {*second}), bool({*second} & {*third})
    serial = kinds[0] == "whole" and all(int(b) == int(a) + 1 for a, b in pairwise(first))
    if len(rows) == 1 or (len(set(third)) == 1 and left_shares):
        return 0
    if serial and int(first[0]) <= 1:
        left_loops = any(row[0] == row[1] for row in rows)
        right_loops = any(row[1] == row[2] for row in rows)
        if left_loops != right_loops:
            return int(left_loops)
        if not right_shares and left_shares and len(set(third)) < len(third):
            return 0
    elif left_shares and (kinds[0] == "whole" or not right_shares):
        return 0
    elif right_shares and not left_shares and kinds[0] == "text":
        return 1
    raise InputError(
        "the first column may hold link ids or nodes: set `columns = [2, 3]` if the ends follow "
        "an id, or `columns = [1, 2]` if they come first"
    )


def _kind(cells: list[str]) -> str:
    if all(map(_WHOLE.fullmatch, cells)):
        return "whole"
    return "real" if all(is_missing(cell) or quantity(cell) for cell in cells) else "text"
