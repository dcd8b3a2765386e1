"""Edge lists: a row for each link, with its two ends and any other columns as its attributes."""

import re
from collections.abc import Sequence

from phasetree.errors import InputError
from phasetree.formats import limits
from phasetree.formats.network import Builder, NetworkFile, Value, too_many_links
from phasetree.formats.networks.edge_columns import column_at, find_ends, find_header, named_ends
from phasetree.formats.quantities import number, quantity
from phasetree.formats.tables.cells import Row, Table
from phasetree.strings import clean, counted, listed, quoted

_WHOLE = re.compile(r"-?[0-9]{1,18}")
_WHOLE_AS_REAL = re.compile(r"\d{1,15}[.,](?:0{1,2}|0{4,}|\d+[eE]\+\d\d)")
_ENTRY = re.compile(r"""'([^']*+)': (?:np\.\w++\()?(?:'([^']*+)'|([^\s,})]++))""")


def from_table(
    table: Table, header: bool | None, columns: Sequence[str | int] | None, notes: list[str]
) -> NetworkFile:
    dictionaries = _take_dictionaries(table)
    title, has_header = find_header(table, header, columns)
    names: Row = table.rows[title] if has_header else []
    table.drop_first(title + has_header)
    if title:
        notes.append(f"Skipped {counted(title, 'line')} of title.")
    if not table.rows:
        raise InputError("the table has a header and no links")
    if len(table.rows) > limits.LINKS:
        raise too_many_links()
    if has_header:
        names = table.take_units(names)
        notes.append(f"Read {listed(names)} as the header.")
    elif header is None and len(table.remark) == len(table.rows[0]) and named_ends(table.remark):
        names = table.remark
    if has_header and table.spaced and all(len(row) == len(names) + 1 for row in table.rows):
        names = ["", *names]  # R and pandas leave the column of row numbers unnamed

    width = max(len(names), *map(len, table.rows))
    if columns is None and table.spaced and not names and _lists_neighbours(table.rows):
        raise InputError(
            "the rows differ in length, as in a list of each node's neighbours: write one link "
            "on each row, or set `columns = [1, 2]` if the other cells are values"
        )
    if columns is None:
        a, b = find_ends(names, table.rows, notes)
    else:
        a, b = (column_at(key, names, width, "columns") for key in columns)
        if a == b:
            raise InputError("`columns` names the same column twice")
    others = _attribute_names(names, width, (a, b))
    links = _links(table, names, a, b, notes)

    builder = Builder(f"edge list ({table.kind})", notes)
    builder.edge_attributes.decimal_comma = table.decimal_comma
    ids = _node_ids({row[end] for _, row in links for end in (a, b)})
    if all(map(_WHOLE.fullmatch, ids.values())):
        for name in sorted(set(ids.values()), key=lambda name: (int(name), name)):
            builder.node(name)
    for line, row in links:
        values: dict[str, Value] = {others[at]: v for at, v in enumerate(row) if at in others}
        try:
            builder.edge(ids[row[a]], ids[row[b]], dictionaries.get(line, values))
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None
    return builder.finish()


def _take_dictionaries(table: Table) -> dict[int, dict[str, Value]]:
    """Remove the `{'weight': 3}` that networkx writes after each link, and return them by line."""
    if not all(len(row) > 2 and row[2][:1] == "{" and row[-1][-1] == "}" for row in table.rows):
        return {}
    found: dict[int, dict[str, Value]] = {}
    for line, row in zip(table.lines, table.rows, strict=True):
        entries = _ENTRY.findall((" " if table.spaced else ", ").join(row[2:]))
        found[line] = {clean(key): text or plain for key, text, plain in entries}
        del row[2:]
    return found


def _lists_neighbours(rows: list[Row]) -> bool:
    widths = set(map(len, rows))
    return len(widths) > 2 or (len(widths) > 1 and all(row[0].endswith(":") for row in rows))


def _attribute_names(header: Row, width: int, ends: tuple[int, int]) -> dict[int, str]:
    names: dict[str, int] = {}
    for at in range(width):
        if at not in ends:
            unnamed = "weight" if at == max(ends) + 1 and not header else f"column {at + 1}"
            name = clean(header[at]) if at < len(header) and header[at] else unnamed
            names[f"{name} {at + 1}" if name in names else name] = at
    return {at: name for name, at in names.items()}


