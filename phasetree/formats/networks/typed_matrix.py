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
_GRAPH = re.compile(r"\b(?:di)?graph\((\w++), *+(\w++)\)")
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

    def typed(name: str) -> cells.Table:
        changed = re.search(rf"(?m)(?:^|[;,])[ \t]*+{name}\b[^=\n;]{{0,200}}+=(?!=)", rest)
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

    def load(name: str, _: int | None) -> cells.Table:
        table = cells.Table("typed as code")
        if ends and name not in bodies:
            vectors = [[c for row in typed(end).rows for c in row] for end in ends.groups()]
            if len(vectors[0]) != len(vectors[1]):
                raise InputError(f"the two vectors of {name} differ in length")
            for line, row in enumerate([("from", "to"), *zip(*vectors, strict=True)], 1):
                table.add(line, list(row))
            return table
        return matrix if len((matrix := typed(name)).rows) > 1 else table

    ends = _GRAPH.search(rest)
    if ends and set(ends.groups()) <= bodies.keys():
        return Sheets("graph", [ends[0]], load)
    if not any(re.search(r"[;\n\]]", body.strip(" ;\n")) for body in bodies.values()):
        raise InputError("this code has vectors, and no matrix of two rows or more")
    return Sheets("variable", list(bodies), load)
