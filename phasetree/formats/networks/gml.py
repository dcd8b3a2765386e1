"""GML, as the Topology Zoo, networkx, igraph and yEd write it.

It is read in one pass with no recursion. Unlike networkx's reader, this one takes parallel edges,
repeated labels and any characters in a string.
"""

import html
import re

from phasetree.errors import InputError
from phasetree.formats import limits
from phasetree.formats.network import Builder, NetworkFile, Value, too_deep
from phasetree.strings import clean, quoted

_TOKEN = re.compile(r'#[^\n]*|"[^"]*"|[\[\]"]|[^\s\[\]"]+')
_ENTITY = re.compile(r"&#?\w{1,10};")
_STRUCTURE = ("id", "source", "target")


def parse(text: str, notes: list[str]) -> NetworkFile:
    builder = Builder("GML", notes)
    path: list[str] = []
    record: dict[str, Value] = {}
    key: str | None = None
    graphs = at = 0
    try:
        for found in _TOKEN.finditer(text):
            token, at = found[0], found.start()
            if token[0] == "#":
                continue
            if token == '"':
                raise InputError("a string is never closed")
            if key is None and token == "]":
                if not path:
                    raise InputError("a ] closes nothing")
                if len(path) == 2 and path[0] == "graph" and graphs == 1:
                    _add(builder, path[1], record)
                path.pop()
            elif key is None:
                if not (token[0].isalpha() or token[0] == "_"):
                    raise InputError(f"a key was expected, not {quoted(token)}")
                key = token
            elif token == "]":
                raise InputError(f"the key {quoted(key)} has no value")
            elif token == "[":
                if len(path) >= limits.NESTING:
                    raise too_deep()
                path.append(key.lower())
                graphs += path == ["graph"]
                record = {} if len(path) == 2 else record
                key = None
            else:
                if len(path) == 2:
                    name = key.lower() if key.lower() in _STRUCTURE else clean(key)
                    record.setdefault(name, _value(token))
                elif path == ["graph"] and graphs == 1 and key.lower() == "directed":
                    builder.directed = token == "1"
                key = None
        if path:
            raise InputError(f"the file is cut off: {quoted(path[-1] + ' [')} is never closed")
    except InputError as error:
        line = text.count("\n", 0, at) + 1
        raise InputError(f"line {line}: not valid GML: {error}") from None
    if graphs > 1:
        notes.append(f"The file holds {graphs} graphs. Only the first was read.")
    return builder.finish()


def _value(token: str) -> str:
    if token[0] != '"':
        return token
    return _ENTITY.sub(lambda entity: html.unescape(entity[0]), token[1:-1]).strip()


def _add(builder: Builder, kind: str, record: dict[str, Value]) -> None:
    if kind == "node":
        name = record.pop("id", record.get("label"))
        if name is None:
            raise InputError("a node has no id")
        builder.node(str(name), record)
    elif kind == "edge":
        if "source" not in record or "target" not in record:
            raise InputError("an edge lacks its source or its target")
        builder.edge(str(record.pop("source")), str(record.pop("target")), record)
