"""[coupling]: the law's σ, its gain κ, its hysteresis δ, and what goes beyond the paper."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import Field, StrictBool, Tag

from agents.jumps import nearest_q
from phasetree.errors import InputError
from phasetree.scenario.network import Network
from phasetree.scenario.oscillators import Oscillators
from phasetree.scenario.section import Section, by_form
from phasetree.scenario.sigma import SigmaKey, resolve_sigma
from phasetree.scenario.values import Angle, Name, Number, Whole

MAX_KAPPA = 1e9

Q = Annotated[Whole, Field(ge=-1, le=1)]


def _q_form(value: Any) -> str:
    return "<word>" if isinstance(value, str) else "<list>" if isinstance(value, list) else "<one>"


def _kappa_form(value: Any) -> str:
    is_word = isinstance(value, str) and value.isalpha() and value not in ("pi", "π", "e", "tau")
    return "<word>" if is_word else "<number>"


class CouplingSection(Section):
    HEADING = "under [coupling]"

    sigma: SigmaKey = "ramp"
    """The coupling function of an edge's mismatch."""
    kappa: Annotated[
        Annotated[Annotated[Number, Field(ge=0, le=MAX_KAPPA)], Tag("<number>")]
        | Annotated[Literal["auto"], Tag("<word>")],
        by_form(_kappa_form),
    ] = 10.0
    """The gain, in rad/s for each unit of σ, or "auto" for one that suits the delay and rate."""
    delta: Angle = Field(math.pi / 4, gt=0, lt=math.pi)
    """The hysteresis of the jumps, between 0 and π."""
    q: Annotated[
        Annotated[Literal["nearest"], Tag("<word>")]
        | Annotated[Q, Tag("<one>")]
        | Annotated[list[Q], Tag("<list>")],
        by_form(_q_form),
    ] = "nearest"
    """Each edge's q at the start: "nearest", one of −1, 0 and 1, or a list in edge order."""
    compensate: StrictBool = False
    """Use the law that cancels latency, in place of the paper's."""
    clock: Literal["shared", "estimated"] | None = None
    """With `compensate`: whether the agents' clocks agree. "shared" unless a fault moves one."""
    reference: Name | None = None
    """An agent that takes no input, so that the others follow it."""


@dataclass(frozen=True)
class Coupling:
    sigma: Mapping[str, Any]  # the spec for agents.sigma
    kappa: float
    delta: float
    q: list[int]  # at time 0, for each edge of the network's `tree`
    compensate: bool = False
    shared_clock: bool = True
    reference: int | None = None


def resolve_coupling(
    section: CouplingSection,
    network: Network,
    oscillators: Oscillators,
    clock_faults: bool,
    notes: list[str],
) -> tuple[Coupling, CouplingSection]:
    """A gain of "auto" needs the whole scenario, so it is NaN here, for `resolve` to fill in."""
    spec, sigma = resolve_sigma(section.sigma, section.delta, notes)
    kappa = math.nan if section.kappa == "auto" else section.kappa
    compensate = _compensates(section, spec["kind"], notes)
    clock = section.clock
    if compensate and clock is None:
        clock = "estimated" if clock_faults else "shared"
        if clock_faults:
            notes.append(
                "A fault moves a clock, so the agents estimate their offsets. To have them "
                'believe their clocks, set coupling.clock = "shared".'
            )
    reference = None
    if section.reference is not None:
        reference = network.agent(section.reference, "coupling.reference")
    q = _first_q(section, network, oscillators)
    coupling = Coupling(spec, kappa, section.delta, q, compensate, clock != "estimated", reference)
    return coupling, section.model_copy(update={"sigma": sigma, "clock": clock})


def _compensates(section: CouplingSection, sigma: str, notes: list[str]) -> bool:
    if not section.compensate:
        if section.clock is not None:
            notes.append("`clock` counts only with compensate = true.")
        return False
    if sigma == "none" or section.kappa == 0:
        notes.append("Nothing couples the agents, so there is nothing to compensate.")
        return False
    if sigma != "ramp":
        notes.append(f"The compensated law has a σ of its own, so {sigma} is not used.")
    return True


def _first_q(section: CouplingSection, network: Network, oscillators: Oscillators) -> list[int]:
    if section.q == "nearest":
        return [nearest_q(oscillators.phase[b] - oscillators.phase[a]) for a, b in network.tree]
    if not isinstance(section.q, list):
        return [section.q] * len(network.tree)
    if len(section.q) == len(network.tree):
        return section.q
    if len(section.q) == len(network.links):
        by_link = dict(zip(network.links, section.q, strict=True))
        return [by_link[a, b] if (a, b) in by_link else -by_link[b, a] for a, b in network.tree]
    raise InputError(
        f"coupling.q: the list has {len(section.q):,} values, for {len(network.tree):,} edges"
    )
