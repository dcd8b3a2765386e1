"""`phasetree.design`."""

from collections.abc import Mapping
from typing import Any

from phasetree.recording.source import Source, read_scenario
from phasetree.scenario.resolve import resolve
from phasetree.studies.design.answer import DesignResult, find_design
from phasetree.views.text.design import in_words


class Design(DesignResult):
    """What `phasetree design --json` prints. `print(design)` says it all in words."""

    def __str__(self) -> str:
        return in_words(self)


def design(
    scenario: Source,
    *,
    error: float | None = None,
    time: float | None = None,
    best: str = "hold",
    changes: Mapping[str, Any] | None = None,
) -> Design:
    """Which gain and tree suit a scenario, and what to expect of its own. Nothing is run.

    `error` (rad) and `time` (s) are a wish to find a gain for. With neither, the wish is the
    scenario's [expect], or else its tolerance within its duration. `best` says what the best tree
    is best for: "hold" or "margin". `changes` sets keys, as in `{"links.delay": "5ms"}`.
    """
    resolved = resolve(read_scenario(scenario, changes))
    return Design(**vars(find_design(resolved, error, time, best)))
