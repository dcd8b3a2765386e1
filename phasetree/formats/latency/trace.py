"""Measured latency, as every trace reader returns it: probes in the order they were sent."""

import math
from dataclasses import dataclass

from phasetree.errors import InputError
from phasetree.formats import limits
from phasetree.strings import counted

LONGEST_RTT_S = 3600.0


@dataclass
class Trace:
    format: str
    rtts: list[float | None]  # seconds; None for a probe that was lost
    durations: list[float]  # seconds from each probe to the next
    notes: list[str]
    # Probes that only a summary tells of. They are counted, and cannot be replayed.
    unlisted_replies: int = 0
    unlisted_lost: int = 0

    @property
    def replies(self) -> int:
        return len(self.rtts) - self.rtts.count(None) + self.unlisted_replies

    @property
    def lost(self) -> int:
        return self.rtts.count(None) + self.unlisted_lost

    @property
    def mean_rtt(self) -> float | None:
        """In seconds, over the replies that have a time of their own."""
        times = [rtt for rtt in self.rtts if rtt is not None]
        return math.fsum(times) / len(times) if times else None

    def one_way(self) -> list[tuple[float, float | None]]:
        """For one direction: how long each step of the replay lasts, and its delay or None."""
        return [
            (duration, None if rtt is None else rtt / 2)
            for duration, rtt in zip(self.durations, self.rtts, strict=True)
        ]

    def require_samples(self) -> None:
        """Refuse a trace that has no delay to replay."""
        if self.mean_rtt is not None:
            return
        counts = f"{counted(self.replies, 'reply', 'replies')}, {self.lost:,} lost"
        if self.replies:
            why = "it has only a summary, and no time for each reply. Run ping without -q"
        else:
            why = "every probe was lost" if self.lost else "it lists no probes"
        raise InputError(f"the log has no usable samples ({counts}): {why}")


def too_many_probes() -> InputError:
    return InputError(f"the trace has too many probes: the limit is {limits.PROBES:,}")
