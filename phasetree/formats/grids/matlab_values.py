"""The arithmetic that case files use, parsed and never executed.

Every value is a real two-dimensional array. Whatever lies outside this small language raises
`Unknown`, and the work done is bounded by a budget, whatever the file asks for.
"""

import re
from array import array
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasetree.errors import InputError
from phasetree.formats import limits
from phasetree.strings import quoted

Matrix = NDArray[np.float64]
Index = NDArray[np.intp]

_TOKEN = re.compile(
    r"(\s*)((?:\d+(?:\.(?![*/^])\d*)?|\.\d+)(?:[eEdD][+-]?\d+)?|[A-Za-z]\w*(?:\.[A-Za-z]\w*)*"
    r"|\.[*/^]|\S)",
    re.ASCII,
)
_FUNCTIONS: dict[str, Callable[[Matrix], Any]] = {
    "abs": np.abs,
    "acos": np.arccos,
    "asin": np.arcsin,
    "atan": np.arctan,
    "cos": np.cos,
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "sqrt": np.sqrt,
    "tan": np.tan,
}
_OPERATORS: dict[str, Callable[[Matrix, Matrix], Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
}
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}
_CONSTANTS |= {"true": 1.0, "false": 0.0, "eps": 2.0**-52}


class Unknown(Exception):
    """Code that this reader does not understand. The message says what."""


def scalar(value: float) -> Matrix:
    return np.full((1, 1), float(value))


class Workspace:
    """Named values, and the arithmetic over them."""

    def __init__(self) -> None:
        self.values: dict[str, Matrix] = {}
        self._budget = 4 * limits.CELLS

    def spend(self, cells: int) -> None:
        self._budget -= cells
        if self._budget < 0:
            raise InputError(
                f"the case's code computes too much: the limit is {4 * limits.CELLS:,} values"
            )

    def evaluate(self, code: str) -> Matrix:
        if code[:1] == "[" and code[-1] == "]" and code.count("[") == 1:
            return self._table(code[1:-1])
        parser = _Parser(self, code)
        return parser.finished(parser.expression())

    def subscripts(self, code: str, of: Matrix) -> tuple[Index, Index]:
        """The rows and columns that `(rows, columns)` picks."""
        parser = _Parser(self, code)
        picked = parser.subscripts(of)
        parser.finished(of)
        return picked

    def _table(self, body: str) -> Matrix:
        if body.count("\n") > limits.ROWS or body.count(";") > limits.ROWS:
            raise InputError(f"a table has too many rows: the limit is {limits.ROWS:,}")
        cells = array("d")
        width = count = 0
        for row in body.replace(";", "\n").split("\n"):
            try:
                values = list(map(float, row.replace(",", " ").split()))
            except ValueError:
                try:
                    values = self.evaluate(f"([{row}])").ravel().tolist()
                except Unknown as error:
                    raise Unknown(f"row {count + 1}: {error}") from None
            if not values:
                continue
            count += 1
            width = width or len(values)
            if len(values) != width:
                raise Unknown(f"row {count} has {len(values)} values, and the first has {width}")
            self.spend(width)
            cells.extend(values)
        return np.array(cells).reshape(count, width)


