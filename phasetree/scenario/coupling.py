"""[coupling]: the law's σ, its gain κ, its hysteresis δ, and each edge's first q."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import Field, Tag

from agents.law import nearest_q
from phasetree.errors import InputError
from phasetree.scenario.network import Network
from phasetree.scenario.oscillators import Oscillators
from phasetree.scenario.section import Section, by_form
from phasetree.scenario.sigma import SigmaKey, resolve_sigma
from phasetree.scenario.values import Angle, Number, Whole

Q = Annotated[Whole, Field(ge=-1, le=1)]


def _q_form(value: Any) -> str:
    return "<word>" if isinstance(value, str) else "<list>" if isinstance(value, list) else "<one>"


class CouplingSection(Section):
    HEADING = "under [coupling]"

    sigma: SigmaKey = "ramp"
    """The coupling function of an edge's mismatch."""
    kappa: Number = Field(10.0, ge=0, le=1e9)
    """The gain, in rad/s for each unit of σ."""
    delta: Angle = Field(math.pi / 4, gt=0, lt=math.pi)
    """The hysteresis of the jumps, between 0 and π."""
    q: Annotated[
        Annotated[Literal["nearest"], Tag("<word>")]
        | Annotated[Q, Tag("<one>")]
        | Annotated[list[Q], Tag("<list>")],
        by_form(_q_form),
    ] = "nearest"
    """Each edge's q at the start: "nearest", one of −1, 0 and 1, or a list in edge order."""


@dataclass(frozen=True)
class Coupling:
    sigma: Mapping[str, Any]  # the spec for agents.sigma
    kappa: float
    delta: float
    q: list[int]  # at time 0, for each edge of the network's `tree`


def resolve_coupling(
    section: CouplingSection, network: Network, oscillators: Oscillators, notes: list[str]
) -> tuple[Coupling, CouplingSection]:
    spec, sigma = resolve_sigma(section.sigma, section.delta, notes)
    coupling = Coupling(spec, section.kappa, section.delta, _first_q(section, network, oscillators))
    return coupling, section.model_copy(update={"sigma": sigma})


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
