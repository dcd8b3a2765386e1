"""One live run of phasetree or of a peer, measured from outside in the same way."""

import contextlib
import json
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil
import tomli_w

from coordinator import control

PEERS = {"bare": "benchmarks.peers.bare", "mango": "benchmarks.peers.mango_agents"}
PHASETREE = [sys.executable, "-m", "phasetree"]
MARGIN_S = 1.0  # at each end of a run, left out of the CPU count


@dataclass
class Measured:
    tick_us: float  # CPU of all its processes, the kernel's share included, per tick done
    late: float
    start_s: float  # from the command to the first tick
    agent_mb: float  # PSS of all its processes, per agent
    summary: dict[str, Any]


def scenario(agents: int, rate: float, duration_s: float, **more: Any) -> dict[str, Any]:
    network = {"shape": "binary", "agents": agents}
    coupling = {"kappa": min(10, rate / 20)}
    return {"duration": duration_s, "rate": rate, "network": network, "coupling": coupling, **more}


def measure(who: str, agents: int, rate: float, duration_s: float, **more: Any) -> Measured:
    with tempfile.TemporaryDirectory() as folder:
        path, out = Path(folder, "scenario.toml"), Path(folder, "run")
        path.write_text(tomli_w.dumps(scenario(agents, rate, duration_s, **more)))
        command = [*PHASETREE, "run", str(path), "--out", str(out), "--json"]
        if who in PEERS:
            command = [sys.executable, "-m", PEERS[who], str(agents), str(rate), str(duration_s)]
        began_ns = time.monotonic_ns()
        with (
            Path(folder, "errors").open("w+") as errors,
            subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors, text=True) as top,
        ):
            assert top.stdout is not None
            origin_ns = (
                json.loads(top.stdout.readline())["origin_ns"] if who in PEERS else origin(out, top)
            )
            busy, memory = _watch(psutil.Process(top.pid), origin_ns, duration_s)
            printed = top.stdout.read()
            if top.wait():
                raise RuntimeError(f"{who} failed:\n{Path(errors.name).read_text()[-2000:]}")
    summary = json.loads(printed)
    late = summary["late_ticks"]
    tick_us = 1e6 * busy / (agents * rate * (1 - late))
    return Measured(tick_us, late, (origin_ns - began_ns) / 1e9, memory / agents / 1e6, summary)


def origin(out: Path, top: "subprocess.Popen[str]") -> int:
    """The clock at model time 0 of a run that is starting."""
    while top.poll() is None:
        with contextlib.suppress(control.NotRunningError):
            now_ns = control.ask(out, {"op": "status"})["now_ns"]
            if now_ns is not None:
                return int(time.monotonic_ns() - now_ns)
        time.sleep(0.1)
    raise RuntimeError("the run ended before it started")


def _watch(top: psutil.Process, origin_ns: int, duration_s: float) -> tuple[float, int]:
    """CPU seconds per second in mid-run, and bytes near the end."""
    family = [top, *top.children(recursive=True)]
    # Reading the PSS of a thousand processes takes seconds, and slows them.
    reading_s = len(family) / 100
    readings = []
    for at_s in (MARGIN_S, duration_s - MARGIN_S - reading_s):
        time.sleep(max(0, origin_ns / 1e9 + at_s - time.monotonic()))
        readings.append([(time.monotonic(), sum(p.cpu_times()[:2])) for p in family])
    busy = sum((c1 - c0) / (t1 - t0) for (t0, c0), (t1, c1) in zip(*readings, strict=True))
    return busy, sum(process.memory_full_info().pss for process in family)
