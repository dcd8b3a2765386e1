"""The keys of [oscillators] for generators, and the paper's section 7 draws for those left out."""

import itertools
import math
import random
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, Tag

from agents.plant import Grid, Swing
from phasetree import formats
from phasetree.errors import InputError
from phasetree.formats.grids import grid
from phasetree.formats.networks import attributes
from phasetree.scenario.network import Network
from phasetree.scenario.per_agent import (
    LARGEST,
    Bounded,
    Draw,
    Drawn,
    FromFile,
    PerAgent,
    Read,
    by_agent,
    form_of,
    within_limit,
)
from phasetree.scenario.section import Section, by_form
from phasetree.scenario.shapes import Edge
from phasetree.scenario.values import Angle, FilePath, Pair, Seconds

MAX_LINES = 200_000
FASTEST_RATE = 1e6  # 1/s: a model second of such a plant takes an agent a million steps

_LOSS_ANGLE = Draw(uniform=(0, math.atan(0.25)))
_PER_UNIT = 1 / (120 * math.pi)
PAPER: dict[str, Draw | float] = {
    "power": Draw(uniform=(-5, 5)),
    "damping": Draw(uniform=(20 * _PER_UNIT, 30 * _PER_UNIT)),
    "inertia": Draw(uniform=(2 * _PER_UNIT, 12 * _PER_UNIT)),
    "modulation": 0.3,
    "chi": Draw(uniform=(-1, 1)),
    "phi": _LOSS_ANGLE,
    "disturbance": 5.0,
    "omega": Draw(uniform=(-0.1, 0.1)),
}
_LINE_KEYS = ("line_gain", "line_shift")
_PAPER_GAIN = Draw(uniform=(0.7, 1.2))
# A case has no damping or inertia. They are set so that each bus, with its neighbours held still,
# answers at a rate that agents at the default tick can follow.
_CASE_RELAXATION, _CASE_SWING, _CASE_DECAY = 100.0, 40.0, 10.0  # 1/s, rad/s, 1/s

Phase = Annotated[Angle, Field(ge=-LARGEST, le=LARGEST)]
PerLine = Annotated[
    Annotated[Phase, Tag("<one>")]
    | Annotated[
        list[
            Annotated[
                Annotated[Phase, Tag("<one>")] | Annotated[list[Phase], Tag("<list>")],
                by_form(lambda item: "<list>" if isinstance(item, list) else "<one>"),
            ]
        ],
        Tag("<list>"),
    ]
    | Drawn
    | Read,
    by_form(form_of),
]


class PhysicalFile(Section):
    file: FilePath
    """A topology or a power-grid case, whose nodes have the agents' names."""


def _physical_form(value: Any) -> str:
    if isinstance(value, dict | PhysicalFile):
        return "<file>"
    return "<list>" if isinstance(value, list) else "<word>"


class GeneratorKeys(Section):
    """Left out, each has the paper's value or draw, or that of a power-grid case."""

    power: PerAgent[Bounded] | None = None
    """Generators: the power put in (the paper's ω̃). Drawn within ±5."""
    damping: PerAgent[Bounded] | None = None
    """Generators: ζ, above 0. Drawn from [20, 30]/120π."""
    inertia: PerAgent[Bounded] | None = None
    """swing: the mass, above 0. Drawn from [2, 12]/120π."""
    modulation: PerAgent[Bounded] | None = None
    """Generators: the power is multiplied by 1 + modulation·sin(χt + φ). 0.3."""
    chi: PerAgent[Bounded] | None = None
    """Generators: χ, in rad/s. Drawn within ±1."""
    phi: PerAgent[Phase] | None = None
    """Generators: φ. Drawn from [0, atan 0.25]."""
    disturbance: PerAgent[Bounded] | None = None
    """Generators: the amplitude of a power that is added within the window. 5."""
    disturbance_window: tuple[Seconds, Seconds] | None = None
    """Generators: when the disturbance acts. [5.2, 6]."""
    disturbance_rate: Bounded | None = None
    """Generators: the disturbance goes as sin(disturbance_rate·χt + φ). 50."""
    physical: (
        Annotated[
            Annotated[Literal["all", "links", "case"], Tag("<word>")]
            | Annotated[list[Pair], Tag("<list>")]
            | Annotated[PhysicalFile, Tag("<file>")],
            by_form(_physical_form),
        ]
        | None
    ) = None
    """Generators: the lines between them. "all" pairs, the network's "links", its file's "case"
    (the default for a power-grid case), a list of pairs, or { file = ... }."""
    physical_sign: Literal["usual", "printed"] | None = None
    """Generators: "usual" lines pull phases together. As "printed" in the paper they push apart."""
    line_gain: PerLine | None = None
    """Generators: each line's strength (the paper's κ̃). Drawn from [0.7, 1.2]."""
    line_shift: PerLine | None = None
    """Generators: each line's angle φ_ij. Drawn from [0, atan 0.25] for each end."""


