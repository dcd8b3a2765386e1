"""Delimited or spaced text as rows of trimmed cells, without its comments and blank rows."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from phasetree.errors import InputError
from phasetree.formats import limits
from phasetree.formats.quantities import SECONDS, quantity

Row = list[str]

_SHEET_ERROR = r"N/A|(?:DIV/0|REF|VALUE|NUM|NULL)!|NAME\?|[A-Z]{3,8}[!?][,;\t]"
# A lone # heads a column of row numbers.
_COMMENT = re.compile(rf"#(?![ \t]*[,;]|\t|{_SHEET_ERROR})|%|//")
_RULE = re.compile(r"[-=_+|:\s]*+|```\w*+\s*+")
_REMARK = re.compile(r'[ \t]#(?: [^",;\t]*+)?$')
_WORDS = re.compile(r'"([^"]*+)"(?!\S)|(\S+)')
_WIDE_GAP = re.compile(r"\s{2,}")
_DECIMAL_COMMA = re.compile(r"[+-]?\d++,\d++(?:[eE][+-]?\d++)?[a-z%]*+")
_UNIT = re.compile(r"[(\[][^\s()\[\]]{1,7}[)\]]|[mµμun]?s|%")
_SUMMARY = re.compile(r"(?i)((grand )?total|summe|sum|mean|average|avg|median|min|max|stdev):?")
_DATE = re.compile(r"\d{1,4}[-./]\d\d?[-./]\d{1,4}")
_TWO_WORD_CELL = re.compile(r"[s%(\[:]")
_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_NAMES |= {"  ": "spaces", "": "one column"}


@dataclass
class Table:
    """Rows have no empty cells at their ends, so they may differ in length."""

    kind: str  # how it was split, for the user
    rows: list[Row] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)  # where each row is in the file
    remark: Row = field(default_factory=list)  # the comment above the first row: perhaps a header
    spaced: bool = False
    decimal_comma: bool = False
    unterminated: bool = False  # the last line has no line end, so it may be cut off
    _cells: int = 0

    def add(self, line: int, row: Row) -> None:
        self._cells += len(row)
        if self._cells > limits.CELLS:
            raise too_many_cells()
        while row and not row[-1]:
            row.pop()
        if row:
            self.rows.append(row)
            self.lines.append(line)

    def drop_first(self, count: int) -> None:
        del self.rows[:count], self.lines[:count]

    def take_units(self, header: Row) -> Row:
        """The header, joined with the row of units under it if there is one."""
        units = [cell.strip("()[]") for cell in self.rows[0]] if len(self.rows) > 1 else []
        known = [unit.casefold() in SECONDS or unit == "%" for unit in units]
        blank = [unit in ("", "-") for unit in units]
        if not any(known) or not all(a or b for a, b in zip(known, blank, strict=True)):
            return header
        self.drop_first(1)
        units += [""] * len(header)
        return [
            f"{name} {unit.strip('-')}".strip() for name, unit in zip(header, units, strict=False)
        ]

    def drop_summary(self, notes: list[str]) -> None:
        """Drop the rows of totals and means that a spreadsheet has at its foot."""
        while self.rows and _SUMMARY.fullmatch(self.rows[-1][0]):
            notes.append(f"Skipped line {self.lines.pop()}, a summary.")
            self.rows.pop()

    def trim_margin(self) -> None:
        """Drop the empty columns on the left."""
        margin = limits.CELLS
        for row in self.rows:
            margin = min(margin, next(at for at, cell in enumerate(row) if cell))
            if not margin:
                return
        self.rows = [row[margin:] for row in self.rows]


def too_many_cells() -> InputError:
    return InputError(f"the table has too many cells: the limit is {limits.CELLS:,}")


def lines_of(text: str) -> list[str]:
    if text.count("\n") > limits.ROWS:
        raise InputError(f"the file has too many lines: the limit is {limits.ROWS:,}")
    return text.split("\n")


def split(text: str, notes: list[str]) -> Table:
    lines = lines_of(text)
    declared = re.fullmatch(r'"?sep=([\t;,|])"?[;,]*', lines[0].strip(" "), re.IGNORECASE)
    remark = ""
    kept: list[tuple[int, str]] = []
    late_comments = []
    for number, line in enumerate(lines, 1):
        if _COMMENT.match(line.lstrip()):
            if kept:
                late_comments.append(number)
            else:
                remark = line.lstrip("#%/ \t")
        elif not (_RULE.fullmatch(line) and line.strip() != "-") and not (declared and number == 1):
            kept.append((number, _REMARK.sub("", line) if "#" in line else line))
    if late_comments:
        notes.append(f"Skipped comments among the rows, the first at line {late_comments[0]}.")
    if any(len(line) > limits.LINE_CHARS for _, line in kept):
        raise InputError(f"a line is too long: the limit is {limits.LINE_CHARS:,} characters")

    sample = [line[:20_000] for _, line in kept[:60]]
    delimiter = declared[1] if declared else _delimiter(sample)
    if delimiter.strip(" ") and text.count(delimiter) > limits.CELLS:
        raise too_many_cells()
    table = Table(_NAMES[delimiter], spaced=delimiter == " ", decimal_comma=delimiter == ";")
    table.unterminated = bool(kept) and kept[-1][0] == len(lines)
    table.remark = _cells(remark[:20_000], delimiter)
    for number, row in _rows(kept, delimiter):
        table.add(number, row)
    table.trim_margin()
    return table


def _rows(kept: list[tuple[int, str]], delimiter: str) -> Iterator[tuple[int, Row]]:
    if not delimiter.strip(" "):
        yield from ((number, _cells(line, delimiter)) for number, line in kept)
        return
    reader = csv.reader(
        (line + "\n" for _, line in kept), delimiter=delimiter, skipinitialspace=True
    )
    done = 0
    try:
        for row in reader:
            if reader.line_num > done + 1 or (row and row[-1].endswith("\n")):
                # A quoted cell may hold a line break, but one stray quote must not swallow rows.
                quotes = sum(line.count('"') for _, line in kept[done : reader.line_num])
                if quotes % 2:
                    raise csv.Error("a quote is never closed")
            yield kept[done][0], [cell.strip() for cell in row]
            done = reader.line_num
    except csv.Error as error:
        raise InputError(f"line {kept[done][0]}: {error}") from None


def _cells(line: str, delimiter: str) -> Row:
    """One line alone."""
    if delimiter == "":
        return [line.strip().strip('"')]
    if delimiter == "  ":
        return _WIDE_GAP.split(line.strip())
    if delimiter != " ":
        return [
            cell.strip()
            for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        ]
    words = [a or b for a, b in _WORDS.findall(line)] if '"' in line else line.split()
    if not _TWO_WORD_CELL.search(line):
        return words
    cells: Row = []
    for word in words:
        if cells and _continues(cells, word):
            cells[-1] += " " + word
        else:
            cells.append(word)
    return cells


def _continues(cells: Row, word: str) -> bool:
    """`20 ms`, `delay (ms)` and a date with its time are one cell each. `1 s` may be a link."""
    last = cells[-1]
    if word[2:3] == ":":
        return bool(_DATE.fullmatch(last))
    if not _UNIT.fullmatch(word):
        return False
    if word[0] in "([":
        return last[-1:].isalpha()
    two_nodes = len(cells) == 1 and last.isdigit() and word in ("s", "us", "ns")
    return last[-1:].isdigit() and quantity(last) is not None and not two_nodes


def _delimiter(sample: list[str]) -> str:
    """Judged by the later lines, as a title comes first."""
    body = sample[len(sample) // 3 :]

    def widths(delimiter: str) -> Counter[int]:
        return Counter(len(_cells(line, delimiter)) for line in body)

    if all(line.rstrip().endswith("}") and " {" in line for line in body):
        return " "  # networkx's edge list, with a dictionary on each line
    for delimiter in "\t;|,":
        if sum(count for width, count in widths(delimiter).items() if width > 1) * 2 <= len(body):
            continue
        if delimiter == "\t" and all(re.match(r"\s*\d++ ++\d", line) for line in body):
            break  # tabs and spaces mixed
        if delimiter == "\t" and any(all(mark + "\t" in line for line in body) for mark in ",;"):
            continue
        if delimiter == "," and _commas_are_decimal(sample, body):
            break
        return delimiter
    if len(widths(" ")) > 1 and len(widths("  ")) == 1 and 1 not in widths("  "):
        return "  "  # aligned columns, whose names have single spaces in them
    return "" if set(widths(" ")) == {1} and len(sample) > 1 else " "


def _commas_are_decimal(sample: list[str], body: list[str]) -> bool:
    words = [line.split() for line in body]
    if not all(_DECIMAL_COMMA.fullmatch(word) for line in words for word in line if "," in word):
        return False
    if all(len(line) > 2 for line in words):
        return True
    # Otherwise only a header with no comma in it shows that `12,5` is one number.
    headers = [line for line in sample[:5] if not line.lstrip()[:1].isdigit()]
    named = re.compile(r"delay|rtt|latenc|ping|\bms\b", re.IGNORECASE)
    return bool(headers) and "," not in headers[-1] and bool(named.search(headers[-1]))
