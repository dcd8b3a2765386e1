"""The engines. Each module's `record(resolved, folder, listener)` runs a scenario into a folder.

`record` ends the engine's journal however the run ends, and returns the outcome. Ctrl-C leaves it
as KeyboardInterrupt, once everything has stopped. `refusal` and `notes` are asked beforehand.
"""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, cast

from phasetree.errors import InputError

if TYPE_CHECKING:
    from coordinator.follow import Ending, Listener
    from phasetree.scenario.resolved import Resolved

NAMES = ("live", "virtual", "ideal")


class Engine(Protocol):
    def refusal(self, resolved: "Resolved") -> str | None:
        """Why the engine cannot run this scenario here, if it cannot."""

    def notes(self, resolved: "Resolved") -> list[str]:
        """What it will ignore or assume."""

    def record(self, resolved: "Resolved", folder: Path, listener: "Listener") -> "Ending": ...


def engine_named(name: str) -> Engine:
    if name not in NAMES:
        raise InputError(f"there is no engine {name!r}: the engines are {', '.join(NAMES)}")
    return cast(Engine, import_module(f"phasetree.engines.{name}"))
