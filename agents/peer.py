"""What an agent knows of one neighbour, and the q of the edge to it.

The paper's wrap jump changes θ and the neighbours' q at once, which separate processes cannot do.
So the owner keeps an `offset` and derives q = offset + its own wraps − the far end's wraps. A wrap
then moves θ and q together, whatever was lost, and only an edge jump changes the offset.
"""

from agents.config import Neighbour
from agents.jumps import TURN, nearest_q
from agents.message import NOBODY, Event, Standing

Key = tuple[int, int, int]


class Peer:
    __slots__ = (
        "active",
        "alive",
        "coupled",
        "echo_ns",
        "extra",
        "heard_ns",
        "incarnation",
        "index",
        "mine",
        "offset",
        "received_ns",
        "round_trip_ns",
        "sequence",
        "sigma",
        "stamp_ns",
        "theirs",
        "theta",
        "timeout_ns",
        "wraps",
    )

    def __init__(self, neighbour: Neighbour) -> None:
        self.index = neighbour.index
        self.timeout_ns = neighbour.timeout_ns
        self.round_trip_ns = neighbour.round_trip_ns
        self.active = False  # messages pass over this link
        self.alive = False  # heard within the timeout
        self.heard_ns = 0
        self.coupled = False  # this agent owns an edge to the peer, and it is in use
        self.offset = 0
        self.mine: Standing = (NOBODY, False, 0, 0, 0)
        # From the peer's newest message:
        self.incarnation = NOBODY
        self.sequence = -1
        self.stamp_ns = self.echo_ns = self.received_ns = 0
        self.theta = 0.0
        self.wraps = 0
        self.sigma = 0.0
        self.theirs: Standing = (NOBODY, False, 0, 0, 0)
        self.extra: tuple[float, ...] = ()

    @property
    def key(self) -> Key:
        _, _, epoch, root, depth = self.theirs
        return -epoch, root, depth

    def hears(self, incarnation: int) -> bool:
        """Whether the peer and that incarnation of this agent hear each other."""
        return self.alive and self.theirs[0] == incarnation

    def q(self, wraps: int) -> int:
        return self.offset + wraps - self.wraps

    def choose_q(self, theta: float, wraps: int) -> None:
        """Take the q that makes the mismatch least."""
        self.offset = nearest_q(theta - self.theta) - wraps + self.wraps

    def mismatch(
        self, theta: float, wraps: int, bound: float, now_ns: int, events: list[Event]
    ) -> float:
        """m of the edge that this agent owns, after the edge jump if one is due."""
        q = self.offset + wraps - self.wraps
        if -1 <= q <= 1:
            m = theta - self.theta + TURN * q
            if -bound < m < bound:
                return m
        self.choose_q(theta, wraps)
        events.append((now_ns, "edge_jump", self.index, self.offset))
        return theta - self.theta + TURN * self.q(wraps)
