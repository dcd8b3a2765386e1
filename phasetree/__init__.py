"""Emulate leaderless oscillator synchronization on a real network.

    run = phasetree.run("demo", engine="virtual")
    run.time, run.theta, run.spread, run.summary

These names are the whole public API. Each is imported when first used, so the command starts fast.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from phasetree.errors import InputError, PhasetreeError, RunError
from phasetree.version import __version__

if TYPE_CHECKING:
    from phasetree.analysis.summary import Summary
    from phasetree.api import load, run
    from phasetree.result import Event, Run
    from phasetree.scenario.model import Scenario
    from phasetree.scenario.read import read_scenario

_HOMES = {
    "Event": "result",
    "Run": "result",
    "Scenario": "scenario.model",
    "Summary": "analysis.summary",
    "load": "api",
    "read_scenario": "scenario.read",
    "run": "api",
}

__all__ = [
    "Event",
    "InputError",
    "PhasetreeError",
    "Run",
    "RunError",
    "Scenario",
    "Summary",
    "__version__",
    "load",
    "read_scenario",
    "run",
]


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'phasetree' has no attribute {name!r}")
        return getattr(import_module(f"phasetree.{_HOMES[name]}"), name)
