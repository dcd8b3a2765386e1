"""Which reader a file needs. Its content decides, and its extension only where that is silent."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from phasetree.errors import InputError
from phasetree.formats.latency import delay_table, ping
from phasetree.formats.latency.trace import Trace
from phasetree.formats.network import NetworkFile
from phasetree.formats.networks import edge_columns, edge_list, matrix, node_table
from phasetree.formats.tables import cells
from phasetree.formats.tables.cells import Table
from phasetree.formats.text import decode

if TYPE_CHECKING:
    from phasetree.formats.grids.dynamics import Dynamics

ZIP = b"PK\x03\x04"
_NPY = b"\x93NUMPY"
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook: save it as .xlsx or CSV",
    b"MATLAB 5": "a MATLAB .mat file: write a case as .m with savecase, or a matrix as CSV",
    b"MATLAB 7": "a MATLAB .mat file: write a case as .m with savecase, or a matrix as CSV",
    b"\x80\x04\x95": "a Python pickle, which is never loaded: write the graph as GraphML",
    b"\x80\x05\x95": "a Python pickle, which is never loaded: write the graph as GraphML",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "rich text: save it as plain text",
    b"version https://git-lfs": "a Git LFS pointer: fetch the file with `git lfs pull`",
}
_SIGNS = {
    "graphml": re.compile(r"\A\s*+<[?!A-Za-z]"),
    "json": re.compile(r'\A\s*+(?:\{\s*+["}]|\[\s*+[\[{])'),
    "gml": re.compile(r"^[ \t]*+graph\s*+\[", re.MULTILINE | re.IGNORECASE),
    "m": re.compile(r"^[ \t]*+(?:function\b[^\n=]*+=|mpc\.\w++[ \t]*+=)", re.MULTILINE),
    # Three lines of heading, of which the first is numbers, and then a bus or a solver's setting.
    "raw": re.compile(
        r"\A\s*+(?:@!IC|[01][ \t,]++[\d.]++[^\n]*+\n[^\n]*+\n[^\n]*+\n\s*+"
        r"(?:@!|GENERAL\b|0[ \t]*+/|\d++[ \t,]++'[^'\n]*+'[ \t,]++[\d.]++[ \t,]++[1-4]\b))"
    ),
    "dyr": re.compile(r"^[ \t]*+\d++[ \t,]++['\"‘“]?GEN(?:CLS|RO[UE]|SA[LE]|TRA|TPJ)", re.M | re.I),
    "other": re.compile(
        r"^[ \t]*+(?:\*vertices\b|(?:strict )?(?:di)?graph\b[^\n{]*+\{)",
        re.MULTILINE | re.IGNORECASE,
    ),
}


@dataclass(frozen=True)
class Options:
    """What a user may settle where a file is ambiguous."""

    encoding: str | None = None
    layout: Literal["edges", "matrix"] | None = None
    header: bool | None = None
    columns: Sequence[str | int] | None = None
    sheet: str | None = None


def network_in(data: bytes, suffix: str = "", options: Options | None = None) -> NetworkFile:
    """The network in a file's content. `suffix` is its extension, without the dot."""
    options = options or Options()
    notes: list[str] = []
    if data.startswith(ZIP):
        from phasetree.formats.tables.workbook import Workbook

        book = Workbook(data)
        network = _from_table(book.main(options.sheet, notes), options, notes)
        if (nodes := book.nodes()) and nodes.rows:
            node_table.add_to(network, nodes)
        return network
    if data.startswith(_NPY):
        from phasetree.formats.networks import npy

        values = npy.array(data)
        rows, columns = values.shape
        if rows == columns and options.layout != "edges":
            return matrix.from_array(values, notes)
        return _from_table(npy.table(values), options, notes)

    text = text_in(data, options.encoding, notes)
    head = text[:200_000]
    match next((name for name, sign in _SIGNS.items() if sign.search(head)), suffix):
        case "graphml" | "xml":
            from phasetree.formats.networks import graphml

            return graphml.parse(text, notes)
        case "json":
            from phasetree.formats.networks import node_link

            return node_link.parse(text, notes)
        case "gml":
            from phasetree.formats.networks import gml

            return gml.parse(text, notes)
        case "m":
            from phasetree.formats.grids import matpower

            return matpower.parse(text, notes)
        case "raw" if suffix != "raw" or re.search(r"['/]", head):
            from phasetree.formats.grids import psse_raw

            return psse_raw.parse(text, notes)
        case "dyr":
            raise InputError(
                "this is a PSS/E .dyr, which has machines and no network. Under [grid], give it "
                "as `dynamics`, with its .raw as `file`"
            )
        case "other":
            raise InputError("Pajek and Graphviz files are not read: convert it to GraphML")
        case "xlsx" | "npy":
            notes.append(f"Despite its name, this is text and no .{suffix} file.")
    if text.startswith("%%MatrixMarket"):
        return edge_list.from_matrix_market(cells.split(text, notes), notes)
    return _from_table(cells.split(text, notes), options, notes)


