"""The spread of a rehearsal so far, and what can be told from its course before the run ends.

These rules only ever reject. They save time, and a mistake costs advice but never makes it false.
"""

from typing import Literal

import numpy as np

from phasetree.theory.statics import Floats

Trend = Literal["still", "dies", "grows"]

_SCATTERED = 2.5  # rad: phases that are on their way may stay this far apart for long
_WINDOWS = 5
_CHANGE = 1.3  # over the windows, for a swing to count as growing or dying
_FADED = 0.01  # of the whole swing since the last fault
_STILL = 1e-7  # rad


class Course:
    def __init__(self) -> None:
        self.time, self.spread = np.empty(0), np.empty(0)
        self._jumps: list[float] = []

    def add(self, time: Floats, spread: Floats, jumps: list[float]) -> None:
        self.time, self.spread = np.append(self.time, time), np.append(self.spread, spread)
        self._jumps += jumps

    @property
    def now(self) -> float:
        return float(self.time[-1]) if len(self.time) else 0.0

    @property
    def has_moved(self) -> bool:
        """Phases that start at rest stay there, even if the least touch would scatter them."""
        return bool(len(self.spread) and np.ptp(self.spread) > 10.0 * _STILL)

    def worst(self, since: float) -> float:
        """From then on, or at the last sample if that is earlier."""
        return float(self.spread[self.time >= min(since, self.now)].max(initial=0.0))

    def within_from(self, limit: float) -> float | None:
        """The time from which the spread has stayed within the limit."""
        apart = np.flatnonzero(self.spread > limit)
        first = apart[-1] + 1 if len(apart) else 0
        return float(self.time[first]) if first < len(self.time) else None

    def slips(self, since: float) -> bool:
        """Whether edges have kept jumping through the second half of the time since then."""
        edges = np.linspace((since + self.now) / 2.0, self.now, 4)
        return self.now > since and bool(np.histogram(self._jumps, edges)[0].all())

    def stalls(self, since: float, limit: float, deadline: float) -> bool:
        """Whether it is far from the limit, and would miss it even at twice its present pace."""
        windows = self._windows(since, 2)
        if not windows or windows[1].max() > _SCATTERED:
            return False
        before, last = (float(window.mean()) for window in windows)
        pace = (before - last) / ((self.now - since) / 4.0)
        return last - 2.0 * abs(pace) * (deadline - self.now) > 1.4 * limit

    def is_calm(self, since: float) -> bool:
        """Whether it has lately moved one way or not at all, without ringing or slipping."""
        if not (windows := self._windows(since, 2)) or self.slips(since):
            return False
        last = windows[1]
        return bool(np.ptp(last) <= 1.2 * max(last[0] - last[-1], 0.0) + 0.2 * last.mean())

    def trend(self, since: float) -> Trend | None:
        """What the spread's swing has done in the second half of the time since then."""
        swings = np.asarray([np.ptp(window) for window in self._windows(since, _WINDOWS)])
        if not (len(swings) and self.has_moved):
            return None
        if swings[-1] < _STILL:
            return "still"
        before = float(np.ptp(self.spread[self.time >= since]))
        fallen = _CHANGE * swings[-1] < swings[0] or swings[-1] < _FADED * before
        if fallen and swings[-1] < swings[:-1].max():
            return "dies"
        return (
            "grows" if (np.diff(swings) > 0.0).all() and swings[-1] > _CHANGE * swings[0] else None
        )

    def _windows(self, since: float, count: int) -> list[Floats]:
        late = self.spread[self.time >= (since + self.now) / 2.0]
        return np.array_split(late, count) if len(late) >= 4 * count else []
