"""What one direction of a link does to each message, in the terms of netem.

The sender decides a message's fate, and the receiver holds it until it is due. Each impairment of
each direction draws from its own seeded stream, and draws nothing at probability zero, so changing
one never changes the draws of another.
"""

import math
import random
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

from agents.link_queue import LinkQueue

LOST = -1
PARETO_SHAPE = 3
_PARETO_MEAN = PARETO_SHAPE / (PARETO_SHAPE - 1)
_PARETO_DEVIATION = math.sqrt(PARETO_SHAPE / (PARETO_SHAPE - 2)) / (PARETO_SHAPE - 1)


@dataclass(frozen=True, slots=True)
class Impairment:
    delay_ns: int = 0
    jitter_ns: int = 0  # uniform: the half-width; normal and pareto: the standard deviation
    distribution: str = "uniform"
    correlation: float = 0.0  # between one message's jitter and the next one's
    loss: float = 0.0
    burst: float = 0.0  # mean number of losses in a row; 0 leaves them independent
    # Gilbert-Elliott: (good → bad, bad → good, loss when bad, loss when good), per message.
    gemodel: Sequence[float] = ()
    duplicate: float = 0.0
    reorder: float = 0.0  # the share of messages that skip the delay
    corrupt: float = 0.0
    rate_bps: float = 0.0  # 0: unlimited
    limit: int = 1000  # messages that may wait for a limited link
    # A measured trace, replayed in a loop: from each time on, this one-way delay, or LOST.
    trace_times_ns: Sequence[int] = ()
    trace_delays_ns: Sequence[int] = ()
    trace_length_ns: int = 0
    cut: bool = False

    @property
    def plain(self) -> bool:
        """Whether every message just takes `delay_ns`."""
        return not (
            self.jitter_ns or self.loss or self.gemodel or self.duplicate or self.reorder
            or self.corrupt or self.rate_bps or self.trace_delays_ns or self.cut
        )  # fmt: skip

    @property
    def chain(self) -> Sequence[float]:
        """The Gilbert-Elliott parameters in force, or nothing if losses are independent."""
        if self.gemodel:
            # A link that never turns bad has no bursts, whatever its bad state would be like.
            return self.gemodel if self.gemodel[0] else (0.0, 1.0, 0.0, self.gemodel[3])
        if not (self.burst and 0 < self.loss < 1):
            return ()
        # A share of `loss` needs bursts at least this long, with one delivery between them.
        recover = 1 / max(self.burst, self.loss / (1 - self.loss))
        return recover * self.loss / (1 - self.loss), recover, 1.0, 0.0

    @property
    def mean_loss(self) -> float:
        """The share of messages that never arrive whole, a full queue aside."""
        lost = self.loss
        if self.gemodel:
            fail, recover, when_bad, when_good = self.gemodel
            bad = fail / (fail + recover) if fail else 0.0
            lost = bad * when_bad + (1 - bad) * when_good
        kept = (1 - lost) * (1 - self.corrupt) * (not self.cut)
        if self.trace_delays_ns:
            kept *= 1 - self.trace_delays_ns.count(LOST) / len(self.trace_delays_ns)
        return 1 - kept

    @property
    def mean_delay_ns(self) -> float:
        measured = [delay for delay in self.trace_delays_ns if delay != LOST]
        return self.delay_ns + (sum(measured) / len(measured) if measured else 0)


class _Streams(dict[str, random.Random]):
    """One generator per impairment, made when it is first needed."""

    def __init__(self, seed: str) -> None:
        self._seed = seed

    def __missing__(self, name: str) -> random.Random:
        self[name] = stream = random.Random(f"{self._seed}/{name}")
        return stream


class Channel:
    """The state of one direction. `impairment` may be replaced at any time."""

    __slots__ = ("_bad", "_noise", "_queue", "_streams", "impairment")

    def __init__(self, impairment: Impairment, seed: str) -> None:
        self.impairment = impairment
        self._streams = _Streams(seed)
        self._bad = False
        self._noise: float | None = None
        self._queue: LinkQueue | None = None

    @property
    def queue(self) -> LinkQueue:
        if self._queue is None:  # most links never need one
            self._queue = LinkQueue()
        return self._queue

    def copies(self) -> int:
        chance = self.impairment.duplicate
        return 2 if chance and self._streams["duplicate"].random() < chance else 1

    def due_ns(self, now_ns: int, size_bytes: int = 0) -> int:
        """When a message sent now may be used, or LOST."""
        link = self.impairment
        if link.cut or ((link.loss or link.gemodel) and self._loses()):
            return LOST
        delay_ns = link.delay_ns
        if link.trace_delays_ns:
            row = bisect_right(link.trace_times_ns, now_ns % link.trace_length_ns) - 1
            if link.trace_delays_ns[row] == LOST:
                return LOST
            delay_ns += link.trace_delays_ns[row]
        if link.jitter_ns:
            delay_ns += round(link.jitter_ns * self._jitter())
        if link.reorder and self._streams["reorder"].random() < link.reorder:
            delay_ns = 0
        if link.rate_bps:
            leaves_ns = self._leaves_ns(now_ns, size_bytes)
            return LOST if leaves_ns == LOST else leaves_ns + max(delay_ns, 0)
        # At least 1 ns, so that no message is used in the tick that sent it.
        return now_ns + (delay_ns if delay_ns > 0 else 1)

    def corrupts(self) -> bool:
        return self._streams["corrupt"].random() < self.impairment.corrupt

    def damage(self, data: bytes) -> bytes:
        """Flip one bit."""
        bit = int(self._streams["damage"].random() * 8 * len(data))
        damaged = bytearray(data)
        damaged[bit // 8] ^= 1 << bit % 8
        return bytes(damaged)

    def _loses(self) -> bool:
        link, draw = self.impairment, self._streams["loss"].random
        if not ((link.burst or link.gemodel) and (chain := link.chain)):
            return draw() < link.loss
        fail, recover, when_bad, when_good = chain
        self._bad = draw() >= recover if self._bad else draw() < fail
        return draw() < (when_bad if self._bad else when_good)

    def _jitter(self) -> float:
        """A draw with mean zero, in units of `jitter_ns`."""
        link, stream = self.impairment, self._streams["jitter"]
        if link.distribution == "uniform" and not link.correlation:
            return 2 * stream.random() - 1
        # Correlate normal draws and map them to the distribution: mixing the final values, as
        # netem does, would narrow their spread. The sine makes `correlation` that of the ranks.
        noise = stream.gauss()
        if link.correlation and self._noise is not None:
            rho = link.correlation
            if link.distribution != "normal":
                rho = 2 * math.sin(math.pi * rho / 6)
            noise = rho * self._noise + math.sqrt(1 - rho * rho) * noise
        self._noise = noise
        if link.distribution == "normal":
            return noise
        above = math.erfc(noise / math.sqrt(2)) / 2
        if link.distribution == "uniform":
            return 1 - 2 * above
        return (math.pow(above, -1 / PARETO_SHAPE) - _PARETO_MEAN) / _PARETO_DEVIATION

    def _leaves_ns(self, now_ns: int, size_bytes: int) -> int:
        """When the message's last bit has left a link of limited rate, or LOST if it is full."""
        if self.queue.length(now_ns) >= self.impairment.limit:
            return LOST
        return self.queue.join(now_ns, 8 * size_bytes, self.impairment.rate_bps)
