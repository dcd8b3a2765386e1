"""Readers of the files that users already have: networks, power-grid cases and latency logs.

Any content gives a result or an `InputError` that names the file. A reader that needs a library
loads only when a file needs it.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from phasetree.errors import InputError
from phasetree.formats.latency.trace import Trace
from phasetree.formats.network import NetworkFile
from phasetree.formats.text import naming, read_bytes

if TYPE_CHECKING:
    from phasetree.formats.grids.classical import ClassicalGrid

__all__ = ["NetworkFile", "Trace", "read_machines", "read_network", "read_trace"]


def read_network(
    path: Path,
    *,
    nodes: Path | None = None,
    encoding: str | None = None,
    layout: Literal["edges", "matrix"] | None = None,
    header: bool | None = None,
    columns: Sequence[str | int] | None = None,
    sheet: str | None = None,
) -> NetworkFile:
    """Read a network file of any known format.

    `nodes` is a table with a row for each node. The other options settle what a table leaves
    open: `columns` gives the two ends of a link, by name or counted from 1.
    """
    from phasetree.formats import detect
    from phasetree.formats.networks import node_table

    if columns is not None and len(columns) != 2:
        raise InputError("`columns` must name two columns: the ends of a link")
    suffix = path.name.lower().removesuffix(".gz").rpartition(".")[2]
    with naming(path):
        options = detect.Options(encoding, layout, header, columns, sheet)
        network = detect.network_in(read_bytes(path), suffix, options)
    if nodes is not None:
        with naming(nodes):
            table = detect.table_in(read_bytes(nodes), encoding, None, network.notes)
            node_table.add_to(network, table)
    return network


def read_machines(
    case: Path, dynamics: Path, notes: list[str], warnings: list[str]
) -> tuple["ClassicalGrid", float | None]:
    """The classical machines of a case, and its frequency in Hz if it gives one."""
    from phasetree.formats import detect
    from phasetree.formats.grids import case_tables, classical
    from phasetree.formats.grids.dynamics import match

    network = read_network(case)
    with naming(case):
        if network.case is None:
            raise InputError(f"this is no PSS/E or MATPOWER case: it reads as {network.format}")
        system = case_tables.system_of(network.case)
    # How the buses would serve as agents is beside the point here.
    notes += [note for note in network.notes if not note.startswith(("Merged", "Several nodes"))]
    with naming(dynamics):
        machines = detect.dynamics_in(read_bytes(dynamics), notes)
        constants = match(system, machines)
    notes += machines.notes
    with naming(case):
        return classical.build(system, constants, notes, warnings), system.frequency_hz


def read_trace(
    path: Path,
    *,
    column: str | int | None = None,
    unit: str | None = None,
    one_way: bool | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Trace:
    """Read a ping log, or a table of delays. One that has no delay to replay is refused."""
    from phasetree.formats import detect

    with naming(path):
        data = read_bytes(path)
        trace = detect.trace_in(
            data, encoding=encoding, sheet=sheet, column=column, unit=unit, one_way=one_way
        )
        trace.require_samples()
    return trace
