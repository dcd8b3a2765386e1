"""Carrying out a sweep. Each row is stored as it comes, and a run that fails costs one row."""

from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from functools import partial
from typing import Any

from phasetree.engines.workers import Outcome, attempt, parallel_map, worker_count
from phasetree.errors import InputError
from phasetree.scenario.model import Scenario
from phasetree.scenario.resolve import resolve
from phasetree.studies.sweep.base import files_in
from phasetree.studies.sweep.pending import Pending
from phasetree.studies.sweep.plan import Point, SweepPlan
from phasetree.studies.sweep.point import Columns, Row, run_point
from phasetree.studies.sweep.store import Store

Progress = Callable[[int, int], object]
Job = Mapping[str, Any] | Scenario


def check_workers(plan: SweepPlan, workers: int | None) -> None:
    if worker_count(workers) > 1 and workers is not None and plan.engine == "live":
        raise InputError("workers: live runs need the machine, so they are made one at a time")


def make_runs(
    pending: Pending,
    store: Store,
    measure: Columns | None,
    workers: int | None,
    cluster: str | None,
    progress: Progress | None,
) -> None:
    tell = progress or (lambda done, total: None)
    tell(len(pending.rows), pending.likely_runs)
    with closing(_results(pending, measure, workers, cluster)) as results:
        for point, outcome in results:
            if outcome.value is not None:
                store.keep(point.identity, outcome.value)
            failed = {"status": "failed", "reason": str(outcome.error)}
            pending.note(point, outcome.value or failed)
            tell(len(pending.rows), pending.likely_runs)


def _results(
    pending: Pending, measure: Columns | None, workers: int | None, cluster: str | None
) -> Generator[tuple[Point, Outcome[Any, Row]], None, None]:
    plan = pending.plan
    task = partial(run_point, plan.base, plan.engine, measure)
    if plan.engine == "live":
        for index, point in enumerate(pending):
            answer = attempt(partial(task, cluster=cluster), plan.changes(point))
            yield point, Outcome(index, point, *answer)
        return
    drawn: list[Point] = []

    def job(point: Point) -> Job:
        drawn.append(point)
        return plan.changes(point) if cluster is None else _portable(plan, point)

    if not pending.complete:
        jobs = map(job, pending)  # unlike a generator, it can be asked again after it has run dry
        with closing(parallel_map(task, jobs, workers=workers, cluster=cluster)) as outcomes:
            yield from ((drawn[outcome.index], outcome) for outcome in outcomes)


def _portable(plan: SweepPlan, point: Point) -> Job:
    """A job that needs no file, since another host may not have it."""
    try:
        scenario = plan.base.changed(plan.changes(point))
        return resolve(scenario).scenario if files_in(scenario) else scenario
    except InputError:
        return plan.changes(point)  # the worker will meet the same error, and report it
