"""`phasetree paper`."""

from pathlib import Path
from typing import Annotated

import typer

from phasetree.cli import common
from phasetree.cli.common import Engine, JsonOption
from phasetree.cli.compare import tell


def command(
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write. By default under runs/.")
    ] = None,
    engine: Annotated[
        Engine, typer.Option(help="What runs the generators that the figures show.")
    ] = Engine.ideal,
    seed: Annotated[int, typer.Option(help="The seed of the figures and the first draw.")] = 1,
    draws: Annotated[int, typer.Option(help="How many draws of the generators to judge.")] = 20,
    cases: Annotated[
        list[str] | None,
        typer.Option(
            "--case", metavar="NAME", help="Show only these runs: first-usual-ramp, or just first."
        ),
    ] = None,
    slowdown: Annotated[
        float | None,
        typer.Option(help="Live: wall seconds per model second. By default found by a trial."),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(help="How many processes to use. By default one a core.")
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the figures and table in DIR.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Draw the paper's figures, and hold each of its claims against a measurement."""
    from phasetree.recording.folder import fresh_path
    from phasetree.studies.paper.reproduction import Request, measure_claims
    from phasetree.views.paper.folder import claim_folder, write_folder

    request = Request(engine.value, seed, draws, cases or (), slowdown, workers)
    folder = out or fresh_path("paper")
    claim_folder(folder, overwrite)
    done = write_folder(request, measure_claims(request, folder, tell), folder, tell)
    common.show(done.to_dict() | {"out": str(folder)}, done.in_words(), as_json)
