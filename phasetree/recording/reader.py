"""Reading a recording: finished, still growing, or cut short at any byte."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

from agents.runtime.journal import FOLDER, SUFFIX, JournalReader
from agents.timebase import NEVER_NS, SECOND_NS
from coordinator import ledger
from phasetree.errors import InputError
from phasetree.formats.text import naming
from phasetree.recording.blocks import Assembler, Block
from phasetree.recording.folder import read_header
from phasetree.scenario.model import Scenario
from phasetree.scenario.resolve import resolve
from phasetree.scenario.resolved import Resolved

VALUES_PER_BLOCK = 200_000
LONGEST_BLOCK_NS = 10 * SECOND_NS
CUT_SHORT = "cut short"  # the outcome of a run whose journals have no end, or are not all there


class Recording:
    """Opening one reads only its header and the engine's journal."""

    def __init__(self, path: Path, owner: object = None) -> None:
        """`owner` removes a temporary folder when it is collected, so it is kept this long."""
        self.path = path
        self._owner = owner
        self._header = read_header(path)
        self.engine = self._header.engine
        self.notes = self._header.notes
        self._journals = sorted((path / FOLDER).glob(f"*{SUFFIX}"))
        self._ledger = [
            frame
            for journal in self._journals
            if journal.name.startswith(ledger.PREFIX)
            for frame in JournalReader(journal).frames()
        ]
        self._ends = [frame for frame in self._ledger if frame[0] == "end"]
        self._damaged = False

    @cached_property
    def scenario(self) -> Scenario:
        """With the injected faults, so that running it replays them."""
        faults = dict(enumerate(self._header.scenario.get("fault", [])))
        for frame in self._ledger:
            if frame[0] == "fault":
                faults[frame[2]] = faults.get(frame[2], {}) | frame[3]
        with naming(self.path):
            return Scenario(
                **self._header.scenario | {"fault": [faults[n] for n in sorted(faults)]}
            )

    @cached_property
    def resolved(self) -> Resolved:
        scenario = self.scenario
        with naming(self.path):
            return resolve(scenario)

    @property
    def outcome(self) -> str:
        """One of the ledger's, or CUT_SHORT. Damage inside a file shows once it has been read."""
        for end in self._ends:
            if end[2] != ledger.FINISHED:
                return str(end[2])
        sizes = {journal.name: journal.stat().st_size for journal in self._journals}
        all_there = all(
            sizes.get(n, -1) >= size for end in self._ends for n, size in end[4].items()
        )
        whole = self._ends and all_there and self._header.whole and not self._damaged
        return ledger.FINISHED if whole else CUT_SHORT

    @property
    def reason(self) -> str:
        return next((str(end[3]) for end in self._ends if end[3]), "")

    @property
    def hosts(self) -> list[dict[str, Any]]:
        """Of a run on a cluster: each host's agents, clock and last state."""
        last = {frame[2]["name"]: frame[2] for frame in self._ledger if frame[0] == "host"}
        return [{**host, "agents": list(host["agents"])} for host in last.values()]

    @property
    def size_bytes(self) -> int:
        return sum(journal.stat().st_size for journal in self._journals)

    def blocks(self) -> Iterator[Block]:
        """Everything recorded, in order of time. There is at least one block."""
        resolved = self.resolved
        grid, assembler = resolved.samples, Assembler(resolved.samples, resolved.network.parent)
        step = min(VALUES_PER_BLOCK // len(resolved.network), grid.first_from(LONGEST_BLOCK_NS))
        cursors = [_Cursor(j) for j in self._journals if not j.name.startswith(ledger.PREFIX)]
        try:
            for frame in self._ledger:
                assembler.add(frame)
            while True:
                until_ns = grid.time_ns(assembler.next_sample + max(step, 1))
                for cursor in cursors:
                    cursor.feed(assembler, until_ns)
                self._damaged |= any(cursor.damaged for cursor in cursors)
                cursors = [cursor for cursor in cursors if cursor.held is not None]
                if not cursors and grid.time_ns(assembler.samples_seen) <= until_ns:
                    yield assembler.take(NEVER_NS, last=True)
                    return
                yield assembler.take(until_ns)
        except (IndexError, TypeError, ValueError) as error:
            with naming(self.path):
                raise InputError(f"the journals do not fit the scenario: {error}") from None


class _Cursor:
    """A journal, read only as far as is needed."""

    def __init__(self, path: Path) -> None:
        self._reader = JournalReader(path)
        self.held: tuple[Any, ...] | None = None
        self.damaged = False

    def feed(self, assembler: Assembler, until_ns: int) -> None:
        if self.held is not None:
            if self.held[1] >= until_ns:
                return
            assembler.add(self.held)
            self.held = None
        for frame in self._reader.frames():
            if frame[1] >= until_ns:
                self.held = frame
                return
            assembler.add(frame)
        self.damaged = self._reader.offset < self._reader.path.stat().st_size
