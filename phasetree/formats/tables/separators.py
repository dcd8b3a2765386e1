"""What separates the cells of a table in text, and how one line is split."""

import csv
import re
from collections import Counter

from phasetree.formats.quantities import quantity
from phasetree.formats.ranking import ENOUGH, Candidate, setting, winner
from phasetree.formats.tables.headings import is_delay, names_links

NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
NAMES |= {"  ": "spaces", "": "one column"}

_WORDS = re.compile(r'"([^"]*+)"(?!\S)|(\S+)')
_WIDE_GAP = re.compile(r"\s{2,}")
_DECIMAL_COMMA = re.compile(r"[+-]?\d++,\d++(?:[eE][+-]?\d++)?[a-z%]*+")
_UNIT = re.compile(r"[(\[][^\s()\[\]]{1,7}[)\]]|[mµμun]?s|%")
_DATE = re.compile(r"\d{1,4}[-./]\d\d?[-./]\d{1,4}")
_TWO_WORD_CELL = re.compile(r"[s%(\[:]")
_QUOTED = re.compile(r'"[^"]*+"')
_OTHER_MARK = re.compile(r"[\t;|]|,(?! )|, .*, ")


def separator_of(sample: list[str]) -> str:
    """Judged by the later lines, as a title comes first. Two spaces stand for aligned columns."""
    body = sample[len(sample) // 3 :]
    if all(line.rstrip().endswith("}") and " {" in line for line in body):
        return " "  # networkx's edge list, with a dictionary on each line
    marks = [mark for mark in "\t;|," if _splits(mark, sample, body)]
    if marks and "\t" not in marks and _has_spaced_header(sample, body, marks):
        marks = []
    if len(marks) > 1:
        scored = [
            Candidate(mark, _evidence(mark, sample, body), setting("separator", mark), NAMES[mark])
            for mark in marks
        ]
        return winner(scored, "it is unclear what separates the cells")
    if marks:
        return marks[0]
    spaced, aligned = _widths(body, " "), _widths(body, "  ")
    if len(spaced) > 1 and len(aligned) == 1 and 1 not in aligned:
        return "  "  # the names have single spaces in them
    return "" if set(spaced) == {1} and len(sample) > 1 else " "


def _widths(lines: list[str], mark: str) -> Counter[int]:
    return Counter(len(cells_of(line, mark)) for line in lines)


def _splits(mark: str, sample: list[str], body: list[str]) -> bool:
    """Whether a mark splits most lines, and does not serve as something else."""
    if _widths(body, mark)[1] * 2 >= len(body):
        return False
    if mark == "\t":
        among_spaces = all(re.match(r"\s*\d++ ++\d", line) for line in body)
        after_marks = any(all(other + "\t" in line for line in body) for other in ",;")
        return not (among_spaces or after_marks)
    if mark == ";":  # MATLAB ends each row with one
        return not all(re.fullmatch(r"[-+.,\deE\s]*\d[,\s]+[-+.\deE]++\s*+;\s*+", x) for x in body)
    if mark == "," and not any(re.search(r",(?!\+[^\W\d])", line) for line in body):
        return False  # Rocketfuel's names, such as Perth,+Australia
    return mark != "," or not _commas_are_decimal(sample, body)


def _evidence(mark: str, sample: list[str], body: list[str]) -> float:
    """A header that makes sense, rows of one width, and no other separator left in the cells."""
    width = _widths(body, mark).most_common(1)[0][0]
    rows = [cells_of(line, mark) for line in sample]
    even = sum(len(row) == width for row in rows) / len(rows)
    cells = [cell for line in body for cell in cells_of(_QUOTED.sub("q", line), mark)[:50]]
    whole = sum(not _OTHER_MARK.search(cell) or bool(quantity(cell)) for cell in cells)
    headed = any(len(row) > 1 and _is_header(row) for row in rows[:20])
    return ENOUGH + 4 * headed + 3 * even + 6 * whole / len(cells) + 3 * (mark == "\t")


def _is_header(row: list[str]) -> bool:
    if any(map(quantity, row)):
        return False
    return names_links(row) or any(is_delay(c) and not _OTHER_MARK.search(c) for c in row)


def _has_spaced_header(sample: list[str], body: list[str], marks: list[str]) -> bool:
    """Whether a header has none of the marks, which are then part of the cells below it."""
    if len(widths := _widths(body, " ")) > 1 or 1 in widths:
        return False
    if any(
        _is_header(cells_of(line, mark)) for mark in marks for line in sample[:20] if mark in line
    ):
        return False
    plain = (cells_of(line, " ") for line in sample[:20] if not any(m in line for m in marks))
    return any(len(row) in widths and _is_header(row) for row in plain)


def cells_of(line: str, delimiter: str) -> list[str]:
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
    cells: list[str] = []
    for word in words:
        if cells and _continues(cells, word):
            cells[-1] += " " + word
        else:
            cells.append(word)
    return cells


def _continues(cells: list[str], word: str) -> bool:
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
