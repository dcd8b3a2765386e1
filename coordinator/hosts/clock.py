"""How far another host's clock is from this one, from timed questions and answers.

The answer was given between the question's departure and its return, so half the round trip bounds
the error whatever the two directions took. The quickest recent exchange is the best.
"""

from collections import deque
from typing import NamedTuple

WINDOW = 64
LARGEST_STEP_NS = 500_000


class Reading(NamedTuple):
    error_ns: int  # at most
    offset_ns: int  # the other clock less this one


class Clock:
    def __init__(self) -> None:
        self._readings: deque[Reading] = deque(maxlen=WINDOW)
        self.first: Reading | None = None  # what the start was corrected by
        self.offset_ns = 0  # the correction in force

    def __len__(self) -> int:
        return len(self._readings)

    @property
    def best(self) -> Reading:
        return min(self._readings)

    def add(self, asked_ns: int, theirs_ns: int, answered_ns: int) -> None:
        half_ns = (answered_ns - asked_ns + 1) // 2
        self._readings.append(Reading(half_ns, theirs_ns - asked_ns - half_ns))

    def correction_ns(self) -> int:
        """After the first call it moves only when it is surely wrong, and in small steps."""
        best = self.best
        if self.first is None:
            self.first, self.offset_ns = best, best.offset_ns
        elif abs(gap_ns := best.offset_ns - self.offset_ns) > best.error_ns:
            self.offset_ns += min(max(gap_ns, -LARGEST_STEP_NS), LARGEST_STEP_NS)
        return self.offset_ns
