"""Forks a peer's agents, starts them together, and prints the start and the count of ticks."""

import json
import multiprocessing
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

HOST = "127.0.0.1"


@dataclass
class Race:
    agents: int
    rate: float
    duration_s: float
    barrier: Any
    origin_ns: Any
    ticks: Any
    finish: Any  # for agents whose neighbours must not go away first

    def neighbours(self, index: int) -> list[int]:
        near = ((index - 1) // 2, 2 * index + 1, 2 * index + 2)
        return [other for other in near if 0 <= other < self.agents]

    def start(self) -> tuple[int, int, int]:
        """Wait for the others. Returns the clock at the start, the period, and the ticks to do."""
        self.barrier.wait()
        self.barrier.wait()
        return self.origin_ns.value, round(1e9 / self.rate), round(self.duration_s * self.rate)


def message(index: int, tick: int, now_ns: int) -> tuple[Any, ...]:
    state = (index, 0, tick, now_ns, 0.123, 0, 0.456, now_ns, now_ns, (0, True, 0, 0, 1), ())
    return 1, now_ns, now_ns, state


def main(agent: Callable[[Race, int], None]) -> None:
    """Arguments: agents, ticks a second, seconds."""
    agents, rate, duration_s = int(sys.argv[1]), float(sys.argv[2]), float(sys.argv[3])
    forks = multiprocessing.get_context("fork")
    shared = forks.Barrier(agents + 1), forks.RawValue("q"), forks.RawArray("q", agents)
    race = Race(agents, rate, duration_s, *shared, forks.Barrier(agents))
    processes = [forks.Process(target=agent, args=(race, index)) for index in range(agents)]
    for process in processes:
        process.start()
    race.barrier.wait()
    race.origin_ns.value = time.monotonic_ns() + 20_000_000 + 500_000 * agents
    race.barrier.wait()
    print(json.dumps({"origin_ns": race.origin_ns.value}), flush=True)
    for process in processes:
        process.join()
    print(json.dumps({"late_ticks": 1 - sum(race.ticks) / (agents * round(duration_s * rate))}))
    sys.exit(any(process.exitcode for process in processes))
