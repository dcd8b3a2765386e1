"""One scenario on several engines, over the same tree, draws and gain, and how far they differ."""

import json
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from agents.runtime.journal import FOLDER
from phasetree.analysis.differences import Difference, Traces, differences
from phasetree.analysis.findings import check_after
from phasetree.api import runs as api
from phasetree.api.result import Run
from phasetree.engines import NAMES, engine_named
from phasetree.engines.experiment import Experiment
from phasetree.errors import InputError
from phasetree.recording import folder as folders
from phasetree.recording.source import Source, read_scenario
from phasetree.scenario.model import Scenario
from phasetree.scenario.resolve import resolve

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ENGINES = ("ideal", "virtual", "live")
FORMAT = 1
STEM = "comparison"
_SUFFIXES = (".json", ".png", ".pdf")


@dataclass(frozen=True)
class Comparison:
    """`print(comparison)` gives it in words."""

    runs: dict[str, Run]  # by engine
    after: float
    differences: list[Difference]  # for each pair of engines
    notes: list[str]
    traces: Traces = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """What `phasetree compare --json` prints."""
        network = next(iter(self.runs.values())).recording.resolved.network
        return {
            "format": FORMAT,
            "agents": len(network),
            "tree": network.named(network.tree),
            "after": self.after,
            "engines": {engine: dict(run.summary) for engine, run in self.runs.items()},
            "differences": [asdict(difference) for difference in self.differences],
            "notes": self.notes,
        }

    def figure(self) -> "Figure":
        """Each engine's spread, and each pair's differences, over time."""
        from phasetree.views.plots.differences import draw

        return draw(self.traces, self.after)

    def __str__(self) -> str:
        from phasetree.views.text.compare import in_words

        return "\n".join(in_words(self))


def compare(
    scenario: Source,
    engines: Sequence[str] = ENGINES,
    out: str | PathLike[str] | None = None,
    *,
    changes: Mapping[str, Any] | None = None,
    after: float = 0.0,
    overwrite: bool = False,
    progress: Callable[[str], object] | None = None,
) -> Comparison:
    """Run a scenario on each of two or three engines, and measure how far they differ.

    Differences count from `after` seconds on. `out` gets a recording for each engine, and
    comparison.json, .png and .pdf. `progress` is told each engine's name as it starts.
    """
    engines = _checked(engines)
    notes: list[str] = []
    shared = over_one_tree(read_scenario(scenario, changes), notes)
    check_after(after, shared.duration)
    folder = None if out is None else Path(out)
    resolved = resolve(shared)
    for engine in engines:  # whatever one refuses is refused before any runs
        experiment = Experiment(resolved, engine, folder or Path(tempfile.gettempdir()))
        notes += experiment.notes + experiment.warnings
    if folder:
        _claim(folder, overwrite)
    runs = {}
    for engine in engines:
        if progress:
            progress(engine)
        runs[engine] = api.run(shared, engine, folder / engine if folder else None)
    found, traces = differences({engine: run.recording for engine, run in runs.items()}, after)
    comparison = Comparison(runs, float(after), found, list(dict.fromkeys(notes)), traces)
    if folder:
        _write(comparison, folder)
    return comparison


def over_one_tree(scenario: Scenario, notes: list[str]) -> Scenario:
    """The scenario with an elected tree held to the one that the ideal engine would take."""
    resolved = resolve(scenario)
    if resolved.network.mode != "elected":
        return scenario
    notes.append(
        "Every engine couples over the same fixed tree, in place of an elected one"
        + (", so no fault is repaired." if resolved.faults else ".")
    )
    return scenario.changed(
        {
            "network.tree": resolved.network.named(resolved.network.tree),
            "network.start_tree": None,
            "coupling.kappa": resolved.coupling.kappa,  # "auto" depends on whether it is elected
        }
    )


def _checked(engines: Sequence[str]) -> list[str]:
    names = [engines] if isinstance(engines, str) else list(engines)
    for name in names:
        engine_named(name)
    if len(names) < 2 or len(set(names)) < len(names):
        raise InputError(
            f"a comparison takes two or three different engines of {', '.join(NAMES)}, "
            f"not {', '.join(names) or 'none'}"
        )
    return names


def _claim(folder: Path, overwrite: bool) -> None:
    """Make sure that all the runs have room, and that nothing of an older comparison stays."""
    files = [folder / f"{STEM}{suffix}" for suffix in _SUFFIXES]
    runs = [folder / engine for engine in NAMES]
    try:
        taken = [path for path in files + runs if path.exists()]
        if taken and not overwrite:
            raise InputError(
                f"{folder} already holds {taken[0].name}: choose another --out, or --overwrite"
            )
        folder.mkdir(parents=True, exist_ok=True)
        for path in taken:
            if path in files:
                path.unlink()
                continue
            folders.claim(path, overwrite)  # removes only what a run wrote
            (path / FOLDER).rmdir()
            if not any(path.iterdir()):
                path.rmdir()
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}") from None


def _write(comparison: Comparison, folder: Path) -> None:
    from phasetree.views.plots.style import save

    try:
        text = json.dumps(comparison.to_dict(), indent=2, allow_nan=False)
        (folder / f"{STEM}.json").write_text(text + "\n", encoding="utf-8")
        save(comparison.figure(), folder / STEM)
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}") from None
