"""The commented scenario that `init` writes, with a rate, a gain and a duration for its network.

The rate is what about one core carries live. The gain is proved stable, at the mean delay, on any
tree that the agents may elect. The frequencies differ little enough for that gain to hold the
phases within tolerance.
"""

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tomli_w

from agents.timebase import SECOND_NS
from phasetree.errors import InputError
from phasetree.formats.grids.folder import files_in
from phasetree.formats.networks import attributes
from phasetree.scenario.bare_file import kind_of, with_set_hint
from phasetree.scenario.grid_files import grid_keys, starter_text
from phasetree.scenario.model import Scenario, with_changes
from phasetree.scenario.network import Network
from phasetree.scenario.resolve import resolve
from phasetree.scenario.resolved import Resolved
from phasetree.strings import counted, printable
from phasetree.theory import stability, statics
from phasetree.theory.trees import hang

RATES = (200, 100, 50, 20, 10, 5)
TICKS_PER_CORE_SECOND = 6000  # of one agent with two links
LONGEST_S = 150
_RING = {"shape": "ring", "agents": 8}
_TOLERANCE = 0.1


class Starter(NamedTuple):
    text: str
    resolved: Resolved
    settling_s: float  # about how long the phases need to meet
    too_many_for_live: bool  # for one core, even at the lowest rate


def starter(file: Path | None, folder: Path, changes: Mapping[str, Any]) -> Starter:
    """A scenario on a network or a trace, to be saved in `folder`. `changes` say how to read it."""
    for key in changes:
        if not key.startswith(("network.", "links.", "grid.")):
            raise InputError(
                f"--set: init takes keys of [network] and [links], or of [grid], and not {key!r}"
            )
    kind, notes = _kind(file, changes), list[str]()
    if file and (grid := grid_keys(file, changes, notes, seek_dynamics=True)):
        return _of_grid(with_changes({"grid": grid}, changes), folder, notes)
    keys: dict[str, Any] = {"network": {"file": file} if kind == "network" else _RING, "links": {}}
    if kind == "trace":
        keys["links"] = {"trace": {"file": file}}
    try:
        keys = with_changes(keys, changes)
        resolved = resolve(Scenario(**keys))
        if not keys["links"].keys() & {"delay", "trace"}:
            keys["links"] = _links_from(resolved.network) | keys["links"]
            resolved = resolve(Scenario(**keys))
    except InputError as error:
        raise with_set_hint(error, kind) from None

    network = resolved.network
    load = len(network) + len(network.links) / 2
    rate = next((rate for rate in RATES if rate * load <= TICKS_PER_CORE_SECOND), RATES[-1])
    kappa = _gain(resolved, rate)
    settling_s = _settling_s(network, kappa)
    too_slow = settling_s > LONGEST_S
    values = {
        "duration": 20 if too_slow else max(10, 5 * math.ceil(settling_s / 5)),
        "rate": rate,
        "kappa": kappa,
        "omega": _two_figures(min(1.0, kappa * _TOLERANCE / 3 / _spread_per_omega(resolved))),
    }
    text = _text(_relative(keys, folder), values, network, too_slow)
    return Starter(text, resolved, settling_s, rate * load > TICKS_PER_CORE_SECOND)


def _of_grid(keys: dict[str, Any], folder: Path, notes: list[str]) -> Starter:
    resolved = resolve(Scenario(**keys))
    resolved.notes[:0] = notes
    resolved.notes.extend(resolved.oscillators.grid.warnings if resolved.oscillators.grid else ())
    machines = len(resolved.network)
    load = machines * (1 + machines / 30)  # each feels every other
    text = starter_text(_relative(keys, folder), resolved)
    return Starter(text, resolved, 0.0, RATES[0] * load > TICKS_PER_CORE_SECOND)


def _kind(file: Path | None, changes: Mapping[str, Any]) -> str:
    if file is None:
        return "none"
    if not (file.is_file() or files_in(file)):
        cause = "this is not an ordinary file" if file.exists() else "no such file"
        raise InputError(printable(f"{file}: {cause}"))
    if (kind := kind_of(file)) == "scenario":
        raise InputError(printable(f"{file}: this is a scenario already"))
    return "trace" if changes.keys() & {"links.trace.column", "links.trace.host"} else kind


def _links_from(network: Network) -> dict[str, Any]:
    """What the network's file knows of its links: measured values first, then distances."""
    links: dict[str, Any] = {"delay": "distance" if _has_distances(network) else "5ms"}
    wanted: tuple[tuple[str, str, attributes.Kind], ...] = (
        ("delay", "rtt", "time"),
        ("delay", "latency", "time"),
        ("delay", "delay", "time"),
        ("loss", "packet_loss", "share"),
        ("loss", "loss", "share"),
    )
    if (source := network.source) is None:
        return links
    for key, name, kind in wanted:
        try:
            attributes.edge_values(source, name, kind)
        except InputError:
            continue
        links[key] = {"attribute": attributes.column_named(source.edge_attributes, name, kind)}
    return links


def _has_distances(network: Network) -> bool:
    linked = {agent for link in network.links for agent in link}
    return len({network.coordinates[agent] for agent in linked} - {None}) > 1


