"""A file's attributes and columns as numbers in base units: seconds, shares, radians.

A value's own unit (`"20 ms"`) comes first, then the one that the user gave, then the one in the
attribute's name (`delay_ms`). A delay with none of the three is refused, not guessed.
"""

from collections.abc import Callable, Mapping
from typing import Literal

from phasetree.errors import InputError
from phasetree.formats import quantities
from phasetree.formats.network import Attributes, NetworkFile, Value
from phasetree.strings import folded, listed, quoted

Kind = Literal["time", "share", "angle", "frequency", "number"]

# Each kind's units, and the unit of a bare number.
_KINDS: dict[Kind, tuple[Mapping[str, float], str]] = {
    "time": (quantities.SECONDS, ""),
    "share": (quantities.SHARE, "share"),
    "angle": (quantities.RADIANS, "rad"),
    "frequency": (quantities.RADIANS_PER_SECOND, "rad/s"),
    "number": ({"": 1.0}, ""),
}


def node_values(
    network: NetworkFile,
    name: str,
    kind: Kind,
    unit: str | None = None,
    default: float | None = None,
) -> list[float]:
    """One value for each node. `default`, in the base unit, stands where a node has none."""

    def node(index: int) -> str:
        return f"node {quoted(network.names[index])}"

    found = network.node_attributes
    column = _column(found, name, kind, "nodes")
    return _values(
        found, found.values(column, len(network.names)), node, column, kind, unit, default
    )


def edge_values(
    network: NetworkFile,
    name: str,
    kind: Kind,
    unit: str | None = None,
    default: float | None = None,
    back: bool = False,
) -> list[float]:
    """One value for each edge: from its first node to its second, or with `back` the other way.

    A direction with no value takes the other's. Where neither has one, `default` stands, in the
    base unit.
    """

    def link(index: int) -> str:
        a, b = network.edges[index][:: -1 if back else 1]
        return f"the link from {quoted(network.names[a])} to {quoted(network.names[b])}"

    found = network.edge_attributes
    column, count = _column(found, name, kind, "links"), len(network.edges)
    cells = found.values(column, count)
    if found.two_way:
        ways = [cells, found.values_back(column, count)][:: -1 if back else 1]
        cells = [b if quantities.is_missing(a) else a for a, b in zip(*ways, strict=True)]
    return _values(found, cells, link, column, kind, unit, default)


def column_named(found: Attributes, name: str, kind: Kind) -> str | None:
    """The attribute that a user means: `delay` also finds `Delay (ms)`, if it is the only one."""
    if (exact := found.find(name)) is not None:
        return exact
    wanted = {folded(name + joint + unit) for unit in _KINDS[kind][0] for joint in ("", "in")}
    matches = [column for column in found.names if folded(column) in wanted]
    return matches[0] if len(matches) == 1 and folded(name) else None


def _column(found: Attributes, name: str, kind: Kind, owners: str) -> str:
    if (column := column_named(found, name, kind)) is None:
        have = f"they have {listed(found.names, 20)}" if found.names else "they have none"
        raise InputError(f"the file's {owners} have no attribute {quoted(name)}: {have}")
    return column


def _values(
    found: Attributes,
    cells: list[Value | None],
    describe: Callable[[int], str],
    column: str,
    kind: Kind,
    unit: str | None,
    default: float | None,
) -> list[float]:
    units, bare = _KINDS[kind]
    unit = quantities.unit_named(unit, units) or quantities.unit_in(column, units) or bare
    thousands = quantities.thousands_mark(cells, found.decimal_comma)
    values = []
    for index, cell in enumerate(cells):
        try:
            missing = quantities.is_missing(cell)
            value = default if missing else quantities.scaled(cell, units, unit, thousands)
            if value is None:
                raise InputError(
                    "there is no value: fill it in, or set `default`"
                    if missing
                    else f"{quoted(cell)} is not a number"
                )
            if kind in ("time", "share") and value < 0:
                raise InputError(f"{quoted(cell)} is negative")
            if kind == "share" and value > 1:
                raise InputError(f'{quoted(cell)} is more than 100%: for percent, set `unit = "%"`')
        except InputError as error:
            raise InputError(f"{quoted(column)} of {describe(index)}: {error}") from None
        values.append(value)
    return values
