"""Targets of the Makefile in a fresh copy of the last commit, beside those of the first release."""

import os
import subprocess
import time

from benchmarks.release import RELEASE, exported
from benchmarks.table import REPEATS, ratio_row

NO_CACHES = {"PIP_NO_CACHE_DIR": "1", "UV_NO_CACHE": "1"}


def seconds(commit: str, target: str, prepared: str | None = None) -> float:
    """`prepared` is a target that is made first, and is not timed."""
    env = {key: value for key, value in os.environ.items() if not key.startswith("MAKE")}
    with exported(commit) as folder:
        for step in filter(None, (prepared, target)):
            start_s = time.monotonic()
            done = subprocess.run(
                ["make", step], cwd=folder, env=env | NO_CACHES, capture_output=True, text=True
            )
            if done.returncode:
                raise RuntimeError(f"make {step} failed:\n{(done.stdout + done.stderr)[-2000:]}")
        return time.monotonic() - start_s


def compare(what: str, limit: str, target: str, prepared: str | None = None) -> None:
    turns = [[seconds(c, target, prepared) for c in ("HEAD", RELEASE)] for _ in range(REPEATS)]
    ours, theirs = map(list, zip(*turns, strict=True))
    ratio_row(f"{what}, against the first release", ours, theirs, " s", limit)


def demo() -> None:
    compare("A fresh `make demo`", "≤ 0.5×", "demo")


def tests() -> None:
    compare("`make test`, once installed", "≤ 1×", "test", prepared=".venv/has-test")
