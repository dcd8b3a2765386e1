"""Whole commands: how soon `--help` answers, and what a run ten times longer costs."""

import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import tomli_w

from benchmarks.processes import PHASETREE, scenario
from benchmarks.table import REPEATS, ratio_row

ONE_COMMAND = '''
import typer

def main(name: str) -> None:
    """Say hello."""
    print(f"Hello {name}")

typer.run(main)
'''
# A child's peak memory starts from its parent's, so a small process must start the command.
TIMER = """
import resource, subprocess, sys, time
start = time.monotonic()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True)
print(time.monotonic() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def cost(*command: object) -> tuple[float, float]:
    """Wall seconds, and peak memory in MB."""
    timed = [sys.executable, "-S", "-c", TIMER, *map(str, command)]
    seconds, peak = map(float, subprocess.check_output(timed).split())
    return seconds, peak / (1e6 if sys.platform == "darwin" else 1e3)


def help_time() -> None:
    ours, theirs = [], []
    for _ in range(REPEATS):
        commands = PHASETREE, [sys.executable, "-c", ONE_COMMAND]
        turns = [[1e3 * cost(*command, "--help")[0] for command in commands] for _ in range(9)]
        ours.append(statistics.median(turn[0] for turn in turns))
        theirs.append(statistics.median(turn[1] for turn in turns))
    ratio_row(
        "`phasetree --help`, against a one-command typer program", ours, theirs, " ms", "≤ 1.5×"
    )


def length() -> None:
    long, short = zip(*[(_steps(400), _steps(40)) for _ in range(REPEATS)], strict=True)
    for step in long[0]:
        for position, (what, unit) in enumerate((("Time", " s"), ("Memory", " MB"))):
            values = ([costs[step][position] for costs in runs] for runs in (long, short))
            target = "≤ 10×" if what == "Time" else "" if step == "report" else "flat"
            ratio_row(f"{what} of `{step}`, 400 s against 40 s of 50 agents", *values, unit, target)


def _steps(duration_s: float) -> dict[str, tuple[float, float]]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "s.toml").write_text(tomli_w.dumps(scenario(50, 50, duration_s)))
        run = folder / "run"
        costs = {
            "run": cost(*PHASETREE, "run", folder / "s.toml", "--engine", "virtual", "--out", run)
        }
        for kind in ("csv", "parquet", "mat"):
            costs[f"export .{kind}"] = cost(*PHASETREE, "export", run, folder / f"all.{kind}")
        return costs | {"report": cost(*PHASETREE, "report", run)}
