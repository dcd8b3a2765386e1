"""`phasetree.compare`."""

import json
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from phasetree import output
from phasetree.api.result import Run
from phasetree.recording.source import Source, read_scenario
from phasetree.studies.compare.engines import STEM, EngineComparison, compare_engines
from phasetree.views.text.compare import in_words

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Comparison(EngineComparison):
    """`print(comparison)` gives it in words."""

    @cached_property
    def runs(self) -> dict[str, Run]:
        """By engine."""
        return {engine: Run.of(recorded) for engine, recorded in self.recorded.items()}

    def figure(self) -> "Figure":
        """Each engine's spread, and each pair's differences, over time."""
        from phasetree.views.plots.differences import draw

        return draw(self.traces, self.after)

    def __str__(self) -> str:
        return "\n".join(in_words(self))


def compare(
    scenario: Source,
    engines: Sequence[str] | None = None,
    out: str | PathLike[str] | None = None,
    *,
    changes: Mapping[str, Any] | None = None,
    after: float = 0.0,
    overwrite: bool = False,
    progress: Callable[[str], object] | None = None,
) -> Comparison:
    """Run a scenario on each of two or three engines, and measure how far they differ.

    By default they are all that can run its law. Differences count from `after` seconds on.
    `out` gets a recording for each engine, and
    comparison.json, .png and .pdf. `progress` is told each engine's name as it starts.
    """
    source, folder = read_scenario(scenario, changes), None if out is None else Path(out)
    found = compare_engines(source, engines, folder, after, overwrite, progress)
    comparison = Comparison(**vars(found))
    if folder:
        _write(comparison, folder)
    return comparison


def _write(comparison: Comparison, folder: Path) -> None:
    from phasetree.views.plots.style import save

    text = json.dumps(comparison.to_dict(), indent=2, allow_nan=False)
    output.write(folder / f"{STEM}.json", text + "\n")
    save(comparison.figure(), folder / STEM)
