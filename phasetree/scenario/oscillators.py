"""[oscillators]: what each agent's phase does by itself, and where it starts."""

import math
import random
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import Field, Tag, model_validator

from agents.law import wrap
from phasetree.errors import InputError
from phasetree.scenario.network import Network
from phasetree.scenario.section import Section, by_form
from phasetree.scenario.values import Angle, Speed

Omega = Annotated[Speed, Field(ge=-1e9, le=1e9)]
Phase = Annotated[Angle, Field(ge=-1e9, le=1e9)]


class Draw(Section):
    uniform: tuple[Omega, Omega]
    """Each agent's value is drawn evenly between these two."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.uniform[0] > self.uniform[1]:
            raise ValueError(f"`uniform` must be [least, greatest], not {list(self.uniform)}")
        return self


def _form(value: Any) -> str:
    if isinstance(value, Mapping | Draw):
        return "<draw>"
    return "<list>" if isinstance(value, list) else "<one>"


def _phase_form(value: Any) -> str:
    if isinstance(value, str) and value.isalpha() and value not in ("pi", "π", "e"):
        return "<word>"
    return "<list>" if isinstance(value, list) else "<one>"


class OscillatorsSection(Section):
    HEADING = "under [oscillators]"

    model: Literal["constant"] = "constant"
    omega: Annotated[
        Annotated[Omega, Tag("<one>")]
        | Annotated[list[Omega], Tag("<list>")]
        | Annotated[Draw, Tag("<draw>")],
        by_form(_form),
    ] = Field(default_factory=lambda: Draw(uniform=(-1, 1)))
    """Natural frequency in rad/s: one number, a list in agent order, or a draw."""
    phase: Annotated[
        Annotated[Literal["spread", "random"], Tag("<word>")]
        | Annotated[Phase, Tag("<one>")]
        | Annotated[list[Phase], Tag("<list>")],
        by_form(_phase_form),
    ] = "spread"
    """Phase at the start: "spread" evenly round the circle, "random", one number, or a list."""


@dataclass(frozen=True)
class Oscillators:
    """By agent."""

    omega: list[float]  # rad/s; where there is a plant, its nominal frequency
    phase: list[float]  # within ±(π + δ)
    plants: Sequence[Mapping[str, Any] | None]  # specs for agents.plant; None: ω is constant
    sensors: Sequence[Mapping[str, Any] | None]
    physical: bool = False  # whether the plants need a physical layer


def resolve_oscillators(
    section: OscillatorsSection, network: Network, seed: int, delta: float, notes: list[str]
) -> tuple[Oscillators, OscillatorsSection]:
    agents = len(network)
    if isinstance(section.omega, Draw):
        draws = random.Random(f"{seed}/omega")
        omega = [draws.uniform(*section.omega.uniform) for _ in range(agents)]
    else:
        omega = by_agent(section.omega, agents, "oscillators.omega")
    if section.phase == "spread":
        phase = [math.tau * (i - (agents - 1) / 2) / agents for i in range(agents)]
    elif section.phase == "random":
        draws = random.Random(f"{seed}/phase")
        phase = [draws.uniform(-math.pi, math.pi) for _ in range(agents)]
    else:
        phase = by_agent(section.phase, agents, "oscillators.phase")
    phase = [wrap(theta, delta)[0] for theta in phase]
    explicit = section.model_copy(update={"omega": omega, "phase": phase})
    return Oscillators(omega, phase, [None] * agents, [None] * agents), explicit


def by_agent(value: float | list[float], agents: int, key: str) -> list[float]:
    if not isinstance(value, list):
        return [value] * agents
    if len(value) != agents:
        raise InputError(f"{key}: the list has {len(value):,} values, for {agents:,} agents")
    return value
