"""`phasetree compare`."""

import contextlib
import math
import sys
from pathlib import Path
from typing import Annotated

import typer

from phasetree.cli import common
from phasetree.cli.analyse import AfterOption, seconds
from phasetree.cli.common import JsonOption, ScenarioArgument, SetOption


def command(
    scenario: ScenarioArgument,
    engines: Annotated[
        list[str] | None,
        typer.Option(
            "--engines", "--engine", metavar="A,B", help="Which engines. By default all three."
        ),
    ] = None,
    after: AfterOption = "0",
    within: Annotated[
        float | None,
        typer.Option(metavar="RAD", help="Exit with status 1 if a mismatch differs by more."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write. By default under runs/.")
    ] = None,
    assignments: SetOption = None,
    law: common.LawOption = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the comparison in DIR.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Run a scenario on several engines, over the same tree, and say how far they differ."""
    from phasetree.api.compare import compare
    from phasetree.errors import InputError
    from phasetree.recording.folder import fresh_path
    from phasetree.studies.compare.engines import STEM

    if within is not None and not 0 <= within < math.inf:
        raise InputError(f"--within: must be an angle of 0 rad or more, not {within:g}")
    names = [name.strip() for each in engines for name in each.split(",")] if engines else None
    source, after_s = common.scenario_from(scenario, assignments, law), seconds(after)
    folder = out or fresh_path(f"compare-{Path(scenario).stem}")
    try:
        comparison = compare(
            source, names, folder, after=after_s, overwrite=overwrite, progress=_announce
        )
    except InputError:
        if out is None:
            with contextlib.suppress(OSError):
                folder.rmdir()  # only if nothing was recorded
        raise
    result, lines = comparison.to_dict() | {"out": str(folder)}, [str(comparison), ""]
    if within is not None:
        worst = max((d.mismatch.largest for d in comparison.differences if d.mismatch), default=0)
        result |= {"within": within, "passed": worst <= within}
        verdict = "Passed: no" if worst <= within else "Failed: a"
        lines.append(f"{verdict} mismatch differs by more than {within:g} rad.")
    common.show(result, [*lines, f"Recorded in {folder}, with the plot in {STEM}.png"], as_json)
    if not all(run.complete for run in comparison.runs.values()):
        raise typer.Exit(common.INTERRUPTED)
    raise typer.Exit(0 if result.get("passed", True) else common.EXPECTATION_FAILED)


def _announce(engine: str) -> None:
    tell(f"Running the {engine} engine")


def tell(progress: str) -> None:
    """That nobody reads the progress any more is no reason to stop."""
    with contextlib.suppress(OSError):
        print(progress, file=sys.stderr, flush=True)
