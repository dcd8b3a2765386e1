"""`phasetree.sweep`."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from phasetree.api.result import Run
from phasetree.errors import RunError
from phasetree.recording.source import Source
from phasetree.studies.single import Recorded
from phasetree.studies.sweep.base import Base
from phasetree.studies.sweep.outcome import SweepResult
from phasetree.studies.sweep.pending import Pending
from phasetree.studies.sweep.plan import SweepPlan, plan_sweep
from phasetree.studies.sweep.running import Progress, check_workers, make_runs
from phasetree.studies.sweep.store import Files, open_store
from phasetree.views.export.sweep import save_sweep, sweep_batch
from phasetree.views.text.sweep import in_words

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

Measure = Callable[[Run], Mapping[str, Any]]


class Sweep(SweepResult):
    """The result of `phasetree.sweep`. `print` gives it in words."""

    def __repr__(self) -> str:
        return f"<Sweep of {len(self.rows):,} runs over {', '.join(self.keys) or 'seeds'}>"

    def __str__(self) -> str:
        return "\n".join(in_words(self))

    @cached_property
    def table(self) -> "pd.DataFrame":
        """A row for each run: the keys, the seed, and what came of it."""
        frame: pd.DataFrame = sweep_batch(self).to_pandas()
        return frame

    def save(self, path: str | PathLike[str]) -> None:
        """Write the table to a .csv or .parquet file."""
        save_sweep(self, Path(path))

    def plot(self, metric: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """A curve for one key, a heat map for two. `metric` is any column of numbers."""
        from phasetree.views.plots.files import given_or_new
        from phasetree.views.plots.sweep import draw_sweep

        axes = given_or_new(ax)
        draw_sweep(axes, self.plan, self.rows, self.limits, metric)
        return axes


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, with the rows so far."""

    def __init__(self, sweep: Sweep) -> None:
        self.sweep = sweep


def sweep(
    scenario: Source,
    vary: Mapping[str, Iterable[Any] | str] | None = None,
    *,
    seeds: int | Iterable[int] | None = None,
    search: str | Mapping[str, Any] | None = None,
    precision: float | str | None = None,
    engine: str = "virtual",
    changes: Mapping[str, Any] | None = None,
    measure: Measure | None = None,
    out: str | PathLike[str] | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    cluster: str | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Run a scenario at every combination of values and seeds, on all cores.

        sweep("demo", {"coupling.kappa": [2, 5, 10], "links.delay": "0..40ms:step=10ms"}, seeds=3)
        sweep("mains", search={"links.loss": (0, 0.9)})

    `seeds` is how many, or which. `search` finds the largest value of a key at which [expect]
    holds for every seed, or the least if only the upper end holds. `measure` makes columns of your
    own from each `Run`. With `out`, a folder or a table's name, the table and a plot are written,
    and the same call resumes the sweep. `progress` is called with the number of runs made and the
    number in all.

    Raises InputError before anything runs. A run that fails is a row with the status "failed".
    """
    base = Base.read(scenario, changes)
    plan = plan_sweep(base, engine, vary or {}, seeds, search, precision, measure)
    files = None if out is None else Files.at(Path(out))
    return carry_out(plan, files, None, overwrite, workers, cluster, progress)


def carry_out(
    plan: SweepPlan,
    files: Files | None,
    metric: str | None,
    overwrite: bool,
    workers: int | None,
    cluster: str | None,
    progress: Progress | None,
) -> Sweep:
    check_workers(plan, workers)
    measure = None if plan.measure is None else partial(_measure_run, plan.measure)
    with open_store(files, plan, overwrite) as store:
        pending = Pending(plan, store.rows)
        try:
            make_runs(pending, store, measure, workers, cluster, progress)
        except KeyboardInterrupt:
            stopped = Sweep(pending)
            if files:
                stopped.save(files.table)
            raise Interrupted(stopped) from None
        except RunError as error:
            if files is None or not pending.rows:
                raise
            Sweep(pending).save(files.table)
            again = "repeat the sweep" + " without --overwrite" * overwrite
            raise RunError(
                f"{error}. The rows so far ({len(pending.rows):,}) are in {files.table}. "
                f"To go on, {again}."
            ) from None
        result = Sweep(pending)
        if files:
            from phasetree.views.plots.files import figure_file

            result.save(files.table)
            with figure_file(files.plot) as figure:
                result.plot(metric, ax=figure.subplots())
            store.keep_plot(files.plot)
        return result


def _measure_run(measure: Measure, recorded: Recorded) -> Mapping[str, Any]:
    return measure(Run.of(recorded))