def _links(table: Table, header: Row, a: int, b: int, notes: list[str]) -> list[tuple[int, Row]]:
    """The rows that are links. Any other is an error, but for a footer or a repeated header."""
    links = [pair for pair in zip(table.lines, table.rows, strict=True) if pair[1] != header]
    last = max(a, b)

    def is_link(row: Row) -> bool:
        return len(row) > last and bool(row[a] and row[b])

    def is_numbered(row: Row) -> bool:
        return is_link(row) and number(row[a]) is not None and number(row[b]) is not None

    numbered = len(links) > 3 and all(is_numbered(row) for _, row in links[:-2][:1000])
    while len(links) > 1:
        line, row = links[-1]
        prose = (
            numbered
            and number(row[0]) is None
            and (not is_link(row) or len(row) > len(links[0][1]))
        )
        if not prose and (is_link(row) or len(table.rows) - len(links) >= 3):
            break
        notes.append(f"Skipped line {line} at the end, which is no link: {quoted(' '.join(row))}.")
        links.pop()
    if not links:
        raise InputError("the table has a header and no links")
    if _is_count_line(links):
        notes.append(f"Read line {links.pop(0)[0]} as the numbers of nodes and links.")

    width = len(header) or len(links[0][1])
    for line, row in links:
        if not is_link(row):
            raise InputError(f"line {line} lacks one end of its link: {listed(row)}")
        if table.spaced and len(row) != width and not _only_numbers_differ(row, width, last, links):
            raise InputError(
                f"line {line} has {len(row)} cells where {width} are expected: put quotes round "
                "names that have spaces in them, or separate the cells with commas"
            )
        if header and len(row) > width and not table.spaced and table.kind == "commas":
            raise InputError(
                f"line {line} has more cells than the header: put quotes round names and numbers "
                "that have commas in them"
            )
        for end in (row[a], row[b]):
            if end[0] == "#" and end.endswith(("!", "?", "N/A")):
                raise InputError(f"line {line} holds the spreadsheet error {quoted(end)}")
    return links


def _only_numbers_differ(row: Row, width: int, last: int, links: list[tuple[int, Row]]) -> bool:
    """Whether a row differs from the first only by a weight that one of them leaves out."""
    longer = row if len(row) > width else links[0][1]
    return all(quantity(cell) for cell in longer[max(last + 1, min(len(row), width)) :])


def _is_count_line(links: list[tuple[int, Row]]) -> bool:
    """Whether the first row is `nodes links`, where the second of these is not a node."""
    first = links[0][1]
    if len(first) != 2 or first[1] != str(len(links) - 1):
        return False
    nodes = {cell for _, row in links[1:] for cell in row[:2]}
    return first[0] == str(len(nodes)) and first[1] not in nodes and len(links) - 1 > len(nodes)


def _node_ids(cells: set[str]) -> dict[str, str]:
    """Programs that keep ids as reals write 7 as `7.0` or `7.000e+00`."""
    values = {cell: number(cell) for cell in cells if _WHOLE_AS_REAL.fullmatch(cell)}
    if all(cell in values or _WHOLE.fullmatch(cell) for cell in cells) and all(
        value is not None and value.is_integer() for value in values.values()
    ):
        return {cell: f"{values[cell]:.0f}" if cell in values else cell for cell in cells}
    return {cell: cell for cell in cells}


def from_matrix_market(table: Table, notes: list[str]) -> NetworkFile:
    """A sparse matrix in Matrix Market's coordinate form: its size, then a row for each entry."""
    size = table.rows[0] if table.rows else []
    if len(size) != 3 or size[0] != size[1] or not all(map(_WHOLE.fullmatch, size)):
        raise InputError("a Matrix Market file must hold a square matrix in coordinate form")
    if int(size[2]) != len(table.rows) - 1:
        raise InputError(f"it promises {size[2]} entries, and has {len(table.rows) - 1}")
    builder = Builder("Matrix Market", notes)
    for node in range(int(size[0])):
        builder.node(str(node + 1))
    for line, row in zip(table.lines[1:], table.rows[1:], strict=True):
        if len(row) < 2:
            raise InputError(f"line {line} lacks one end of its link")
        if len(row) == 2 or number(row[2]) != 0:
            builder.edge(row[0], row[1], {"weight": row[2]} if row[2:] else None)
    return builder.finish()
