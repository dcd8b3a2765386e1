"""How far a neighbour's clock is from this one, and how fast they part, from echoed stamps.

Each exchange gives the offset as if both directions took equally long, and a line is fitted through
these by least squares. Which exchanges come nearest to that depends on the link: the quickest,
behind a queue; the most common, where ticks round the delay. So exchanges are sorted into grades by
their round trip, and each counts by how well its grade has agreed with the line. A constant
difference between the directions cannot be seen, and half of it stays in the offset.
"""

import math

MAX_SKEW = 0.5

_MEMORY = 4000  # exchanges, for the line
_GRADE_MEMORY = 128  # exchanges of one grade, for its variance
_TREND_MEMORY = 32
_TREND_LIMIT = 1.6  # standard deviations; a grade that has always been off the line stays at 1
_LIKELY_SKEW = 1e-2  # what the slope is held to until the exchanges span enough time
_FLOOR_NS = 100.0  # no exchange is believed to be better than this


class _Grade:
    __slots__ = ("exchanges", "trend", "variance")

    def __init__(self, trip_ns: float) -> None:
        self.exchanges = 1
        self.variance = (trip_ns / 8.0) ** 2
        self.trend = 0.0

    def note(self, error_ns: float) -> None:
        deviations = max(-4.0, min(4.0, error_ns / (math.sqrt(self.variance) + _FLOOR_NS)))
        self.trend += (deviations - self.trend) / _TREND_MEMORY
        self.exchanges += 1
        self.variance += (error_ns**2 - self.variance) / min(self.exchanges, _GRADE_MEMORY)


class OffsetFit:
    """offset(t) = own clock − the neighbour's, where t is read on the own clock."""

    def __init__(self) -> None:
        self._scatter_ns = 0.0
        self._restart()

    def _restart(self) -> None:
        self._grades: dict[int, _Grade] = {}
        self._exchanges = 0
        self._weight = self._time_ns = self._offset_ns = 0.0
        self._variance = self._covariance = self.skew = 0.0

    def offset_ns(self, time_ns: float) -> float:
        return self._offset_ns + self.skew * (time_ns - self._time_ns)

    def add(self, time_ns: float, offset_ns: float, trip_ns: float, usual_trip_ns: float) -> None:
        """Take one exchange, which was half over at `time_ns`."""
        excess_ns = trip_ns - usual_trip_ns
        self._exchanges += 1
        self._scatter_ns += (abs(excess_ns) - self._scatter_ns) / min(self._exchanges, 64)
        rank = max(-2, min(2, round(excess_ns / (self._scatter_ns + _FLOOR_NS))))
        if rank not in self._grades:
            self._grades[rank] = _Grade(usual_trip_ns)
        grade = self._grades[rank]
        # Taken before this exchange is judged, so that its own error has no say in its weight.
        weight = 1.0 / (grade.variance + _FLOOR_NS**2)
        if self._weight:
            error_ns = offset_ns - self.offset_ns(time_ns)
            grade.note(error_ns)
            # An error beyond the round trip would have a message arrive before it was sent.
            if abs(error_ns) > trip_ns or abs(grade.trend) > _TREND_LIMIT:
                self._restart()  # a clock was set, or changed its pace
                weight = 1.0 / _Grade(usual_trip_ns).variance
        keep = 1.0 - 1.0 / _MEMORY
        self._weight = keep * self._weight + weight
        later_ns, higher_ns = time_ns - self._time_ns, offset_ns - self._offset_ns
        share = weight / self._weight
        self._time_ns += share * later_ns
        self._offset_ns += share * higher_ns
        self._variance = keep * self._variance + weight * (1.0 - share) * later_ns * later_ns
        self._covariance = keep * self._covariance + weight * (1.0 - share) * later_ns * higher_ns
        slope = self._covariance / (self._variance + _LIKELY_SKEW**-2)
        self.skew = max(-MAX_SKEW, min(MAX_SKEW, slope))
