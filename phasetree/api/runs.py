"""Running and loading from Python."""

import shutil
import tempfile
import weakref
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from phasetree.api.result import Run, TableName
from phasetree.engines.experiment import Experiment, failure, keep_summary
from phasetree.recording.source import Source, read_scenario
from phasetree.scenario.resolve import resolve
from phasetree.scenario.resolved import Resolved


class _TemporaryFolder:
    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="phasetree-run-"))
        self.removal = weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)


def run(
    scenario: Source,
    engine: str = "live",
    out: str | PathLike[str] | None = None,
    *,
    changes: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    cluster: str | None = None,
) -> Run:
    """Run a scenario: a file, an example's name, a run's folder, a `Scenario` or a dict.

    `engine` is "live", "virtual" or "ideal". `changes` sets keys, as in `{"coupling.kappa": 20}`.
    With no `out`, the recording is in a temporary folder that lasts as long as the `Run`.

    Raises InputError for bad input, and RunError if the run broke. A failed [expect] is no
    error: see `summary["expect"]`.
    """
    resolved = resolve(read_scenario(scenario, changes))
    return run_resolved(resolved, engine, out, overwrite=overwrite, cluster=cluster)


def run_resolved(
    resolved: Resolved,
    engine: str,
    out: str | PathLike[str] | None = None,
    *,
    overwrite: bool = False,
    cluster: str | None = None,
) -> Run:
    experiment = Experiment(
        resolved, engine, Path(tempfile.gettempdir() if out is None else out), cluster
    )
    temporary = _TemporaryFolder() if out is None else None
    folder = temporary.path if temporary else Path(out or ".")
    if error := failure(experiment.record(folder, overwrite), folder):
        if temporary and isinstance(error, RuntimeError):
            temporary.removal.detach()  # the message points there
        raise error
    result = Run(folder, temporary)
    if temporary is None:
        keep_summary(folder, result.summary)
    return result


def load(path: str | PathLike[str]) -> Run:
    """Open a run's folder. One that was cut short opens too, with `complete` false."""
    return Run(Path(path))


def export(
    run: Run | str | PathLike[str], path: str | PathLike[str], table: TableName = "samples"
) -> Path:
    """Write a table of a run, or of a run's folder, to a .csv, .parquet or .mat file."""
    return (run if isinstance(run, Run) else load(run)).export(path, table)
