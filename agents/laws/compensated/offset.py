"""How far a neighbour's clock is from this one, and how fast they part, from echoed stamps.

A message's arrival less its stamp is its delay plus the clocks' offset on the way in, and less the
offset on the way out. If both directions are alike, any one statistic of the two gives the offset.
Which is best depends on the link: the quickest message behind a queue, the mean under bell-shaped
jitter. So each batch of exchanges is read in several ways, each way has its line, and the surest
line is believed. A constant difference between the directions cannot be seen, and half of it stays
in the offset.
"""

import math
from statistics import fmean
from typing import NamedTuple

from agents.laws.compensated.line import Line, Reading

_FIRST_BATCH_NS, _LONGEST_BATCH_NS = 100_000_000, 1_000_000_000
_LEAST_BATCH = 4  # exchanges
_SHARES = (0.0, 0.25, 1.0)  # each way of reading a batch takes this share of it, quickest first
_AGREEMENT = 5.0  # standard errors

Passage = tuple[int, int]  # when, on this clock; and arrival less stamp, each on its own clock


class Exchange(NamedTuple):
    """A message to the neighbour and its answer. `there` is on its clock, the rest on this one."""

    sent_ns: int
    arrived_there_ns: int
    answered_there_ns: int
    arrived_ns: int
    read_ns: int
    held_ns: int = 0  # there, from the tick that read the message to the one that answered


class OffsetFit:
    """offset(t) = own clock − the neighbour's, where t is read on the own clock."""

    def __init__(self, staggered: bool = False) -> None:
        self._staggered = staggered
        self._restart()

    def _restart(self) -> None:
        self._batch: list[Exchange] = []
        self._batch_ns = _FIRST_BATCH_NS
        self._by_arrival = [Line() for _ in _SHARES]
        self._by_tick = Line()
        self._believed: Line | None = None
        self._first_guess = (math.inf, 0.0)  # the quickest round trip so far, and its offset

    @property
    def skew(self) -> float:
        return self._believed.skew if self._believed else 0.0

    def offset_ns(self, time_ns: float) -> float:
        return self._believed.at(time_ns) if self._believed else self._first_guess[1]

    def add(self, exchange: Exchange) -> None:
        sent_ns, arrived_there_ns, answered_there_ns, arrived_ns, read_ns, _ = exchange
        least_ns, most_ns = sent_ns - arrived_there_ns, arrived_ns - answered_there_ns
        trip_ns = abs(most_ns - least_ns)
        line = self._believed
        unsure_ns = _AGREEMENT * line.deviation_ns(read_ns) if line else self._first_guess[0]
        slack_ns = trip_ns + unsure_ns
        # No message arrives before it was sent, unless a clock was set.
        if not least_ns - slack_ns <= self.offset_ns(read_ns) <= most_ns + slack_ns:
            self._restart()
        self._first_guess = min(self._first_guess, (trip_ns, (least_ns + most_ns) / 2))
        batch = self._batch
        batch.append(exchange)
        if len(batch) >= _LEAST_BATCH and read_ns - batch[0].read_ns >= self._batch_ns:
            self._read_batch(read_ns)
            self._batch, self._batch_ns = [], min(2 * self._batch_ns, _LONGEST_BATCH_NS)

    def _read_batch(self, now_ns: int) -> None:
        batch, skew, by_tick = self._batch, self.skew, self._by_tick
        inward = [(e.arrived_ns, e.arrived_ns - e.answered_there_ns) for e in batch]
        outward = [(e.sent_ns, e.arrived_there_ns - e.sent_ns) for e in batch]
        for share, line in zip(_SHARES, self._by_arrival, strict=True):
            line.add(_reading(inward, outward, share, skew))
        best = min(self._by_arrival, key=lambda line: line.deviation_ns(now_ns))
        if self._staggered:
            self._believed = best
            return
        # Where both ends tick together, the wait for a tick rounds jitter away. It can also round
        # the two directions apart, so this line must agree with the others.
        inward = [(e.read_ns, e.read_ns - e.answered_there_ns) for e in batch]
        outward = [(e.sent_ns, e.answered_there_ns - e.held_ns - e.sent_ns) for e in batch]
        by_tick.add(_reading(inward, outward, 0.0, skew))
        deviation_ns = best.deviation_ns(now_ns)
        agrees = abs(by_tick.at(now_ns) - best.at(now_ns)) < _AGREEMENT * deviation_ns
        self._believed = by_tick if agrees and by_tick.deviation_ns(now_ns) < deviation_ns else best


def _reading(inward: list[Passage], outward: list[Passage], share: float, skew: float) -> Reading:
    """From the quickest `share` of the messages in each direction, and at least one."""
    count = max(1, round(share * len(inward)))
    ins = sorted(inward, key=lambda passage: passage[1] - skew * passage[0])[:count]
    outs = sorted(outward, key=lambda passage: passage[1] + skew * passage[0])[:count]
    in_at_ns, in_ns = map(fmean, zip(*ins, strict=True))
    out_at_ns, out_ns = map(fmean, zip(*outs, strict=True))
    delay_ns = (in_ns + out_ns - skew * (in_at_ns - out_at_ns)) / 2
    return Reading((in_at_ns + out_at_ns) / 2, (in_ns - out_ns) / 2, delay_ns)
