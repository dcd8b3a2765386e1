"""All that an agent is told before it starts: its own parameters, and its neighbours."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from agents.faults import Fault
from agents.link import Impairment
from agents.message import NOBODY
from agents.portable import PortableClass
from agents.timebase import Grid


@dataclass(frozen=True, slots=True)
class LawSpec:
    """A law with its parameters, and what its class says of itself (see agents.law.Law)."""

    name: str  # of a shipped law, or "FILE.py:Class" or "module:Class" of a user's
    code: PortableClass | None  # None: a file named a user's law, and a file never runs code
    parameters: Mapping[str, Any]
    links: str
    converges: bool
    keeps_q: bool


@dataclass(frozen=True, slots=True)
class Settings:
    """What is the same for every agent of a run."""

    seed: int
    duration_ns: int
    ticks: Grid
    samples: Grid
    kappa: float
    delta: float
    sigma: Mapping[str, Any]
    elected: bool
    law: LawSpec
    shared_clock: bool = True  # whether a law may believe a neighbour's stamps
    metered: bool = False  # whether the bytes that are sent are counted


@dataclass(frozen=True, slots=True)
class Pace:
    """When packets go in one direction of a link. The defaults send one at every tick."""

    slots: Grid | None = None  # of the send rate
    heartbeat_ns: int = 0  # above 0, packets go on events, and at least this often
    threshold: float = 0.0  # rad: the deviation that is an event
    spare_heartbeat_ns: int = 0  # above 0, the time between packets while the link is not in use


@dataclass(frozen=True, slots=True)
class Neighbour:
    """One link, seen from one end."""

    index: int
    timeout_ns: int
    round_trip_ns: int  # as configured, with the waits for a tick
    outgoing: Impairment
    closes_cycle: bool = False  # it couples, but a spanning tree is complete without it
    name: str = ""
    device: bool = False  # it counts its own incarnations, so they can go down
    weight: float = 1.0  # the link's own κ, over that of `Settings`
    pace: Pace | None = None  # of packets to it. None: both ends send at every tick
    send_period_ns: int = 0  # by the lower send rate of the two directions, if there is one
    spare_timeout_ns: int = 0  # above 0, the timeout while the link is not in use


@dataclass(frozen=True, slots=True)
class Place:
    """An agent's part in a tree that it is given."""

    owned: tuple[int, ...] = ()  # far ends of the edges that it owns
    owners: tuple[int, ...] = ()  # owners of the edges whose far end it is
    parent: int = NOBODY


@dataclass(frozen=True, slots=True)
class AgentConfig:
    index: int
    settings: Settings
    theta: float
    omega: float
    neighbours: tuple[Neighbour, ...]
    # With an elected tree, `place` and `rank` (root, depth) give the tree that it starts from.
    place: Place = Place()
    rank: tuple[int, int] | None = None
    first_q: Mapping[int, int] = field(default_factory=dict)  # by far end
    plant: Mapping[str, Any] | None = None  # None: ω is constant
    sensor: Mapping[str, Any] | None = None  # None: the agent reads θ itself
    faults: tuple[Fault, ...] = ()
    reference: bool = False  # it takes no input
    offset: float = 0.0  # its law is given θ less this
    name: str = ""
    lag_ns: int = 0  # of its ticks, behind those of `settings`

    @property
    def ticks(self) -> Grid:
        ticks = self.settings.ticks
        return Grid(ticks.span_ns, ticks.steps, self.lag_ns)
