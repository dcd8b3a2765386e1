"""The events of a run, with agents by name and in hybrid time."""

from typing import Any, NamedTuple

from agents.message import NOBODY
from phasetree.recording.reader import Recording


def jumps_in(kind: str, value: Any) -> int:
    """How far an event moves the j of hybrid time. One wrap event holds all the turns of a tick."""
    return abs(value) if kind == "wrap" else int(kind == "edge_jump")


class Event(NamedTuple):
    """Something that happened. docs/reference/recording.md explains `peer` and `value`."""

    time: float
    agent: str | None
    kind: str
    peer: str | None
    value: Any
    j: int  # the wrap jumps and edge jumps so far, this one included


def read_events(recording: Recording) -> list[Event]:
    names: dict[int, str | None] = {
        NOBODY: None,
        **dict(enumerate(recording.resolved.network.names)),
    }
    events, j = [], 0
    for block in recording.blocks():
        for time_ns, agent, kind, peer, value in block.events:
            j += jumps_in(kind, value)
            events.append(Event(time_ns / 1e9, names[agent], kind, names[peer], value, j))
    return events
