"""GraphML, as the Topology Zoo, networkx, igraph, Gephi and yEd write it.

The file is streamed through expat, so no tree is built. A document that declares entities or
attribute defaults is refused, because either can expand without bound.
"""

from xml.parsers import expat

from phasetree.errors import InputError
from phasetree.formats import limits
from phasetree.formats.network import Builder, NetworkFile, Value, too_deep
from phasetree.strings import clean, counted, quoted


def parse(text: str, notes: list[str]) -> NetworkFile:
    reader = _Reader(notes)
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler = reader.start
    parser.EndElementHandler = reader.end
    parser.CharacterDataHandler = reader.characters
    parser.EntityDeclHandler = parser.AttlistDeclHandler = _refuse_declaration
    body = text.lstrip()
    skipped = text.count("\n", 0, len(text) - len(body))
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        if reader.path and cause in ("no element found", "unclosed token"):
            cause = "the file is cut off"
        raise InputError(f"line {error.lineno + skipped}: not valid XML: {cause}") from None
    except InputError as error:
        raise InputError(f"line {parser.CurrentLineNumber + skipped}: {error}") from None
    except UnicodeError:
        raise InputError("not valid XML: it holds characters that XML does not allow") from None
    if reader.graphs > 1:
        notes.append(f"The file holds {reader.graphs} graphs. Only the first was read.")
    if reader.nested:
        notes.append("Nested graphs were flattened: a group is a node beside its members.")
    if reader.hyperedges:
        notes.append(f"Dropped {counted(reader.hyperedges, 'hyperedge')}.")
    return reader.builder.finish()


def _refuse_declaration(*_: object) -> None:
    raise InputError("XML entity and attribute declarations are not allowed in a network file")


class _Reader:
    def __init__(self, notes: list[str]) -> None:
        self.builder = Builder("GraphML", notes)
        self.path: list[str] = []
        self.graphs = self.hyperedges = 0
        self.nested = False
        self._keys: dict[str, str] = {}
        self._key: dict[str, str] = {}
        self._open: list[tuple[dict[str, str], dict[str, Value]]] = []  # nodes and edges
        self._text: list[str] = []
        self._data = ""

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2].lower()
        if not self.path and tag != "graphml":
            raise InputError(f"this XML file is not GraphML: its root is {quoted(tag)}")
        if len(self.path) >= limits.NESTING:
            raise too_deep()
        parent = self.path[-1] if self.path else ""
        if parent == "nodelabel":
            self._yed_label("".join(self._text).strip())
        self.path.append(tag)
        self._text.clear()
        if tag == "graph" and parent == "graphml":
            self.graphs += 1
        if self.graphs > 1:
            return
        if tag == "data":
            self._data = attributes.get("key", "")
        elif tag in ("node", "edge") and parent == "graph":
            self._open.append((attributes, {}))
            self.builder.directed |= attributes.get("directed") == "true"
        elif tag == "key":
            self._key = attributes
            key = attributes.get("id", "")
            self._keys[key] = clean(attributes.get("attr.name", key))
        elif tag == "graph":
            self.nested |= parent != "graphml"
            self.builder.directed |= attributes.get("edgedefault") == "directed"
        elif tag == "hyperedge":
            self.hyperedges += 1

    def characters(self, text: str) -> None:
        self._text.append(text)

    def end(self, _: str) -> None:
        tag = self.path.pop()
        parent = self.path[-1] if self.path else ""
        text = "".join(self._text).strip()
        self._text.clear()
        if self.graphs > 1:
            return
        if tag == "data" and parent in ("node", "edge") and self._open:
            if text:
                self._open[-1][1][self._keys.get(self._data) or clean(self._data)] = text
        elif tag in ("node", "edge") and parent == "graph":
            self._record(tag, *self._open.pop())
        elif tag == "nodelabel":
            self._yed_label(text)
        elif tag == "default" and parent == "key" and text:
            name, scope = self._keys[self._key.get("id", "")], self._key.get("for", "all")
            if scope in ("node", "all"):
                self.builder.node_attributes.defaults[name] = text
            if scope in ("edge", "all"):
                self.builder.edge_attributes.defaults[name] = text

    def _yed_label(self, text: str) -> None:
        if text and self._open:
            self._open[-1][1].setdefault("label", text)

    def _record(self, tag: str, own: dict[str, str], data: dict[str, Value]) -> None:
        for needed in ("id",) if tag == "node" else ("source", "target"):
            if needed not in own:
                raise InputError(f"<{tag}> has no {needed}")
        if tag == "node":
            self.builder.node(own["id"], data)
        else:
            self.builder.edge(own["source"], own["target"], data)
