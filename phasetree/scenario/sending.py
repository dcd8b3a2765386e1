"""When packets go, if not at every tick: a send rate, events and heartbeats."""

from dataclasses import dataclass, field

from agents.config import Pace
from agents.timebase import SECOND_NS, Grid
from phasetree.scenario.shapes import Edge

HEARTBEAT_NS = SECOND_NS // 4


@dataclass(frozen=True)
class Sending:
    """Each direction is (sender, receiver). The defaults send at every tick."""

    tick_ns: int
    common: Grid | None = None
    special: dict[Edge, Grid | None] = field(default_factory=dict)
    threshold: float | None = None
    heartbeat_ns: int = 0  # above 0 with a threshold
    spare_heartbeat_ns: int = 0
    unpaced: frozenset[int] = frozenset()  # agents whose links carry a packet at every tick

    @property
    def paced(self) -> bool:
        """Whether a link in use ever lets a tick pass without a packet."""
        return bool(self.common or self.heartbeat_ns or any(self.special.values()))

    def pace(self, sender: int, receiver: int) -> Pace:
        if sender in self.unpaced or receiver in self.unpaced:
            return Pace()
        slots = self.special.get((sender, receiver), self.common)
        usual_ns = max(slots.period_ns if slots else self.tick_ns, self.heartbeat_ns)
        spare_ns = self.spare_heartbeat_ns if self.spare_heartbeat_ns > usual_ns else 0
        return Pace(slots, self.heartbeat_ns, self.threshold or 0.0, spare_ns)

    def period_ns(self, sender: int, receiver: int) -> int:
        """The time between packets while there is much to say."""
        slots = self.pace(sender, receiver).slots if self.paced else None
        return slots.period_ns if slots else self.tick_ns

    def added_age_ticks(self, sender: int, receiver: int, loss: float) -> float:
        """How much older the newest message is on average than with one at every tick."""
        return (self.period_ns(sender, receiver) / self.tick_ns - 1) * (0.5 + loss / (1 - loss))

    def gap_ns(self, sender: int, receiver: int) -> int:
        """The time between packets on a link in use while there is nothing new, in whole ticks."""
        if not self.paced:
            return self.tick_ns
        gap_ns = max(self.period_ns(sender, receiver), self.pace(sender, receiver).heartbeat_ns)
        return -(-gap_ns // self.tick_ns) * self.tick_ns
