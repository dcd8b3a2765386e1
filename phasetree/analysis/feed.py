"""A run as it goes: the coordinator's frames, put together into blocks for whoever watches."""

from collections.abc import Callable, Sequence
from typing import Any

from phasetree.analysis.spread import Connectivity, Floats
from phasetree.recording.blocks import Assembler, Block
from phasetree.scenario.faults import FaultSection, resolve_fault
from phasetree.scenario.resolve import Resolved


class Feed:
    """A paused or very late agent is missing from its blocks. The recording has it."""

    def __init__(self, resolved: Resolved, engine: str) -> None:
        self.resolved = resolved
        self.connectivity = Connectivity(resolved, engine)
        self.faults = dict(enumerate(resolved.scenario.fault))  # by number, injected ones too
        self.watchers: list[Callable[[Block, Floats], None]] = []  # get each block and its spread
        self.time = 0.0
        self.spread: float | None = None
        self._assembler = Assembler(resolved.samples, resolved.network.parent)

    def hear(self, frames: Sequence[tuple[Any, ...]], now_ns: int) -> None:
        for frame in frames:
            self._assembler.add(frame)
            if frame[0] == "fault":
                self._note_fault(frame[2], frame[3])
        block = self._assembler.take(now_ns, last=not self.watchers)
        if not len(block.time_ns) and not block.events:
            return
        spread = self.connectivity.spread(block if self.watchers else block.last_sample())
        if len(spread):
            self.time, self.spread = float(block.time[-1]), float(spread[-1])
        for watcher in self.watchers:
            watcher(block, spread)

    def _note_fault(self, number: int, keys: dict[str, Any]) -> None:
        known = self.faults[number].model_dump(exclude_none=True) if number in self.faults else {}
        self.faults[number] = table = FaultSection(**known | keys)
        self.connectivity.add(resolve_fault(table, number, self.resolved.network, []))
