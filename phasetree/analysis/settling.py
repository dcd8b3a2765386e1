"""How a run ended up: in sync since when, or locked apart, or still moving."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from agents.message import NOBODY
from phasetree.analysis.spread import Connectivity, Floats, Part, centred
from phasetree.recording.blocks import Block
from phasetree.scenario.resolved import Resolved

# Whether the differences have stopped changing is judged on the last tenth of the run.
WINDOW_SHARE = 0.1
WINDOW_ROWS = 48
STILL_RAD_PER_S = 2e-3
# Agents write their samples at different moments, so the end of a run that was cut is ragged.
RAGGED_NS = 300_000_000


class Moment(NamedTuple):
    time_ns: int
    spread: float
    synced_since_ns: int | None
    running: np.ndarray[tuple[int], np.dtype[np.bool_]]
    roots: int  # agents with no parent


class Settling:
    def __init__(self, resolved: Resolved, connectivity: Connectivity) -> None:
        self._tolerance = resolved.scenario.tolerance
        self._connectivity = connectivity
        samples = resolved.samples.last_by(resolved.duration_ns)
        self._end_ns = resolved.samples.time_ns(samples)
        self._kills = any(fault.kind == "kill" for fault in resolved.faults)
        self._stride = max(1, int(samples * WINDOW_SHARE / WINDOW_ROWS))
        self._rows: deque[tuple[int, Floats]] = deque(maxlen=2 * WINDOW_ROWS)
        self._seen = 0
        self._since_ns: int | None = None
        # The last moment of each recent stretch in which the same number of agents ran.
        self._moments: list[Moment] = []

    def see(self, block: Block, spread: Floats) -> None:
        count = len(spread)
        for row in range(-self._seen % self._stride, count, self._stride)[-2 * WINDOW_ROWS :]:
            self._rows.append((int(block.time_ns[row]), block.theta[row].copy()))
        self._seen += count
        running = ~np.isnan(block.theta)
        start = 0
        for row in [*np.flatnonzero(np.diff(running.sum(axis=1))), count - 1] if count else []:
            apart = start + np.flatnonzero(spread[start : row + 1] > self._tolerance)
            if len(apart):
                self._since_ns = None if apart[-1] == row else int(block.time_ns[apart[-1] + 1])
            elif self._since_ns is None:
                self._since_ns = int(block.time_ns[start])
            time_ns, start = int(block.time_ns[row]), row + 1
            roots = int((running[row] & (block.parent[row] == NOBODY)).sum())
            self._moments = [m for m in self._moments if m.time_ns >= time_ns - RAGGED_NS]
            self._moments.append(
                Moment(time_ns, float(spread[row]), self._since_ns, running[row].copy(), roots)
            )

    def last(self, complete: bool) -> Moment | None:
        """The moment to judge the run by."""
        if not self._moments:
            return None
        if not complete:
            return max(self._moments, key=lambda moment: (moment.running.sum(), moment.time_ns))
        last = self._moments[-1]
        if self._kills and last.time_ns < self._end_ns:  # nobody was left to take samples
            return Moment(self._end_ns, 0.0, None, np.zeros_like(last.running), 0)
        return last

    def parts(self, moment: Moment) -> list[Part]:
        return self._connectivity.parts(moment.time_ns, moment.running)

    def locked(self, moment: Moment) -> bool:
        """Whether the differences within each part are still, but for noise that goes nowhere."""
        rows = [row for row in self._rows if row[0] <= moment.time_ns]
        recent = sum(time_ns >= moment.time_ns * (1 - WINDOW_SHARE) for time_ns, _ in rows)
        rows = rows[-max(recent, 4) :]
        if len(rows) < 4:
            return False
        span_s = (rows[-1][0] - rows[0][0]) / 1e9
        theta = np.array([row for _, row in rows])
        for part in self.parts(moment):
            differences = theta[:, part] - theta[:, part[:1]]
            moved = centred(differences - differences[-1])
            wobble = float(np.ptp(moved, axis=0).max())
            halves = np.array_split(moved, 2)
            trend = float(np.abs(halves[1].mean(axis=0) - halves[0].mean(axis=0)).max())
            noise = wobble <= self._tolerance and trend <= 0.4 * wobble
            if math.isnan(wobble) or not (wobble <= STILL_RAD_PER_S * span_s or noise):
                return False
        return True


def why_apart(resolved: Resolved, engine: str, spread: float, unjoined: bool) -> str:
    """The likely cause of a lock at a spread above zero. `unjoined`: some edge was down."""
    omega, sigma = np.array(resolved.oscillators.omega), resolved.coupling.sigma["kind"]
    network = resolved.network
    if sigma == "none" or resolved.coupling.kappa == 0:
        return "no messages couple the oscillators"
    if unjoined:
        return "an edge of the tree is down, and a given tree is not repaired"
    if len(network.tree) > len(network) - network.forest.parts and spread > math.pi / 2:
        return "the coupling edges form a cycle, round which their pulls can cancel: use a tree"
    if resolved.coupling.compensate and engine != "ideal":
        return ""  # the law leaves neither a mismatch for the frequencies nor a lag
    causes = []
    if np.ptp(omega) > 0 or any(resolved.oscillators.plants):
        causes.append(
            "the frequencies differ, and an edge needs a mismatch to make up for that: "
            "it shrinks as 1/κ"
        )
    if engine != "ideal" and network.tree:
        age_s = max(resolved.links.round_trip_ns(*edge) for edge in network.tree) / 2e9
        if (lag := abs(float(omega.mean())) * age_s) > spread / 10:
            causes.append(
                f"a phase is old when it is used, so an edge's owner lags by up to {lag:.2g} rad: "
                "`compensate = true` removes that"
            )
    if not causes and sigma == "sine":
        return "the sine's pulls cancel there, which the hybrid law prevents"
    return "; and ".join(causes)
