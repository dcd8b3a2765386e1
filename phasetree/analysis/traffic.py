"""The counts of a run: messages and latency for each link, ticks and CPU for each agent."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any

from agents.report import LinkTally
from phasetree.recording.blocks import Block
from phasetree.scenario.resolved import Resolved
from phasetree.scenario.shapes import Edge

# Latencies are whole ticks, so there are few distinct ones. Past this many they are rounded.
MOST_EXACT_LATENCIES = 2000


@dataclass
class Direction:
    sent: int = 0
    lost: int = 0
    duplicated: int = 0
    corrupted: int = 0
    latencies_ns: Counter[int] = field(default_factory=Counter)  # how often each was seen


class Traffic:
    def __init__(self, resolved: Resolved) -> None:
        self._resolved = resolved
        self.directions: dict[Edge, Direction] = defaultdict(Direction)  # (sender, receiver)
        self.ticks = self.late = self.rejected = self.cpu_ns = 0

    def see(self, block: Block) -> None:
        for report in block.reports:
            self.ticks += report.ticks
            self.late += report.late
            self.rejected += report.rejected
            self.cpu_ns += report.cpu_ns
            for tally in map(LinkTally._make, report.links):
                out = self.directions[report.agent, tally.peer]
                out.sent += tally.sent
                out.lost += tally.lost
                out.duplicated += tally.duplicated
                out.corrupted += tally.corrupted
                seen = self.directions[tally.peer, report.agent].latencies_ns
                for latency_ns, count in zip(tally.latencies_ns, tally.arrivals, strict=True):
                    if len(seen) >= MOST_EXACT_LATENCIES:
                        latency_ns = int(float(f"{latency_ns:.3g}"))
                    seen[latency_ns] += count

    @property
    def late_share(self) -> float:
        return self.late / (self.ticks + self.late) if self.late else 0.0

    def messages(self) -> dict[str, int]:
        keys = ("sent", "lost", "duplicated", "corrupted")
        totals = {key: sum(getattr(d, key) for d in self.directions.values()) for key in keys}
        return totals | {"rejected": self.rejected}

    def latency(self) -> dict[str, float] | None:
        """Over all messages, in seconds, with the mean that the scenario asked for."""
        total: Counter[int] = Counter()
        asked_ns = 0.0
        for direction, counts in self.directions.items():
            total.update(counts.latencies_ns)
            asked_ns += counts.latencies_ns.total() * self._resolved.links.mean_delay_ns(*direction)
        return statistics(total) | {"asked": asked_ns / total.total() / 1e9} if total else None

    def links(self) -> list[dict[str, Any]]:
        """A row for each direction that carried messages. Times are in seconds."""
        names, links = self._resolved.network.names, self._resolved.links
        rows = []
        for (sender, receiver), counts in sorted(self.directions.items()):
            seen = statistics(counts.latencies_ns) if counts.latencies_ns else {}
            rows.append(
                {
                    "sender": names[sender],
                    "receiver": names[receiver],
                    "sent": counts.sent,
                    "lost": counts.lost,
                    "duplicated": counts.duplicated,
                    "corrupted": counts.corrupted,
                    "delivered": counts.latencies_ns.total(),
                    "delay_asked": links.mean_delay_ns(sender, receiver) / 1e9,
                }
                | {
                    f"latency_{key}": seen.get(key)
                    for key in ("mean", "std", "min", "median", "max")
                }
            )
        return rows


def statistics(counts_ns: Counter[int]) -> dict[str, float]:
    """Of a histogram that is not empty, in seconds."""
    total, ordered = counts_ns.total(), sorted(counts_ns.items())
    mean = sum(value * count for value, count in ordered) / total
    variance = sum((value - mean) ** 2 * count for value, count in ordered) / total
    passed = 0
    median = next(value for value, count in ordered if 2 * (passed := passed + count) >= total)
    found = {"mean": mean, "std": math.sqrt(variance), "min": ordered[0][0], "median": median,
             "max": ordered[-1][0]}  # fmt: skip
    return {key: value_ns / 1e9 for key, value_ns in found.items()}
