"""Running and loading from Python."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from phasetree.api.result import Run
from phasetree.engines.experiment import resolve_for
from phasetree.recording.source import Source, read_scenario
from phasetree.studies.single import run_once
from phasetree.views.export import TableName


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
    resolved = resolve_for(read_scenario(scenario, changes), engine)
    recorded = run_once(resolved, engine, out, overwrite=overwrite, cluster=cluster)
    return Run.of(recorded, resolved.scenario.graph_nodes())


def load(path: str | PathLike[str]) -> Run:
    """Open a run's folder. One that was cut short opens too, with `complete` false."""
    return Run(Path(path))


def export(
    run: Run | str | PathLike[str], path: str | PathLike[str], table: TableName = "samples"
) -> Path:
    """Write a table of a run, or of a run's folder, to a .csv, .parquet or .mat file."""
    return (run if isinstance(run, Run) else load(run)).export(path, table)


def report(*runs: Run | str | PathLike[str], out: str | PathLike[str] | None = None) -> Path:
    """Write one HTML file that works offline, and return its path.

    Each of `runs` is a `Run` or a run's folder. Several are laid over each other. With no `out`,
    the file is report.html in the first one's folder.
    """
    from phasetree.views.report.writing import write_report

    return write_report(runs, out)