@dataclass(frozen=True)
class Generators:
    plants: list[dict[str, Any]]
    explicit: dict[str, Any]  # the keys that give them again, with no file and no draw
    case_angles: list[float] | None


@dataclass(frozen=True)
class _Physical:
    """The physical network. A case's values are in agent order, and by (this end, far end)."""

    lines: list[Edge]
    source: formats.NetworkFile | None = None  # whose edges are the lines, in order
    power: list[float] | None = None
    angles: list[float] | None = None
    pulls: dict[Edge, tuple[float, float]] | None = None
    all_pairs: bool = False


def resolve_generators(
    keys: GeneratorKeys,
    kind: str,
    omega: float | list[float] | Draw | FromFile | None,
    network: Network,
    seed: int,
    notes: list[str],
) -> Generators:
    physical = _physical(keys, network, notes)
    gains, shifts = (_by_line(keys, key, physical, network, seed) for key in _LINE_KEYS)
    lines: list[list[tuple[int, float, float]]] = [[] for _ in network.names]
    for (a, b), gain, shift in zip(physical.lines, gains, shifts, strict=True):
        lines[a].append((b, gain[0], shift[0]))
        lines[b].append((a, gain[1], shift[1]))

    defaults: dict[str, Any] = dict(PAPER)
    if physical.power is not None:
        defaults |= _case_defaults(kind, physical.power, lines)
        if keys.damping is None or (keys.inertia is None and kind == "swing"):
            notes.append(
                "A power-grid case has no damping or inertia. Those not given under [oscillators] "
                "are in proportion to each bus's line strengths, and are no real machine's."
            )
    given = {key: omega if key == "omega" else getattr(keys, key) for key in defaults}
    if kind == "grid":
        for key in ("inertia", "omega"):
            if given.pop(key) is not None:
                notes.append(f'oscillators.{key} is ignored: a "grid" generator is first order.')
    values = {}
    for key, value in given.items():
        unit: attributes.Kind = "angle" if key == "phi" else "number"
        unit = "frequency" if key in ("omega", "chi") else unit
        values[key] = by_agent(defaults[key] if value is None else value, key, network, seed, unit)
        least = value.uniform[0] if isinstance(value, Draw) else min(values[key])
        if key in ("damping", "inertia") and least <= 0:
            raise InputError(f"oscillators.{key}: must be above 0, not {least:g}")

    window = keys.disturbance_window or (5.2, 6.0)
    if window[0] > window[1]:
        raise InputError(f"oscillators.disturbance_window: must be [from, until], not {[*window]}")
    rate = 50.0 if keys.disturbance_rate is None else keys.disturbance_rate
    sign = keys.physical_sign or "usual"
    shared = {"kind": kind, "disturbance_window_s": window, "disturbance_rate": rate}
    plants = [
        {key: column[i] for key, column in values.items()}
        | shared
        | {"sign": 1 if sign == "usual" else -1, "lines": lines[i]}
        for i in range(len(network))
    ]
    _refuse_too_fast(plants, network)
    explicit = {key: _shortest(column) for key, column in values.items()} | {
        "disturbance_window": window,
        "disturbance_rate": rate,
        "physical": "all" if physical.all_pairs else network.named(physical.lines),
        "physical_sign": sign,
        "line_gain": [_shortest(pair) for pair in gains] or 0.0,
        "line_shift": [_shortest(pair) for pair in shifts] or 0.0,
    }
    return Generators(plants, explicit, physical.angles)


def _shortest(values: list[float]) -> float | list[float]:
    return values[0] if len(set(values)) == 1 else values


