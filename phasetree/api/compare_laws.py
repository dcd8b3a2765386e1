"""`phasetree.compare`, when it is given laws."""

import json
from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from phasetree import output
from phasetree.engines.workers import worker_count
from phasetree.errors import InputError
from phasetree.recording.claim import is_from_a_run, is_recording
from phasetree.recording.folder import REPORT_FILE
from phasetree.recording.source import Source
from phasetree.studies.compare.contenders import Laws
from phasetree.studies.compare.engines import STEM
from phasetree.studies.compare.laws import LawStudy, plan_laws, run_laws
from phasetree.studies.sweep.base import Base
from phasetree.views.text.laws import in_words

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class LawComparison(LawStudy):
    """`print(comparison)` gives the table."""

    @property
    def laws(self) -> dict[str, dict[str, Any]]:
        """Each law's parameters, its medians over the seeds, and its runs, by its name."""
        return {entry.contender.name: entry.to_dict() for entry in self.entries}

    def figure(self) -> "Figure":
        """Each law's spread over time."""
        from phasetree.views.plots.laws import draw

        return draw(self)

    def __str__(self) -> str:
        return "\n".join(in_words(self.to_dict()))


def compare_laws(
    scenario: Source,
    laws: Laws,
    out: str | PathLike[str] | None = None,
    *,
    engine: str = "virtual",
    seeds: int | str | Iterable[int] | None = None,
    changes: Mapping[str, Any] | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    progress: Callable[[int, int], object] | None = None,
) -> LawComparison:
    base, folder = Base.read(scenario, changes), None if out is None else Path(out)
    worker_count(workers)
    comparison = LawComparison(**vars(plan_laws(base, laws, engine, seeds)))
    if folder:
        _check_room(folder, overwrite)
    run_laws(base, comparison, workers, progress)
    if folder:
        _write(comparison, folder)
    return comparison


def _check_room(folder: Path, overwrite: bool) -> None:
    results, report = folder / f"{STEM}.json", folder / REPORT_FILE
    files = [results, report, results.with_suffix(".png"), results.with_suffix(".pdf")]
    try:
        if taken := [path for path in files if path.exists()]:
            ours = output.holds_keys(results, "format", "laws", "seeds")
            if not ours or (report in taken and not is_from_a_run(report)):
                stranger = report if ours else taken[0]
                raise InputError(f"{stranger} is not from compared laws: choose another --out")
            if not overwrite:
                raise InputError(
                    f"{folder} already holds a comparison: choose another --out, or --overwrite"
                )
        if is_recording(folder):
            raise InputError(f"{folder} holds a run: choose another --out")
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}") from None
    for path in files:
        output.check(path)


def _write(comparison: LawComparison, folder: Path) -> None:
    from phasetree.views.plots.style import save
    from phasetree.views.report.laws import page

    text = json.dumps(comparison.to_dict(), indent=2, allow_nan=False)
    output.write(folder / f"{STEM}.json", text + "\n")
    figure = comparison.figure()
    save(figure, folder / STEM)
    output.write(folder / REPORT_FILE, page(comparison, figure))