def is_dyr(data: bytes) -> bool:
    """Whether a file of unknown purpose holds PSS/E's machine models."""
    try:
        return bool(_SIGNS["dyr"].search(text_in(data, None, [])))
    except InputError:
        return False


def dynamics_in(data: bytes, notes: list[str]) -> "Dynamics":
    """The machines of a .dyr file, or of a table."""
    from phasetree.formats.grids import dynamics

    if not data.startswith(ZIP):
        text = text_in(data, None, [])
        if _SIGNS["raw"].search(text) or _SIGNS["m"].search(text):
            raise InputError("this is a power-flow case, and `dynamics` needs its machines' data")
        if _SIGNS["dyr"].search(text) or re.search(r"(?m)^[ \t]*+\d++[ \t,]++'\w++ *+'", text):
            return dynamics.parse_dyr(text)
    return dynamics.parse_table(table_in(data, None, None, notes))


def text_in(data: bytes, encoding: str | None, notes: list[str]) -> str:
    """The text of a file that is not empty, and not of a format that we do not read."""
    for start, what in _FOREIGN.items():
        if data.startswith(start):
            raise InputError(f"this is {what}")
    text = decode(data, encoding, notes)
    if not text or text.isspace():
        raise InputError("the file is empty")
    return text


def table_in(data: bytes, encoding: str | None, sheet: str | None, notes: list[str]) -> Table:
    """The table in a workbook or in text."""
    if data.startswith(ZIP):
        from phasetree.formats.tables.workbook import Workbook

        return Workbook(data).main(sheet, notes)
    return cells.split(text_in(data, encoding, notes), notes)


def _from_table(table: Table, options: Options, notes: list[str]) -> NetworkFile:
    if not table.rows:
        raise InputError("no links were found: there are only comments and blank lines")
    insist = options.layout == "matrix"
    named = any(map(edge_columns.named_ends, [table.remark, *table.rows[:10]]))
    if insist or not (options.layout or options.columns):
        shape = matrix.shape_of(table, insist) if insist or not named else matrix.named_in(table)
        if shape:
            return matrix.from_table(table, shape, notes)
    if insist:
        width = max(map(len, table.rows))
        raise InputError(
            f"this is no square matrix: it has {len(table.rows)} rows of {width} cells"
        )
    return edge_list.from_table(table, options.header, options.columns, notes)


def trace_in(
    data: bytes,
    *,
    encoding: str | None = None,
    sheet: str | None = None,
    column: str | int | None = None,
    unit: str | None = None,
    one_way: bool | None = None,
) -> Trace:
    """The probes in a ping log or a table. There may be none that can be replayed."""
    notes: list[str] = []
    # A log's words are never used, so a guess at their code page is not worth a note.
    if not data.startswith(ZIP) and ping.is_log(text := text_in(data, encoding, [])):
        return ping.parse(text, notes)
    return delay_table.parse(table_in(data, encoding, sheet, notes), column, unit, one_way, notes)


def is_trace(data: bytes) -> bool:
    """Whether a file of unknown purpose holds measured latency, and not a network."""
    try:
        if not data.startswith(ZIP):
            head = text_in(data, None, [])[:200_000]
            if any(sign.search(head) for sign in _SIGNS.values()):
                return False
            if ping.is_log(head):
                return True
            table = cells.split(head, [])
        else:
            table = table_in(data, None, None, [])
    except InputError:
        return False
    return delay_table.is_one(table)