def _physical(keys: GeneratorKeys, network: Network, notes: list[str]) -> _Physical:
    key, source = "oscillators.physical", network.source
    choice = keys.physical
    if choice is None:
        choice = "case" if source and source.case else "all"
    count = {"all": math.comb(len(network), 2), "links": len(network.links)}
    if isinstance(choice, str) and count.get(choice, 0) > MAX_LINES:
        raise InputError(
            f'{key}: "{choice}" makes {count[choice]:,} lines, and the limit is {MAX_LINES:,}'
            + '. Try "links"' * (choice == "all")
        )
    if choice == "all":
        return _Physical(list(itertools.combinations(range(len(network)), 2)), all_pairs=True)
    if choice == "links":
        return _Physical(network.links, source)
    if isinstance(choice, list):
        lines = [(network.agent(a, key), network.agent(b, key)) for a, b in choice]
        if any(a == b for a, b in lines):
            raise InputError(f"{key}: a line joins two different agents")
        return _Physical(lines)
    if isinstance(choice, PhysicalFile):
        source = formats.read_network(Path(choice.file))
        notes.extend(source.notes)
    elif source is None or source.case is None:
        raise InputError(f'{key}: "case" needs a network that is read from a power-grid case')
    agent = [network.agent(name, key) for name in source.names]
    lines = [(agent[a], agent[b]) for a, b in source.edges]
    if source.case is None:
        return _Physical(lines, source)
    if len(set(agent)) != len(network):
        raise InputError(f"{key}: the case has {len(agent):,} buses, for {len(network):,} agents")
    case = grid.reduce(source.case)
    notes.extend(case.notes)
    buses = sorted(range(len(agent)), key=agent.__getitem__)
    pulls = {
        (agent[i], agent[j]): (strength, shift)
        for i, row in enumerate(case.pulls)
        for j, strength, shift in row
    }
    power, angles = ([column[bus] for bus in buses] for column in (case.power, case.angles))
    return _Physical(lines, source, within_limit(power, "power"), angles, pulls)


def _by_line(
    keys: GeneratorKeys, key: str, physical: _Physical, network: Network, seed: int
) -> list[list[float]]:
    """For each line (a, b): the value at a, and that at b."""
    value, lines, is_gain = getattr(keys, key), physical.lines, key == "line_gain"
    if value is None and (pulls := physical.pulls) is not None:
        ends = (((a, b), (b, a)) for a, b in lines)
        return [
            within_limit([pulls.get(end, (0.0, 0.0))[not is_gain] for end in pair], key)
            for pair in ends
        ]
    if value is None:
        value = _PAPER_GAIN if is_gain else _LOSS_ANGLE
    if isinstance(value, Draw):
        draws = random.Random(f"{seed}/{key}")
        pairs = ([draws.uniform(*value.uniform) for _ in "ab"] for _ in lines)
        return [[a, a if is_gain else b] for a, b in pairs]
    if isinstance(value, FromFile):
        try:
            if physical.source is None:
                raise InputError('an `attribute` needs `physical` to be a file, or its "links"')
            kind: attributes.Kind = "number" if is_gain else "angle"
            column = attributes.edge_values(
                physical.source, value.attribute, kind, value.unit, value.default
            )
        except InputError as error:
            raise InputError(f"oscillators.{key}: {error}") from None
        value = within_limit(column, key)
    items, agents = value if isinstance(value, list) else [value] * len(lines), len(network)
    rows = [item if isinstance(item, list) else [item, item] for item in items]
    if len(rows) == len(lines) and all(len(row) == 2 for row in rows):
        return rows
    if len(items) == agents and all(isinstance(r, list) and len(r) == agents for r in items):
        return [[rows[a][b], rows[b][a]] for a, b in lines]
    raise InputError(
        f"oscillators.{key}: give a number or a pair [at a, at b] for each of the {len(lines):,} "
        f"lines, or a matrix of {agents:,} by {agents:,}. The list has {len(items):,} items"
    )


def _case_defaults(
    kind: str, power: list[float], lines: list[list[tuple[int, float, float]]]
) -> dict[str, Any]:
    strengths = [sum(abs(gain) for _, gain, _ in own) or 1.0 for own in lines]
    inertia = [strength / _CASE_SWING**2 for strength in strengths]
    damping = [strength / _CASE_RELAXATION for strength in strengths]
    if kind == "swing":
        damping = [_CASE_DECAY * mass for mass in inertia]
    steady = {"modulation": 0.0, "disturbance": 0.0, "omega": 0.0}
    return {"power": power, "damping": damping, "inertia": inertia, **steady}


def own_rate(plant: Mapping[str, Any]) -> float:
    """How fast a generator answers a change of phase, in 1/s."""
    return (Swing if plant["kind"] == "swing" else Grid)(plant, 0, None).fastest_rate()


def _refuse_too_fast(plants: list[dict[str, Any]], network: Network) -> None:
    for agent, plant in enumerate(plants):
        rate = max(own_rate(plant), abs(plant["chi"]) * max(1, abs(plant["disturbance_rate"])))
        if rate > FASTEST_RATE:
            raise InputError(
                f"oscillators: the generator of agent {network.title(agent)} changes at a rate of "
                f"{rate:.3g}/s, and the limit is {FASTEST_RATE:g}. Raise `damping` or `inertia`, "
                "or lower `line_gain`, `chi` or `disturbance_rate`"
            )
