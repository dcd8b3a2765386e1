"""What a run would show at a given gain: the spread that is left, and the time to get there.

All of it is estimated from the edges' loads and the linear theory. For the ramp with constant ω and
constant delays the spread is exact; the times are right to a factor of about two.
"""

import math
from functools import cached_property

import numpy as np

from agents.compensation.agent import LINEAR_RANGE
from agents.sigma import build_sigma
from phasetree.tuning import stability, statics
from phasetree.tuning.problem import Problem
from phasetree.tuning.statics import Floats
from phasetree.tuning.trees import hang, is_forest, parts, pointing_down


class Shape:
    """What matters of σ here."""

    def __init__(self, problem: Problem) -> None:
        self.sigma = build_sigma(problem.sigma, problem.delta)
        self.reach = math.pi + problem.delta
        self.sizes = np.geomspace(1e-9, self.reach, 400)
        self.slopes = np.asarray([self.sigma(size) / size for size in self.sizes.tolist()])
        # A step, or a root, at 0: no gain is small enough to be stable under latency.
        self.chatters = bool(self.slopes[0] > 2.0 * abs(self.slopes[200]))
        self.slope = max(float(self.slopes[0]), 0.0)  # at 0
        self.steepest = max(float(self.slopes.max()), 0.0)
        self.step = self.sigma(1e-100) if self.sigma(1e-100) > 1e-6 else 0.0

    def swing(self, kappa: float, limit: float) -> float:
        """The size at which σ(m)/m stops being too steep for a ramp whose gain limit is `limit`."""
        steep = self.sizes[kappa * self.slopes > limit]
        return float(steep[-1]) if len(steep) else 0.0


