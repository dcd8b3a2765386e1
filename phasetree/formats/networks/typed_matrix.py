"""Matrices typed as in MATLAB or Python, such as `A = [0 1; 1 0];`. Nothing is run."""

import re

from phasetree.errors import InputError
from phasetree.formats.tables import cells
from phasetree.formats.tables.sheets import Sheets
from phasetree.strings import quoted

SIGN = re.compile(
    r"^[ \t]*+[A-Za-z]\w*+[ \t]*+=[ \t]*+(?:[\w.]++\()?\[[\s\[.]*+[-+\d%]"
    r"|\A\s*+(?:\[\[? *+[-\d.]++ ++[-\d]|\[ *+[-\d.]++, *+[-\d]|(?:\w++\.)?array\(\[)",
    re.MULTILINE,
)
_BLOCK_COMMENT = re.compile(r"^[ \t]*+%\{[ \t]*+\n.*?(?:^[ \t]*+%\}|\Z)", re.MULTILINE | re.DOTALL)
_COMMENT = re.compile(r"\.\.\.[^\n]*+\n|[%#][^\n]*+")
_LITERAL = re.compile(
    r"(?:^|(?<=;))[ \t]*+(?:(\w++)[ \t]*+=[ \t]*+)?(?:(?:\w++\.)?(?:array|matrix|sparse)\()?"
    r"\[((?:[^\[\]]++|\[[^\[\]]*+\])*+)\]\)?[ \t]*+(?=;|$)",
    re.MULTILINE,
)
_COMPLEX = re.compile(r"(?<=\d) ([+-]) (?=[\d.]++[ij]\b)")


def sheets_in(text: str) -> Sheets:
    """A table for each variable that is given a matrix, and that no other statement changes."""
    code = _COMMENT.sub(" ", _BLOCK_COMMENT.sub("", text))
    literals = [(found[1] or "ans", found[2]) for found in _LITERAL.finditer(code)]
    if not literals:
        raise InputError(
            "this code has no whole matrix in it, and is never run: write the matrix as CSV"
        )
    bodies, rest = dict(literals), _LITERAL.sub("", code)

    def load(name: str, _: int | None) -> cells.Table:
        changed = re.search(rf"(?m)(?:^|[;,])[ \t]*+{name}\b[^=\n;]*+=(?!=)", rest)
        if changed or sum(name == other for other, _ in literals) > 1:
            raise InputError(
                f"the code changes {quoted(name)} after it is typed, and code is never run: "
                "write the matrix as CSV, with writematrix"
            )
        body = _COMPLEX.sub(r"\1", bodies[name])
        if "[" in body:
            body = body.replace("\n", " ").replace("[", " ").replace("]", "\n")
        table = cells.split(body.replace(";", "\n").replace(",", " ") + "\n", [], " ")
        table.kind = "typed as code"
        return table

    return Sheets("variable", list(bodies), load)
