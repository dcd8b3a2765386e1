"""The engine's own journal: what was done to the agents, and how the run ended.

Its last frame lists the size of every other journal, which is how a reader knows that it has all.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from agents.runtime.journal import FOLDER, SUFFIX, JournalWriter

PREFIX = "engine"

# How a run can end.
FINISHED = "finished"
STOPPED = "stopped"
CRASHED = "crashed"  # an agent died unplanned, or the run could not start
DISK_FULL = "disk full"
BAD_INPUT = "bad input"  # an expression of the scenario gave no finite value


class Ledger:
    def __init__(self, folder: Path, name: str = PREFIX) -> None:
        self._journals = folder / FOLDER
        self._writer = JournalWriter(self._journals / f"{name}{SUFFIX}")

    def events(self, rows: Sequence[Sequence[Any]]) -> tuple[Any, ...]:
        """Each row is (time_ns, agent, kind, peer, value). Returns the frame."""
        frame = ("events", min(row[0] for row in rows), rows)
        self._writer.write(frame)
        return frame

    def fault(self, now_ns: int, number: int, table: Mapping[str, Any]) -> None:
        """An injected or lifted fault, as a scenario would give it."""
        self._writer.write(("fault", now_ns, number, table))

    def host(self, now_ns: int, facts: Mapping[str, Any]) -> None:
        """The state and the clock of one host of a cluster. The last such frame holds."""
        self._writer.write(("host", now_ns, facts))

    def end(self, end_ns: int, outcome: str, reason: str = "") -> None:
        journals = self._journals.glob(f"*{SUFFIX}")
        sizes = {p.name: p.stat().st_size for p in journals if not p.name.startswith(PREFIX)}
        try:
            self._writer.write(("end", end_ns, outcome, reason, sizes))
        finally:
            self._writer.close()
