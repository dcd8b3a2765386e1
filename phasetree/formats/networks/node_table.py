"""A table with a row for each node, which gives a network labels, coordinates and other values."""

from collections import Counter
from collections.abc import Collection

from phasetree.errors import InputError
from phasetree.formats import limits
from phasetree.formats.network import (
    NetworkFile,
    checked_name,
    coordinates_in,
    labels_in,
    too_many_nodes,
)
from phasetree.formats.tables.cells import Row, Table
from phasetree.strings import clean, counted, folded, listed, quoted

_IDS = ("id", "nodeid", "node", "agent", "bus", "busi", "busid", "idx", "vertex", "name")


def id_columns(keys: list[str]) -> list[int]:
    """The columns that may name the nodes, the likeliest first, by their folded names."""
    return [keys.index(name) for name in _IDS if name in keys] or [0]


def take_header(table: Table, known: Collection[str] = _IDS) -> Row:
    """The first row with a known name, else the first of several cells. It and a title leave."""
    if not table.rows:
        return []
    wide = [at for at, row in enumerate(table.rows[:20]) if sum(map(bool, row)) > 1] or [0]
    top = next((at for at in wide if {*map(folded, table.rows[at])} & {*known}), wide[0])
    header = table.rows[top]
    table.drop_first(top + 1)
    return table.take_units(header)


def add_to(network: NetworkFile, table: Table, names: Row | None = None) -> None:
    """Rows name nodes by id or by a unique label. One that no link names becomes a lone node.

    `names` is the header, if it has been taken from the table.
    """
    if table.rows and clean(table.rows[-1][0]) not in {*network.names, *network.labels} - {""}:
        table.drop_summary(network.notes)
    header = [
        clean(name) or f"column {at + 1}" for at, name in enumerate(names or take_header(table))
    ]
    if not table.rows:
        raise InputError("a table of nodes needs a header, and a row for each node")
    keys = [folded(name) for name in header]

    uses = Counter(network.labels)
    index = {label: at for at, label in enumerate(network.labels) if uses[label] == 1}
    index |= {name: at for at, name in enumerate(network.names)}
    key = max(id_columns(keys), key=lambda at: len(index.keys() & table.column(at)))
    if clean(header[key]) in index and keys[key] not in _IDS:
        raise InputError("a table of nodes needs a header that names its columns")
    found, before, seen = network.node_attributes, len(network.names), set()
    found.decimal_comma = table.decimal_comma
    columns = [
        found.find(name) if keys[at] and at != key else None for at, name in enumerate(header)
    ]
    for line, row in zip(table.lines, table.rows, strict=True):
        if len(row) > len(header) or len(row) <= key or not row[key]:
            raise InputError(f"line {line} of the nodes does not fit the header: {listed(row)}")
        name = checked_name(row[key])
        node = index.setdefault(name, len(network.names))
        if node in seen:
            raise InputError(f"line {line} of the nodes lists {quoted(name)} again")
        seen.add(node)
        if node == len(network.names):
            network.names.append(name)
        for at, cell in enumerate(row):
            if at != key and cell:
                found.columns.setdefault(columns[at] or header[at], {})[node] = cell
    if len(network.names) > limits.NODES:
        raise too_many_nodes()
    if min(seen) >= before:
        raise InputError(
            f"no id in the column {quoted(header[key])} of the nodes is one of the network's, "
            f"which are {listed(network.names[:before], 4)}"
        )

    notes = [
        f"Read a table of nodes, named in {quoted(header[key])}, with the columns {listed(header)}."
    ]
    if added := network.names[before:]:
        notes.append(f"Added {counted(len(added), 'node')} with no link: {listed(added)}.")
    network.labels = labels_in(found, len(network.names), notes)
    network.coordinates = coordinates_in(found, network.names, notes)
    network.notes += [note for note in notes if note not in network.notes]
