"""The start and the end of each fault, with when the agents had recovered from it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

MOST_INCIDENTS = 2000


class Incident(NamedTuple):
    """Times are since the run began. None is never; a time equal to `at` is at once."""

    number: int
    what: str
    ends: bool
    at: float
    detected: float | None
    repaired: float | None
    resynced: float | None
    joined: bool  # whether it left a working link between two agents


def incidents(summary: Mapping[str, Any], share: float) -> tuple[list[Incident], int]:
    """In order of time, and how many there are in all. Of too many, an even choice stays."""
    found = [
        Incident(
            fault["number"],
            fault["what"],
            step is not fault,
            step["at"],
            _moment(step, "detect"),
            _moment(step, "repair"),
            _moment(step, "resync"),
            fault["left" if step is fault else "end_left"]["joined"],
        )
        for fault in summary["faults"]
        for step in (fault, fault["end"])
        if step is not None
    ]
    found.sort(key=lambda incident: incident.at)
    return found[:: max(1, -(-len(found) // int(MOST_INCIDENTS * share)))], len(found)


def _moment(step: Mapping[str, Any], key: str) -> float | None:
    return None if step[key] is None else float(step["at"] + step[key])
