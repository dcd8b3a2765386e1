"""`python -m benchmarks.soak [MINUTES]`: 50 live agents under random faults, watched for leaks.

It fails if memory or file descriptors grow, a process is left, or a running agent lacks a sample.
"""

import contextlib
import json
import random
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import tomli_w

from benchmarks.processes import PHASETREE, origin
from phasetree import Scenario
from phasetree.recording.reader import Recording
from phasetree.scenario.resolve import resolve

AGENTS = 50
CALM_S = 60  # at the end, in which to synchronize again
KILL_MAY_LOSE_S = 0.25
GROWTH_ALLOWED = 1.05


def storm(duration_s: float) -> dict[str, Any]:
    keys: dict[str, Any] = {
        "duration": duration_s,
        "rate": 25,
        "sample_rate": 25,
        "network": {"shape": "grid", "agents": AGENTS},
        "oscillators": {"omega": {"uniform": [-0.005, 0.005]}},
        "coupling": {"kappa": 2},
        "links": {"delay": "10ms", "jitter": "3ms", "loss": "2%"},
    }
    draws, links = random.Random(1), resolve(Scenario(**keys)).network.links
    keys["fault"], at = [], 1.0
    while (at := round(at + draws.expovariate(1 / 3), 3)) < duration_s - CALM_S:
        agent, link = draws.randrange(AGENTS), draws.choice(links)
        fault = draws.choice(
            [
                {"kind": "kill", "agent": agent},
                {"kind": "pause", "agent": agent},
                {"kind": "cut", "link": link, "one_way": draws.random() < 0.5},
                {"kind": "partition", "agents": list(range(max(agent, 1)))},
                {"kind": "degrade", "link": link, "loss": 0.3, "duplicate": 0.2, "corrupt": 0.1},
            ]
        )
        keys["fault"].append(fault | {"at": at, "until": round(at + draws.uniform(0.1, 6), 3)})
    return keys


def watch(top: "subprocess.Popen[str]", seen: set[psutil.Process]) -> dict[str, list[float]]:
    """Read every few seconds. The agents' figures are means, since their number varies."""
    readings: dict[str, list[float]] = {}
    coordinator = psutil.Process(top.pid)
    while top.poll() is None:
        with contextlib.suppress(psutil.Error, ValueError):
            (launcher,) = coordinator.children()
            groups = {
                "coordinator": [coordinator],
                "launcher": [launcher],
                "agent": launcher.children(),
            }
            seen.update(launcher.children(), [launcher])
            for name, group in groups.items():
                # RSS, which a leak raises, and the copying of a shared page does not.
                memory = statistics.mean(p.memory_info().rss / 1e6 for p in group)
                readings.setdefault(f"{name}, MB", []).append(memory)
                files = statistics.mean(p.num_fds() for p in group)
                readings.setdefault(f"{name}, file descriptors", []).append(files)
        time.sleep(3)
    return readings


def missing_samples(out: Path, keys: dict[str, Any]) -> tuple[int, int]:
    """Outside the kills of the schedule: (in the last moment before one, anywhere else)."""
    kills = [fault for fault in keys["fault"] if fault["kind"] == "kill"]
    before_kill = elsewhere = samples = 0
    for block in Recording(out).blocks():
        missing, doomed = np.isnan(block.theta), np.zeros(block.theta.shape, bool)
        for kill in kills:
            ahead = block.time < kill["until"]
            missing[ahead & (block.time >= kill["at"]), kill["agent"]] = False
            doomed[ahead & (block.time >= kill["at"] - KILL_MAY_LOSE_S), kill["agent"]] = True
        before_kill += int((missing & doomed).sum())
        elsewhere += int((missing & ~doomed).sum())
        samples += len(missing)
    absent = round(keys["duration"] * keys["sample_rate"]) + 1 - samples
    return before_kill, elsewhere + AGENTS * absent


def main(minutes: float) -> bool:
    keys, seen = storm(60 * minutes), set[psutil.Process]()
    with tempfile.TemporaryDirectory() as folder:
        path, out = Path(folder, "soak.toml"), Path(folder, "run")
        path.write_text(tomli_w.dumps(keys))
        command = [*PHASETREE, "run", str(path), "--out", str(out), "--json"]
        with (
            Path(folder, "summary").open("w") as printed,
            subprocess.Popen(command, stdout=printed, stderr=subprocess.DEVNULL, text=True) as top,
        ):
            origin(out, top)
            readings = watch(top, seen)
        summary = json.loads(Path(folder, "summary").read_text())
        before_kill, elsewhere = missing_samples(out, keys)
    flat = True
    for name, values in readings.items():
        fifth = len(values) // 5
        early, late = (
            statistics.median(part) for part in (values[fifth : 2 * fifth], values[-fifth:])
        )
        flat &= late <= GROWTH_ALLOWED * early
        print(f"{name}: {early:.2f} in the second fifth, {late:.2f} in the last")
    left = sum(process.is_running() for process in seen)
    print(f"{len(keys['fault'])} faults, {len(seen)} processes seen, {left} left")
    print(f"samples missing: {before_kill} just before a kill, {elsewhere} elsewhere")
    print({key: summary[key] for key in ("complete", "trees", "final_spread", "late_ticks")})
    return flat and not left and not elsewhere and top.returncode == 0 and summary["trees"] == 1


if __name__ == "__main__":
    sys.exit(not main(float(sys.argv[1]) if sys.argv[1:] else 20))
