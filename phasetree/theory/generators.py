"""What a run of generators would show under the paper's law, from the linearized plant."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from phasetree.theory import linearized, stability, statics
from phasetree.theory.linearized import Control, Machines, Mode, Rest
from phasetree.theory.prediction import Prediction
from phasetree.theory.problem import Problem

_NEUTRAL = 1e-5  # 1/s: a mode that changes more slowly is too close to call
_SCANNED_STATES = 300  # a larger loop is judged at one gain and delay only
_SCAN, _HALVINGS = 24, 9


def predict(problem: Problem) -> Prediction:
    """The theory that fits the plant."""
    plain = Prediction(problem)
    smooth = not (problem.compensate or plain.shape.chatters)
    if problem.machines is not None and smooth:
        return GeneratorPrediction(problem, problem.machines)
    return plain


class GeneratorPrediction(Prediction):
    def __init__(self, problem: Problem, machines: Machines) -> None:
        super().__init__(problem)
        self.machines = machines
        self._rests: dict[float, Rest | None] = {}
        self._weakest: dict[float, Mode | None] = {}

    @property
    def fits_the_plant(self) -> bool:
        return self.problem.agents <= linearized.MOST_AGENTS

    def mode(self, kappa: float) -> Mode | None:
        """The weakest at this gain. None with no operating point, or if the loop is too large."""
        if kappa not in self._weakest:
            rest = self._rest(kappa)
            found = rest and linearized.weakest_mode(self.machines, self._control(kappa), rest)
            self._weakest[kappa] = found
        return self._weakest[kappa]

    def stable(self, kappa: float) -> bool | None:
        mode = self.mode(kappa)
        return None if mode is None or abs(mode.growth) < _NEUTRAL else mode.growth < 0.0

    def error(self, kappa: float) -> float:
        if not self.fits_the_plant:
            return super().error(kappa)
        rest = self._rest(kappa)
        if rest is None or (self.is_small and self.stable(kappa) is False):
            return math.pi
        return statics.spread(rest.theta, self._part)

    def time(self, kappa: float, spread: float) -> float:
        if (rest := self._rest(kappa)) is None:
            return super().time(kappa, spread)
        if (room := spread - statics.spread(rest.theta, self._part)) <= 0.0:
            return math.inf
        mode = self.mode(kappa) if self.is_small else None
        if mode is None:
            return super().time(kappa, spread)
        width = statics.spread(self.problem.theta - rest.theta, self._part)
        if mode.growth >= 0.0:
            return math.inf
        return math.log(max(1.0, width / room)) / -mode.growth

    def largest_gain(self) -> float | None:
        """Where the lowest range of stable gains ends. None if none was found."""
        return self._largest_gain

    @cached_property
    def _largest_gain(self) -> float | None:
        if not (self.is_small and self.shape.slope):
            return None
        gains = np.geomspace(1e-3, 30.0, _SCAN) * self.calm / self.shape.slope
        return _first_loss(gains.tolist(), self.stable)

    def delay_margin(self, kappa: float) -> float | None:
        """Where stability is first lost as every delay grows. Longer ones may be stable again."""
        if not self.is_small:
            return None
        p = self.problem

        def stable(ticks: float) -> bool | None:
            age = dict.fromkeys([*p.edges, *((b, a) for a, b in p.edges)], float(int(ticks)))
            slower = GeneratorPrediction(replace(p, age=age), self.machines)
            return slower.stable(kappa) if slower._fits(kappa) else None

        if (at_once := stable(1.0)) is not True:
            return None if at_once is None else 0.0
        # Unstable ranges recur with each mode's period, so the scan must be even and fine.
        own = max(p.trips(p.edges)) / 2.0
        longest = max(2.0 * own, 0.5 * p.rate, 2.0)
        ticks = np.unique(np.rint([*np.linspace(1.0, longest, 2 * _SCAN), own]))
        found = _first_loss(ticks.tolist(), stable)
        return None if found is None else int(found) / p.rate

    @cached_property
    def is_small(self) -> bool:
        ramp = stability.safe_gain(
            self.problem.agents, self.tree, self.problem.trips(self.tree), self.problem.rate
        )
        return bool(self.tree) and self._fits(ramp)

    def _fits(self, kappa: float) -> bool:
        p = self.problem
        rest = Rest(p.theta, np.full(len(p.edges), kappa * self.shape.slope))
        return linearized.states(self.machines, self._control(kappa), rest) <= _SCANNED_STATES

    def _rest(self, kappa: float) -> Rest | None:
        if kappa not in self._rests and self.fits_the_plant:
            control, start = self._control(kappa), self.problem.theta
            self._rests[kappa] = linearized.operating_point(self.machines, control, start)
        return self._rests.get(kappa)

    def _control(self, kappa: float) -> Control:
        p, sigma = self.problem, self.shape.sigma
        edges = p.edges if kappa * self.shape.steepest > 0.0 else ()
        ages = [(p.age[a, b], p.age[b, a]) for a, b in edges]
        return Control(edges, ages, lambda m: kappa * sigma(m), p.rate, p.reference)


def _first_loss(values: list[float], stable: Callable[[float], bool | None]) -> float | None:
    """The last stable value before the first unstable one that follows a stable one."""
    low = None
    for high in values:
        if found := stable(high):
            low = high
        elif low is not None:
            if found is None:
                return None
            for _ in range(_HALVINGS):
                middle = (low + high) / 2.0
                low, high = (middle, high) if stable(middle) else (low, middle)
            return low
    return None
