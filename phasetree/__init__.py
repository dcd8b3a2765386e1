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
    from phasetree.analysis.findings import Findings, analyse
    from phasetree.analysis.summary import Summary
    from phasetree.api import export, load, run
    from phasetree.comparison import Comparison, compare
    from phasetree.injection import FaultStatus, faults, inject, lift
    from phasetree.reports.writing import report
    from phasetree.result import Event, Run
    from phasetree.scenario.model import Scenario
    from phasetree.scenario.read import read_scenario
    from phasetree.shipped import list_examples
    from phasetree.storms.campaign import ChaosResult, chaos
    from phasetree.sweeps.outcome import Sweep
    from phasetree.sweeps.running import sweep
    from phasetree.tuning.answer import Design, design

_HOMES = {
    "ChaosResult": "storms.campaign",
    "Comparison": "comparison",
    "Design": "tuning.answer",
    "Event": "result",
    "FaultStatus": "injection",
    "Findings": "analysis.findings",
    "Run": "result",
    "Scenario": "scenario.model",
    "Summary": "analysis.summary",
    "Sweep": "sweeps.outcome",
    "analyse": "analysis.findings",
    "chaos": "storms.campaign",
    "compare": "comparison",
    "design": "tuning.answer",
    "export": "api",
    "faults": "injection",
    "inject": "injection",
    "lift": "injection",
    "list_examples": "shipped",
    "load": "api",
    "read_scenario": "scenario.read",
    "report": "reports.writing",
    "run": "api",
    "sweep": "sweeps.running",
}

__all__ = [
    "ChaosResult",
    "Comparison",
    "Design",
    "Event",
    "FaultStatus",
    "Findings",
    "InputError",
    "PhasetreeError",
    "Run",
    "RunError",
    "Scenario",
    "Summary",
    "Sweep",
    "__version__",
    "analyse",
    "chaos",
    "compare",
    "design",
    "export",
    "faults",
    "inject",
    "lift",
    "list_examples",
    "load",
    "read_scenario",
    "report",
    "run",
    "sweep",
]


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'phasetree' has no attribute {name!r}")
        return getattr(import_module(f"phasetree.{_HOMES[name]}"), name)
