"""Holding a run to its [expect] section."""

from collections.abc import Iterator
from typing import Any

from agents.timebase import to_ns
from phasetree.analysis.spread import Floats
from phasetree.recording.blocks import Block
from phasetree.scenario.expect import ExpectSection
from phasetree.scenario.resolved import Resolved
from phasetree.strings import span

MOST_FAULTS_NAMED = 5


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
        """`passed`, a sentence for each of the `failures`, and the keys that were `unjudged` for
        want of a fault. None if nothing is expected."""
        expect = self._expect
        if expect is None:
            return None
        failures = [] if summary["complete"] else ["the run is incomplete"]
        failures += self._too_far_apart(expect, summary)
        limits = {key: getattr(expect, key) for key in ("repair", "resync")}
        limits = {key: limit for key, limit in limits.items() if limit is not None}
        for key, limit in limits.items():
            slow = list(_too_slow(summary["faults"], key, limit))
            failures += slow[:MOST_FAULTS_NAMED]
            if len(slow) > MOST_FAULTS_NAMED:
                failures.append(f"{key} was too slow {len(slow) - MOST_FAULTS_NAMED} more times")
        if expect.no_cycle and (cycle := summary["cycle"]):
            agents = ", ".join(cycle["agents"])
            failures.append(f"the agents {agents} formed a cycle at {cycle['time']:g} s")
        unjudged = [] if summary["faults"] else list(limits)
        return {"passed": not failures, "failures": failures, "unjudged": unjudged}

    def _too_far_apart(self, expect: ExpectSection, summary: dict[str, Any]) -> Iterator[str]:
        if expect.spread is None and expect.after is None:
            return
        limit = summary["tolerance"] if expect.spread is None else expect.spread
        worst = self._worst
        if expect.after is None and summary["final_spread"] is not None:
            worst = summary["final_spread"], summary["duration"]
        if summary["complete"] and not summary["running"]:
            yield "no agent was running at the end"
        elif worst is None:
            yield "there is no sample at which to judge the spread"
        elif worst[0] > limit:
            yield f"the spread was {worst[0]:.3g} rad at {worst[1]:g} s, above {limit:g}"


def _too_slow(faults: list[dict[str, Any]], key: str, limit: float) -> Iterator[str]:
    for fault in faults:
        for times, which in ((fault, ""), (fault["end"], "the end of ")):
            if times is None or (times[key] is not None and times[key] <= limit):
                continue
            after = f"after {which}fault {fault['number']} ({fault['what']})"
            if times[key] is None:
                yield f"there was no {key} {after}"
            else:
                yield f"{key} took {span(times[key])} {after}, above {span(limit)}"
