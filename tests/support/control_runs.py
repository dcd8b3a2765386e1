"""Scenarios for the compensated law and for design, and a quick way to watch one run."""

import math
import random
from typing import NamedTuple

import numpy as np
import pytest

from phasetree.engines.simulation import Simulation
from phasetree.recording.source import read_scenario
from phasetree.scenario.plan import make_plan
from phasetree.scenario.resolve import resolve

MAINS = {
    "duration": 8,
    "sample_rate": 1,
    "network": {"shape": "binary", "agents": 10, "tree": "fixed"},
    "oscillators": {
        "omega": {"uniform": [100 * math.pi - 1, 100 * math.pi + 1]},
        "phase": "random",
    },
    "coupling": {"kappa": 10, "compensate": True},
    "links": {"delay": "20ms", "jitter": "2ms", "loss": "5%"},
}


class Watched(NamedTuple):
    time: np.ndarray
    theta: np.ndarray  # ticks by agents, not wrapped; NaN while an agent is dead
    drive: np.ndarray
    omega: np.ndarray
    events: list

    def spread(self, since, until=math.inf, agents=slice(None)):
        """The largest between those times, of phases that lie within half a turn."""
        theta = self.theta[(self.time >= since) & (self.time < until)][:, agents]
        return np.ptp(np.angle(np.exp(1j * (theta - theta[:, :1]))), axis=1).max()

    def frequency(self, since, until=math.inf):
        rows = np.flatnonzero((self.time >= since) & (self.time < until))[[0, -1]]
        return np.diff(self.theta[rows], axis=0)[0] / np.diff(self.time[rows])


def watch(scenario, changes=None):
    """Run on the virtual engine's core, noting every tick."""
    resolved = resolve(read_scenario(scenario, changes))
    simulation, agents = Simulation(make_plan(resolved)), len(resolved.network)
    times, rows = [], []
    for now_ns in simulation.ticks():
        row = [(math.nan, math.nan)] * agents
        for index, node in simulation.nodes.items():
            row[index] = (node.agent.theta + math.tau * node.agent.wraps, node.agent.drive)
        times.append(now_ns / 1e9)
        rows.append(row)
    events = [event for node in simulation.nodes.values() for event in node.agent.events]
    theta, drive = np.moveaxis(np.asarray(rows), 2, 0)
    return Watched(np.asarray(times), theta, drive, np.asarray(resolved.oscillators.omega), events)


def quick_and_slow(quick, total):
    return [pytest.param(n, marks=[] if n < quick else [pytest.mark.slow]) for n in range(total)]


def imperfect_clocks(agents, seed):
    """Faults for offsets within ±1 s and drifts within ±100 ppm."""
    draw = random.Random(seed)
    return [
        {
            "kind": "clock",
            "agent": i,
            "offset": draw.uniform(-1, 1),
            "drift": draw.uniform(-1e-4, 1e-4),
        }
        for i in range(agents)
    ]


def random_tree(seed, most=12):
    """3 agents or more; mostly the child owns its edge, and on every third tree either end."""
    draw = random.Random(seed)
    edges = [[draw.randrange(b), b] for b in range(1, draw.randint(3, most))]
    edges = [edge[:: draw.choice([1, -1])] if seed % 3 == 2 else edge for edge in edges]
    return {"edges": edges, "tree": edges}
