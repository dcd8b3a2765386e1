"""The virtual engine beside the bare loop, the first release, and itself on a larger network."""

import json
import os
import statistics
import subprocess
import sys
from pathlib import Path
from typing import Any

from benchmarks import virtual_tick
from benchmarks.processes import measure, scenario
from benchmarks.release import RELEASE, ROOT, exported
from benchmarks.table import REPEATS, ratio_row

LOSSY = {"delay": "20ms", "jitter": "2ms", "loss": 0.05}


def tick_us(agents: int, rate: float, duration_s: float) -> float:
    return virtual_tick.tick_us(scenario(agents, rate, duration_s))


def tick_us_of(source: Path, keys: dict[str, Any]) -> float:
    command = [sys.executable, "-P", virtual_tick.__file__, json.dumps(keys)]
    return float(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(source)}))


def lossy() -> None:
    with exported(RELEASE) as release:
        for law, compensate, times in (("the paper's law", False, 30), ("compensated", True, 20)):
            keys = scenario(10, 500, 30, links=LOSSY)
            keys["coupling"]["compensate"] = compensate
            turns = [
                (
                    tick_us_of(ROOT, keys),
                    tick_us_of(release, keys),
                    measure("bare", 10, 500, 5).tick_us,
                )
                for _ in range(REPEATS)
            ]
            ours, released, bare = map(list, zip(*turns, strict=True))
            what = f"Virtual CPU per agent-tick, 20 ms ± 2 ms and 5% loss, {law}, against the"
            ratio_row(f"{what} first release", ours, released, " µs", "≤ 0.333×")
            ratio_row(f"{what} bare loop", ours, bare, " µs", f"≤ {1 / times:.3g}×")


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
