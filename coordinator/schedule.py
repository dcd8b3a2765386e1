"""The faults of a live run, and whether a request to add or lift one can be granted.

`soon_ns` is the first model time at which every agent can know of the change.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from agents.faults import Fault
from agents.timebase import NEVER_NS
from coordinator.control import RefusedError
from coordinator.plan import Plan, beyond_reach


class Schedule:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._faults = {fault.number: fault for fault in plan.faults}

    def add(self, fault: Fault) -> None:
        """A lifted fault takes the place of the one with its number."""
        self._faults[fault.number] = fault

    def is_outdated(self, request: Mapping[str, Any], soon_ns: int) -> bool:
        """Whether the run has moved on since the sender checked its fault against the others."""
        return "known_faults" in request and (
            request["known_faults"] != len(self._faults) or soon_ns > request["latest_ns"]
        )

    def injected(self, fault: Fault, soon_ns: int, waiting: Collection[int]) -> Fault:
        """`fault` has times counted from now. `waiting` has the agents that have yet to join."""
        if fault.kind == "join" and fault.agent not in waiting:
            raise RefusedError(f"agent {self._plan.names[fault.agent]} is not waiting to join")
        if beyond_reach(fault, self._plan.externals):
            raise RefusedError(f"a {fault.kind} fault cannot reach into an external agent")
        until_ns = fault.until_ns if fault.until_ns == NEVER_NS else soon_ns + fault.until_ns
        at_ns = soon_ns + fault.at_ns
        return replace(fault, number=len(self._faults), at_ns=at_ns, until_ns=until_ns)

    def lifted(self, number: int, soon_ns: int) -> Fault:
        fault = self._faults.get(number)
        if fault is None:
            raise RefusedError("the run has no such fault")
        if fault.kind in ("join", "phase"):
            raise RefusedError(f"a {fault.kind} fault happens once, and cannot be lifted")
        if not fault.at_ns < soon_ns < fault.until_ns:
            raise RefusedError("that fault is not in force")
        return replace(fault, until_ns=soon_ns)
