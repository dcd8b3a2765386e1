"""An agent's own clock, which a fault may set or make drift."""

from collections.abc import Sequence

from agents.faults import Fault


class Clock:
    __slots__ = ("before_ns", "drift", "event_ns", "now_ns", "offset_ns", "own_ns", "shared")

    def __init__(self, start_ns: int, tick_ns: int, shared: bool) -> None:
        self.shared = shared  # whether a neighbour's time stamps may be believed
        self.offset_ns = 0
        self.drift = 0.0
        # The model times of this tick and of the one before. The first comes after a usual step.
        self.now_ns = self.before_ns = start_ns - tick_ns
        self.own_ns = start_ns  # what the clock shows at this tick
        self.event_ns = start_ns  # the model time now, which may lie between two ticks

    def seconds_since(self, model_ns: int) -> float:
        """As a timer measures them: it drifts with the clock, but is not set with it."""
        return (self.now_ns - model_ns) * (1.0 + self.drift) * 1e-9


def clock_error(faults: Sequence[Fault]) -> tuple[int, float]:
    """What these clock faults add up to: an offset as of time 0, and a drift."""
    offset_ns = sum(f.change["offset_ns"] - int(f.change["drift"] * f.at_ns) for f in faults)
    return offset_ns, sum([fault.change["drift"] for fault in faults], 0.0)


def move_a_clock(faults: Sequence[Fault], end_ns: int) -> bool:
    """Whether they make any agent's clock wrong before `end_ns`."""
    by_agent: dict[int, list[Fault]] = {}
    for fault in faults:
        if fault.kind == "clock":
            by_agent.setdefault(fault.agent, []).append(fault)
    return any(
        any(clock_error([f for f in own if f.at_ns <= time_ns < f.until_ns]))
        for own in by_agent.values()
        for time_ns in {edge_ns for f in own for edge_ns in (f.at_ns, f.until_ns)}
        if time_ns < end_ns
    )
