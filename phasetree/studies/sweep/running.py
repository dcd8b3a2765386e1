"""Carrying out a sweep. Each row is stored as it comes, and a run that fails costs one row."""

from collections.abc import Callable, Generator, Iterable, Mapping
from contextlib import closing
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from phasetree.engines.workers import Outcome, attempt, parallel_map, worker_count
from phasetree.errors import InputError
from phasetree.recording.source import Source
from phasetree.scenario.model import Scenario
from phasetree.scenario.resolve import resolve
from phasetree.studies.sweep.base import Base, files_in
from phasetree.studies.sweep.outcome import Sweep
from phasetree.studies.sweep.pending import Agenda
from phasetree.studies.sweep.plan import Measure, Point, SweepPlan, plan_sweep
from phasetree.studies.sweep.point import Row, run_point
from phasetree.studies.sweep.store import Files, open_store

Progress = Callable[[int, int], object]
Job = Mapping[str, Any] | Scenario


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
    holds for every seed. `measure` makes columns of your own from each `Run`. With `out`, a folder
    or a table's name, the table and a plot are written, and the same call resumes the sweep.
    `progress` is called with the number of runs made and the number in all.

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
    if worker_count(workers) > 1 and workers is not None and plan.engine == "live":
        raise InputError("workers: live runs need the machine, so they are made one at a time")
    with open_store(files, plan, overwrite) as store:
        agenda = Agenda(plan, store.rows)
        tell = progress or (lambda done, total: None)
        try:
            tell(len(agenda.rows), agenda.likely_runs)
            with closing(_results(agenda, workers, cluster)) as results:
                for point, outcome in results:
                    if outcome.value is not None:
                        store.keep(point.identity, outcome.value)
                    failed = {"status": "failed", "reason": str(outcome.error)}
                    agenda.note(point, outcome.value or failed)
                    tell(len(agenda.rows), agenda.likely_runs)
        except KeyboardInterrupt:
            stopped = Sweep(agenda)
            if files:
                stopped.save(files.table)
            raise Interrupted(stopped) from None
        result = Sweep(agenda)
        if files:
            from phasetree.views.plots.files import figure_file

            result.save(files.table)
            with figure_file(files.plot) as figure:
                result.plot(metric, ax=figure.subplots())
        return result


def _results(
    agenda: Agenda, workers: int | None, cluster: str | None
) -> Generator[tuple[Point, Outcome[Any, Row]], None, None]:
    plan = agenda.plan
    task = partial(run_point, plan.base, plan.engine, plan.measure)
    if plan.engine == "live":
        for index, point in enumerate(agenda):
            answer = attempt(partial(task, cluster=cluster), plan.changes(point))
            yield point, Outcome(index, point, *answer)
        return
    drawn: list[Point] = []

    def job(point: Point) -> Job:
        drawn.append(point)
        return plan.changes(point) if cluster is None else _portable(plan, point)

    if not agenda.complete:
        jobs = map(job, agenda)  # unlike a generator, it can be asked again after it has run dry
        with closing(parallel_map(task, jobs, workers=workers, cluster=cluster)) as outcomes:
            yield from ((drawn[outcome.index], outcome) for outcome in outcomes)


def _portable(plan: SweepPlan, point: Point) -> Job:
    """A job that needs no file, since another host may not have it."""
    try:
        scenario = plan.base.changed(plan.changes(point))
        return resolve(scenario).scenario if files_in(scenario) else scenario
    except InputError:
        return plan.changes(point)  # the worker will meet the same error, and report it
