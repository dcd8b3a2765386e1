"""The live engine: one process for each oscillator, real sockets, and the wall clock."""

import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

from coordinator import capacity
from coordinator.follow import Ending, Listener, coordinate
from phasetree.scenario.plan import make_plan
from phasetree.scenario.resolve import Resolved


def refusal(resolved: Resolved) -> str | None:
    return capacity.task_shortage(len(resolved.network)) or capacity.shortage(make_plan(resolved))


def notes(resolved: Resolved) -> list[str]:
    return []


def record(resolved: Resolved, folder: Path, listener: Listener) -> Ending:
    stop = threading.Event()
    # On a thread of its own, since the caller may be inside an event loop, as in Jupyter.
    with ThreadPoolExecutor(1, "coordinator") as thread:
        running = thread.submit(
            asyncio.run, coordinate(make_plan(resolved), folder, listener, stop)
        )
        while not running.done():
            try:
                wait([running], timeout=0.2)
            except KeyboardInterrupt:
                stop.set()
    ending = running.result()
    if stop.is_set():
        raise KeyboardInterrupt
    return ending
