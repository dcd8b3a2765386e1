"""`phasetree schema`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from phasetree.cli import common
from phasetree.cli.common import JsonOption


def command(
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write it to this .json file.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Print the JSON Schema of a scenario, which gives editors completion."""
    from phasetree.output import format_of, replacing
    from phasetree.scenario.schema import scenario_schema

    text = json.dumps(scenario_schema(), indent=2)
    if out is None:
        print(text)
        return
    format_of(out, ["json"])
    with replacing(out) as file:
        file.write(f"{text}\n".encode())
    words = f"Wrote {out}. To use it, begin a scenario beside it with: #:schema ./{out.name}"
    common.show({"out": str(out)}, [words], as_json)
