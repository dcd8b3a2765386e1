"""The times that a scenario's election works in. Storms and their deadlines scale with them."""

from dataclasses import dataclass

from phasetree.scenario.resolved import Resolved


@dataclass(frozen=True)
class Timescales:
    """In seconds, for the slowest link."""

    tick: float
    timeout: float
    round_trip: float
    depth: int  # of a breadth-first tree: half the diameter or more

    @classmethod
    def of(cls, resolved: Resolved) -> "Timescales":
        links, network = resolved.links, resolved.network
        tick_ns = resolved.ticks.period_ns
        timeouts_ns = [
            max(links.timeout_ns(*direction), links.spare_timeout_ns(*direction))
            for a, b in network.links
            for direction in ((a, b), (b, a))
        ]
        trips_ns = [links.round_trip_ns(a, b) for a, b in network.links]
        return cls(
            tick_ns / 1e9,
            max(timeouts_ns, default=tick_ns) / 1e9,
            max(trips_ns, default=tick_ns) / 1e9,
            max(network.forest.depth),
        )

    @property
    def election(self) -> float:
        """Ample time for a tree to stand after the last fault, with delayed messages drained."""
        return 8 * self.timeout + 12 * (self.depth + 1) * self.round_trip
