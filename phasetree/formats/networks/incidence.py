"""Incidence matrices: each link has a column, or a row, with 1 at one end and −1 at the other."""

import re
from collections.abc import Sequence
from itertools import dropwhile

from phasetree.formats.network import Builder, NetworkFile
from phasetree.formats.quantities import number
from phasetree.formats.tables.cells import Table

_MINUS_ONE = re.compile("[-−]1")
_SIGNS: dict[float | None, int] = {0.0: 0, 1.0: 1, -1.0: -1}


def network_in(table: Table, notes: list[str]) -> NetworkFile | None:
    """The network, or None if the table is no incidence matrix. It may have names on any side."""
    rows = list(dropwhile(lambda row: len(row) < 2, table.rows))  # a title
    if len(rows) < 2 or not any(_MINUS_ONE.search(" ".join(row)) for row in rows[-50:]):
        return None
    top = int(any(cell and number(cell) not in _SIGNS for cell in rows[0][1:]))
    left = int(any(row[0] and number(row[0]) not in _SIGNS for row in rows[top:]))
    for names in (rows[0][left:] * top, [row[0] for row in rows[top:]] * left):
        if len(set(names)) < len(names) or "-1" in names:
            return None  # values, as in a Laplacian
    width = max(map(len, rows[top:])) - left
    signs = []
    for row in rows[top:]:
        values = [0.0 if cell in ("", "0") else number(cell) for cell in row[left:]]
        if not _SIGNS.keys() >= set(values) or (len(values) < width and len(rows) * width > 1e7):
            return None
        signs.append([_SIGNS[value] for value in values] + [0] * (width - len(values)))
    if width and (links := _links(list(zip(*signs, strict=True)))):
        side, count, names = "rows", len(signs), [row[0] for row in rows[top:]] * left
    elif links := _links(signs):
        side, count, names = "columns", width, rows[0][-width:] * top
    else:
        return None
    notes.append(f"Took the {side} as the nodes" + ("." if names else f", 0 to {count - 1}."))
    names = names if len(names) == count else [str(node) for node in range(count)]
    builder = Builder(f"incidence matrix ({table.kind})", notes)
    for name in names:
        builder.node(name)
    for a, b in links:
        builder.edge(names[a], names[b])
    return builder.finish()


def _links(vectors: Sequence[Sequence[int]]) -> list[tuple[int, int]]:
    if all(vector.count(1) == vector.count(-1) == 1 for vector in vectors):
        return [(vector.index(1), vector.index(-1)) for vector in vectors]
    return []
