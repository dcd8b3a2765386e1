"""Node-link JSON, as networkx, D3 and Cytoscape write it: a list of nodes and a list of links."""

import json
from typing import Any

from phasetree.errors import InputError
from phasetree.formats.network import Builder, NetworkFile, Value, as_text
from phasetree.formats.tables.cells import Table
from phasetree.formats.tables.json_tables import is_records, records_table, table_of
from phasetree.strings import clean, folded, quoted

_MATRICES = ("matrix", "adjacency", "adjacencymatrix", "adj", "a", "weights")
_ENDS = (("source", "target"), ("from", "to"), ("src", "dst"))


def table_in(document: Any) -> Table | None:
    """A matrix, or records whose ends have other names than node-link JSON gives them."""
    if is_records(document) and not any(a in _fields(document[0]) for a, _ in _ENDS):
        return records_table(document)
    rows, names = document, None
    if isinstance(document, dict) and not has_links(document):
        fields = {folded(key): value for key, value in document.items()}
        rows = next((fields[key] for key in _MATRICES if key in fields), None)
        names = next((fields[key] for key in ("nodes", "names", "labels") if key in fields), None)
    if not (isinstance(rows, list) and rows and all(isinstance(row, list) for row in rows)):
        return None
    if any(isinstance(value, list | dict) for row in rows for value in row):
        return None
    if isinstance(names, list) and len(names) == len(rows):
        names = [_name(name, "a node") for name in names]
        return table_of([["", *names], *([n, *row] for n, row in zip(names, rows, strict=True))])
    return None if rows is document and {*map(len, rows)} == {2} else table_of(rows)


def _top(document: Any) -> dict[str, Any]:
    top = _fields(document) if isinstance(document, dict) else {"links": document}
    for wrapper in ("graph", "elements"):
        if "nodes" not in top and isinstance(top.get(wrapper), dict):
            top |= _fields(top[wrapper])
    return top


def has_links(document: Any) -> bool:
    return bool(_top(document).keys() & {"links", "edges"})


def parse(document: Any, notes: list[str]) -> NetworkFile:
    top = _top(document)
    nodes, links = top.get("nodes", []), top.get("links", top.get("edges"))
    if isinstance(nodes, dict):
        nodes = [{**(v if isinstance(v, dict) else {}), "id": key} for key, v in nodes.items()]
    if not isinstance(nodes, list) or not isinstance(links, list):
        raise InputError(
            'node-link JSON needs a list "nodes", and a list "links" or "edges"'
            ": networkx writes it with node_link_data"
        )

    builder = Builder("node-link JSON", notes)
    builder.directed = top.get("directed") is True
    builder.has_directions = "directed" not in top
    names = []
    for position, node in enumerate(nodes):
        fields = _fields(node) if isinstance(node, dict) else {"id": node}
        names.append(_name(fields.get("id", fields.get("name", position)), f"node {position + 1}"))
        builder.node(names[-1], _attributes(node, ("id",)))
    ends = [_ends(link, f"link {position + 1}") for position, link in enumerate(links)]

    # D3 and early networkx give a link's ends as positions in the list of nodes.
    known = set(names)
    by_position = all(type(end) is int and 0 <= end < len(names) for pair in ends for end in pair)
    if by_position and any(str(end) not in known for pair in ends for end in pair):
        notes.append("The links' ends are not ids, so they were read as positions among the nodes.")
        ends = [(names[a], names[b]) for a, b in ends]
    structure = tuple(key for pair in _ENDS for key in pair)
    for position, (link, (a, b)) in enumerate(zip(links, ends, strict=True)):
        where = f"link {position + 1}"
        builder.edge(_name(a, where), _name(b, where), _attributes(link, structure))
    return builder.finish()


def _unwrapped(item: dict[str, Any]) -> dict[str, Any]:
    """Cytoscape keeps everything under "data", and others their attributes under a like key."""
    for wrapper in ("data", "attributes", "metadata", "properties"):
        if isinstance(item.get(wrapper), dict):
            item = item[wrapper] | item
    return item


def _fields(item: dict[str, Any]) -> dict[str, Any]:
    item = _unwrapped(item)
    return {key.strip().lower(): value for key, value in item.items()} | item


def _ends(link: Any, where: str) -> tuple[Any, Any]:
    if isinstance(link, list) and (len(link) == 2 or (len(link) == 3 and type(link[2]) is dict)):
        return link[0], link[1]
    fields = _fields(link) if isinstance(link, dict) else {}
    for source, target in _ENDS:
        if source in fields and target in fields:
            return fields[source], fields[target]
    raise InputError(f'{where} lacks its "source" or its "target"')


def _name(value: Any, where: str) -> str:
    if isinstance(value, dict):  # D3 replaces a link's ends by the nodes themselves
        value = value.get("id", value.get("name"))
    if isinstance(value, list):  # a tuple, such as a node of networkx's grid graphs
        return "(" + ", ".join(map(str, value)) + ")"
    if value is None or isinstance(value, dict):
        raise InputError(f"{where} has no usable id: {quoted(json.dumps(value))}")
    return as_text(value)


def _attributes(item: Any, structure: tuple[str, ...]) -> dict[str, Value]:
    if isinstance(item, list) and item:
        item = item[-1]
    if not isinstance(item, dict):
        return {}
    return {
        clean(key): value if isinstance(value, str | float) else str(value)
        for key, value in _unwrapped(item).items()
        if isinstance(value, str | int | float) and key.strip().lower() not in structure
    }
