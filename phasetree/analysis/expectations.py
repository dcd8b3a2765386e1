"""Holding a run to its [expect] section."""

from typing import Any

from agents.timebase import to_ns
from phasetree.analysis.spread import Floats
from phasetree.recording.blocks import Block
from phasetree.scenario.resolve import Resolved


class Expectations:
    def __init__(self, resolved: Resolved) -> None:
        self._expect = resolved.scenario.expect
        self._worst: tuple[float, float] | None = None  # spread, time

    def see(self, block: Block, spread: Floats) -> None:
        if self._expect is None or self._expect.after is None:
            return
        counted = block.time_ns >= to_ns(self._expect.after)
        if counted.any():
            row = spread[counted].argmax()
            worst = float(spread[counted][row]), float(block.time[counted][row])
            self._worst = max(worst, self._worst or worst)

    def verdict(self, summary: dict[str, Any]) -> dict[str, Any] | None:
        """`passed`, and a sentence for each thing that failed. None if nothing is expected."""
        expect = self._expect
        if expect is None:
            return None
        failures = [] if summary["complete"] else ["the run is incomplete"]
        worst = self._worst
        if expect.after is None and summary["final_spread"] is not None:
            worst = summary["final_spread"], summary["duration"]
        if expect.spread is not None and worst is None:
            failures.append("there is no sample at which to judge the spread")
        elif expect.spread is not None and worst is not None and worst[0] > expect.spread:
            failures.append(
                f"the spread was {worst[0]:.3g} rad at {worst[1]:g} s, above {expect.spread:g}"
            )
        return {"passed": not failures, "failures": failures}