def _gain(resolved: Resolved, rate: float) -> float:
    network, links = resolved.network, resolved.links
    trips: dict[int, float] = {}
    for a, b in network.links:
        if id(link := links.impairment(a, b)) not in trips:
            back = links.impairment(b, a)
            both_ns = links.mean_delay_ns(a, b) + links.mean_delay_ns(b, a)
            delay_ns = both_ns / 2 + max(link.jitter_ns, back.jitter_ns)
            loss = min(max(link.loss, back.loss), 0.9)
            trips[id(link)] = stability.round_trip_ticks(delay_ns / SECOND_NS, rate, loss=loss)
    each = [trips[id(links.impairment(a, b))] for a, b in network.links]
    elected = network.mode == "elected"
    safe = stability.safe_gain(len(network), network.links, each, rate, elected=elected)
    return _two_figures(min(10.0, safe))


def _spanning(network: Network) -> list[tuple[int, int]]:
    return [link for link in network.links if network.forest.has(link)]


def _settling_s(network: Network, kappa: float) -> float:
    """The slowest mode decays at κλ, from a few turns apart to the tolerance."""
    if not network.links:
        return 0.0
    return 2 + 5.5 / (kappa * statics.least_eigenvalue(len(network), _spanning(network)))


def _spread_per_omega(resolved: Resolved) -> float:
    """κ times the locked spread, for this seed's frequencies drawn within ±1 rad/s."""
    agents, tree = len(resolved.network), _spanning(resolved.network)
    if not tree:
        return 1.0
    loads = statics.loads(agents, tree, resolved.oscillators.omega)
    return max(1.0, float(np.ptp(statics.lifted_phases(hang(agents, tree), tree, loads))))


def _two_figures(value: float) -> float:
    """Rounded down."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.floor(value / unit + 1e-9) * unit:.2g}")


def _relative(value: Any, folder: Path, key: str = "") -> Any:
    """Paths as seen from the scenario's folder, unless they lie far from it."""
    if isinstance(value, dict):
        inner = {name: _relative(item, folder, name) for name, item in value.items()}
        return inner["file"] if key == "trace" and list(inner) == ["file"] else inner
    if key not in ("file", "nodes", "trace", "dynamics") or not isinstance(value, str | Path):
        return value
    path = Path(value).expanduser()
    path = path.parent.resolve() / path.name
    near = os.path.relpath(path, folder.resolve())
    return str(path) if near.startswith("../../") else near


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").strip()


def _line(setting: str, remark: str = "") -> str:
    return f"{setting:<40} # {remark}" if remark else setting


_REMARKS = {
    "shape": "or path, star, binary, grid, complete, random",
    '"5ms"': "one way: a guess, so put your own here",
    '"distance"': "through fibre, from the coordinates",
    "trace": "replayed in a loop, on every link",
}


def _given(table: Mapping[str, Any]) -> list[str]:
    return [
        _line(f"{key} = {_toml(value)}", _REMARKS.get(key) or _REMARKS.get(_toml(value), ""))
        for key, value in table.items()
    ]


def _unless_given(table: Mapping[str, Any], *examples: tuple[str, str]) -> list[str]:
    return [_line(f"# {a}", b) for a, b in examples if a.partition(" ")[0] not in table]


def _text(
    keys: Mapping[str, Any], values: Mapping[str, float], network: Network, in_sync: bool
) -> str:
    is_case = network.source is not None and network.source.case is not None
    duration, omega = values["duration"], values["omega"]
    ends = network.named(network.links[:1] or [(0, 0)])[0]
    lines = [
        f"# {counted(len(network), 'agent')} and {counted(len(network.links), 'link')}. "
        'Times are seconds, or text such as "20ms".',
        _line("seed = 1", "of every random draw"),
        _line(f"duration = {duration}"),
        _line(f"rate = {values['rate']}", "ticks a second: a higher rate allows a higher gain"),
        _line(f"sample_rate = {min(100, values['rate'])}", "samples recorded a second"),
        _line(f"tolerance = {_TOLERANCE}", "rad: the spread that counts as in sync"),
        "",
        "[network]",
        *_given(keys["network"]),
        *_unless_given(keys["network"], ('tree = "fixed"', "by default the agents elect one")),
        "",
        "[oscillators]",
        _line(
            f"omega = {{ uniform = [{-omega:g}, {omega:g}] }}",
            "rad/s: a wider range locks at a wider spread",
        ),
        _line("phase = 0", 'in sync from the start: "spread" would take too long to meet')
        if in_sync
        else _line('phase = "spread"', 'or "random", one number, or a list'),
        *[_line('# model = "swing"', 'the power flow of the case: drop omega, set phase = "case"')]
        * is_case,
        "",
        "[coupling]",
        _line('sigma = "ramp"', 'or "sign", "sine", and more'),
        _line(f"kappa = {values['kappa']:g}", "stable on any tree, at this rate and delay"),
        _line("# compensate = true", "makes up for the delay, and for unequal frequencies"),
        "",
        "[links]",
        *_given(keys["links"]),
        *_unless_given(
            keys["links"],
            ('jitter = "1ms"', ""),
            ('loss = "5%"', ""),
            ('trace = "ping.txt"', "replay measured latency and loss"),
        ),
        "",
        "# [[fault]]",
        _line('# kind = "cut"', "or degrade, partition, kill, pause, and more"),
        f"# link = {_toml(list(ends))}",
        f"# at = {duration / 4:g}",
        f"# until = {duration / 2:g}",
        "",
        _line("# [expect]", "makes the run a test"),
        f"# spread = {_TOLERANCE}",
        f"# after = {duration - 1}",
    ]
    return "\n".join(lines) + "\n"