class Prediction:
    """The figures of one problem. With cycles, only `limit` and `safe` take them into account."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.shape = Shape(problem)
        self.rooted = hang(problem.agents, problem.edges, problem.reference)
        self.has_cycles = not is_forest(problem.agents, problem.edges)
        self.tree = pointing_down(self.rooted) if self.has_cycles else list(problem.edges)

    @cached_property
    def limit(self) -> float | None:
        """The ramp's largest stable gain, or None for a large network with cycles."""
        p = self.problem
        if self.has_cycles and p.agents > stability.MESH_AGENTS:
            return None
        return stability.gain_limit(p.agents, p.edges, p.trips(p.edges), p.rate, p.reference)

    @cached_property
    def safe(self) -> float:
        """A gain at which the ramp is stable on whichever edges the run may come to use."""
        p = self.problem
        return min(
            stability.safe_gain(
                p.agents, edges, p.trips(edges, worst=True), p.rate, elected=p.elected
            )
            for edges in (p.links if p.elected else p.edges, *p.switched)
        )

    @cached_property
    def worst_omega(self) -> Floats:
        """ω at the instant at which an edge is loaded most."""
        p = self.problem
        holds = [statics.hold_gain(p.agents, self.tree, row, p.reference) for row in p.omega]
        return np.asarray(p.omega[np.argmax(holds)])

    @cached_property
    def loads(self) -> Floats:
        p = self.problem
        return statics.loads(p.agents, self.tree, self.worst_omega, p.reference)

    @cached_property
    def hold(self) -> float:
        return float(np.abs(self.loads).max(initial=0.0))

    @cached_property
    def lag(self) -> Floats:
        """For each edge, how far the phases turn while the far end's is on its way."""
        p = self.problem
        common = statics.common_frequency(self.rooted, p.omega.mean(axis=0), p.reference)
        return np.asarray([common[a] * p.age[a, b] / p.rate for a, b in self.tree])

    def spread_of(self, differences: Floats) -> float:
        theta = statics.lifted_phases(self.rooted, self.tree, differences)
        return statics.spread(theta, self._part)

    def error(self, kappa: float) -> float:
        """The spread in the end; π if the network does not lock."""
        if not self.tree:
            return 0.0
        if self.problem.compensate:
            return self._compensated_error(kappa)
        mismatches = self._inverse(self.loads / kappa)
        if np.isnan(mismatches).any():
            return math.pi
        swing = self.shape.swing(kappa, self.limit or 2.0 * self.safe)
        return min(math.pi, self.spread_of(mismatches - self.lag) + 2.0 * swing)

    def time(self, kappa: float, spread: float) -> float:
        """From the scenario's start until the spread is within `spread`; infinite if never."""
        room = spread - self.error(kappa)
        width = float(np.ptp(self._start))
        if room <= 0.0:
            return math.inf
        if width <= room:
            return 0.0
        if self.problem.compensate:
            linear = min(LINEAR_RANGE, kappa * float(np.mean(self._trips_s)))
            slewing = max(0.0, width / (4.0 * linear) - 1.0)
            return (math.log(width / room) + slewing) / self._compensated_rate
        if self.shape.step:
            # Each edge must carry its side's surplus of phase across, with what the load leaves.
            p = self.problem
            surplus = statics.loads(p.agents, self.tree, self._start, p.reference)
            speed = kappa * self.shape.sigma(1.0) - np.sign(surplus) * self.loads
            return float((np.abs(surplus) / speed).max()) if speed.min() > 0.0 else math.inf
        size = min(1.0, math.sqrt(width * room))
        rate = kappa * self.shape.sigma(size) / size * self._least
        return math.log(width / room) / rate if rate > 0.0 else math.inf

    def _compensated_error(self, kappa: float) -> float:
        p, trips_s = self.problem, self._trips_s
        error = 0.0
        if not p.shared_clock:
            # The delay is taken as half the round trip, and the rest of the lag stays.
            ages = np.asarray([p.age[edge] / p.rate for edge in self.tree])
            error = self.spread_of(self.lag * (trips_s / (2.0 * ages) - 1.0))
        return error

    @cached_property
    def _trips_s(self) -> Floats:
        return np.asarray([trip / self.problem.rate for trip in self.problem.trips(self.tree)])

    @cached_property
    def _compensated_rate(self) -> float:
        """A phase takes a round trip to follow its neighbour's, and half of one to hear of it."""
        p, rooted = self.problem, self.rooted
        below = [1] * p.agents
        for agent in reversed(rooted.order):
            if rooted.parent[agent] >= 0:
                below[rooted.parent[agent]] += below[agent]
        up, down = [0.0] * p.agents, [0.0] * p.agents
        for agent, root in enumerate(self._part.tolist()):
            if agent != root:
                rate = 1.0 / (1.5 * float(self._trips_s[rooted.edge[agent]]))
                down[agent] = 0.0 if root == p.reference else rate * below[agent] / below[root]
                up[agent] = rate - down[agent]
        depth = [0.0] * p.agents
        for agent in rooted.order:
            if rooted.parent[agent] >= 0:
                depth[agent] = depth[rooted.parent[agent]] + 1.0 / (up[agent] + down[agent])
        # Following a reference, every hop is quick, but news must still travel to the last one.
        travel = max(depth) / 5.0
        return 1.0 / max(1.0 / statics.slowest_rate(rooted, up, down, p.reference), travel)

    @cached_property
    def _part(self) -> np.ndarray[tuple[int, ...], np.dtype[np.intp]]:
        return np.asarray(parts(self.rooted))

    @cached_property
    def _least(self) -> float:
        return statics.least_eigenvalue(self.problem.agents, self.tree, self.problem.reference)

    @cached_property
    def _start(self) -> Floats:
        """The phases at time 0, laid out so that each edge goes the short way round."""
        theta = self.problem.theta
        apart = np.asarray([math.remainder(theta[b] - theta[a], math.tau) for a, b in self.tree])
        return statics.lifted_phases(self.rooted, self.tree, apart)

    @cached_property
    def _inverse(self) -> statics.Inverse:
        return statics.inverse(self.shape.sigma, self.shape.reach)
