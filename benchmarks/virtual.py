"""The virtual engine beside the bare loop, and beside itself on a larger network."""

import statistics
import tempfile
import time
from pathlib import Path

from benchmarks.processes import measure, scenario
from benchmarks.table import REPEATS, ratio_row
from phasetree import Scenario
from phasetree.engines.experiment import Experiment
from phasetree.scenario.resolve import resolve


def tick_us(agents: int, rate: float, duration_s: float) -> float:
    """From the scenario to the finished recording, with the set-up, the election and the log."""
    with tempfile.TemporaryDirectory() as folder:
        start = time.process_time()
        resolved = resolve(Scenario(**scenario(agents, rate, duration_s)))
        Experiment(resolved, "virtual", Path(folder)).record(Path(folder))
        return 1e6 * (time.process_time() - start) / (agents * rate * duration_s)


def virtual() -> None:
    tick_us(10, 200, 1)  # imports
    for agents, rate, seconds in ((10, 500, 60), (100, 50, 60)):
        pairs = [
            (tick_us(agents, rate, seconds), measure("bare", agents, rate, 6).tick_us)
            for _ in range(REPEATS)
        ]
        ours, bare = map(list, zip(*pairs, strict=True))
        what = f"Virtual CPU per agent-tick, {agents} agents at {rate} Hz, against the bare loop"
        ratio_row(what, ours, bare, " µs", "≤ 0.125×")
    # Both run for as long, so that the set-up and the election weigh the same in each.
    pairs = [
        (tick_us(10_000, 200, 2), statistics.mean(tick_us(100, 200, 2) for _ in range(20)))
        for _ in range(REPEATS)
    ]
    large, small = map(list, zip(*pairs, strict=True))
    ratio_row("Virtual CPU per agent-tick, 10,000 agents against 100", large, small, " µs", "≤ 2×")