class _Parser:
    def __init__(self, workspace: Workspace, code: str) -> None:
        if len(code) > limits.EXPRESSION_CHARS:
            raise Unknown(f"arithmetic is limited to {limits.EXPRESSION_CHARS:,} characters")
        self._workspace = workspace
        self._tokens: list[tuple[str, bool]] = [
            (word, bool(space)) for space, word in _TOKEN.findall(code.strip())
        ]
        self._tokens += [("", False)] * 2
        self._at = 0
        self._brackets = ["("]
        self._ends: list[int] = []

    def finished(self, value: Matrix) -> Matrix:
        self._expect("")
        return value

    def expression(self) -> Matrix:
        first = self._sum()
        if not self._take(":"):
            return first
        last = self._sum()
        if first.size != 1 or last.size != 1 or not abs(last.item() - first.item()) < limits.ROWS:
            raise Unknown("a range needs two moderate numbers")
        values = first.item() + np.arange(max(0, int((last.item() - first.item()) // 1) + 1))
        self._workspace.spend(values.size)
        return values.astype(np.float64).reshape(1, -1)

    def subscripts(self, of: Matrix) -> tuple[Index, Index]:
        self._open("(")
        rows = self._subscript(of.shape[0])
        self._expect(",")
        columns = self._subscript(of.shape[1])
        self._close(")")
        self._workspace.spend(rows.size * (1 + columns.size) + columns.size)
        return rows, columns

    def _subscript(self, size: int) -> Index:
        if self._take(":"):
            return np.arange(size)
        self._ends.append(size)
        values = self.expression().ravel()
        self._ends.pop()
        if not np.all((values >= 1) & (values <= size) & (values == np.floor(values))):
            raise Unknown("a subscript lies outside the table")
        return values.astype(np.intp) - 1

    def _sum(self) -> Matrix:
        value = self._product()
        while self._peek() in ("+", "-") and not self._starts_element():
            value = self._apply(self._next(), value, self._product())
        return value

    def _starts_element(self) -> bool:
        """In square brackets `1 -2` is two values, and `1 - 2` is one."""
        spaced = self._tokens[self._at][1] and not self._tokens[self._at + 1][1]
        return self._brackets[-1] == "[" and spaced

    def _product(self) -> Matrix:
        value = self._signed(self._power)
        while self._peek() in ("*", "/", ".*", "./"):
            value = self._apply(self._next(), value, self._signed(self._power))
        return value

    def _signed(self, operand: Callable[[], Matrix]) -> Matrix:
        negative = False
        while self._peek() in ("+", "-"):
            negative ^= self._next() == "-"
        return self._apply("-", scalar(0), operand()) if negative else operand()

    def _power(self) -> Matrix:
        value = self._atom()
        while self._peek() in ("^", ".^"):  # from the left, in MATLAB
            value = self._apply(self._next(), value, self._signed(self._atom))
        return value

    def _apply(self, operator: str, left: Matrix, right: Matrix) -> Matrix:
        one = (left.size == 1, right.size == 1)
        by_element = {"*": any(one), "/": one[1], "^": all(one)}.get(operator, True)
        if not by_element or not (any(one) or left.shape == right.shape):
            raise Unknown(f"{operator} is not applied element by element")
        self._workspace.spend(max(left.size, right.size))
        with np.errstate(all="ignore"):
            return np.asarray(_OPERATORS[operator[-1]](left, right))

    def _atom(self) -> Matrix:
        if self._peek() == "[":
            return self._row()
        if self._peek() == "(":
            self._open("(")
            value = self.expression()
            self._close(")")
            return value
        word = self._next()
        if re.match(r"\.?[0-9]", word):
            return scalar(float(word.lower().replace("d", "e")))
        if word == "end" and self._ends:
            return scalar(self._ends[-1])
        called = self._peek() == "(" and not (
            self._brackets[-1] == "[" and self._tokens[self._at][1]
        )
        if (known := self._workspace.values.get(word)) is not None:
            return known[np.ix_(*self.subscripts(known))] if called else known
        if word in _FUNCTIONS and called:
            argument = self._atom()
            self._workspace.spend(argument.size)
            with np.errstate(all="ignore"):
                return np.asarray(_FUNCTIONS[word](argument))
        if word in _CONSTANTS:
            return scalar(_CONSTANTS[word])
        raise Unknown(f"{quoted(word)} is not known" if word else "it ends too early")

    def _row(self) -> Matrix:
        self._open("[")
        parts: list[Matrix] = []
        while self._peek() != "]":
            if parts and not self._take(",") and not self._tokens[self._at][1]:
                raise Unknown(f"{quoted(self._peek())} is not expected")
            if self._peek() != "]":
                parts.append(self.expression())
        self._close("]")
        if len({part.shape[0] for part in parts}) > 1:
            raise Unknown("the parts of a row differ in height")
        self._workspace.spend(sum(part.size for part in parts))
        return np.hstack(parts) if parts else np.zeros((0, 0))

    def _open(self, bracket: str) -> None:
        self._expect(bracket)
        self._brackets.append(bracket)
        if len(self._brackets) > limits.NESTING:
            raise Unknown("it is nested too deeply")

    def _close(self, bracket: str) -> None:
        self._expect(bracket)
        self._brackets.pop()

    def _peek(self) -> str:
        return self._tokens[self._at][0]

    def _next(self) -> str:
        word = self._peek()
        if word:
            self._at += 1
            self._workspace.spend(100)  # a token takes as long as many cells
        return word

    def _take(self, word: str) -> bool:
        if self._peek() != word:
            return False
        self._next()
        return True

    def _expect(self, word: str) -> None:
        if not self._take(word):
            found = self._peek()
            raise Unknown(f"{quoted(found)} is not expected" if found else "it ends too early")
