"""`phasetree design`."""

from collections.abc import Callable
from enum import StrEnum
from typing import Annotated

import typer

from phasetree.cli import common
from phasetree.cli.common import JsonOption, ScenarioArgument, SetOption


class Goal(StrEnum):
    hold = "hold"
    margin = "margin"


def command(
    scenario: ScenarioArgument,
    error: Annotated[
        str | None,
        typer.Option(metavar="ANGLE", help="Find the gain for this spread, such as 0.05 or 2deg."),
    ] = None,
    time: Annotated[
        str | None,
        typer.Option(metavar="SECONDS", help="Find the gain that synchronizes within this time."),
    ] = None,
    best: Annotated[
        Goal, typer.Option(help="What the best tree is best for: hold gain or delay margin.")
    ] = Goal.hold,
    assignments: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Say which gain and which tree to use, and what error to expect."""
    from phasetree.api.design import design
    from phasetree.scenario.values import read_angle, read_seconds

    answer = design(
        common.scenario_from(scenario, assignments),
        error=_read("--error", error, read_angle),
        time=_read("--time", time, read_seconds),
        best=best.value,
    )
    common.show(answer.to_dict(), [str(answer)], as_json)


def _read(flag: str, text: str | None, read: Callable[[str], float]) -> float | None:
    from phasetree.errors import InputError

    try:
        return None if text is None else read(text)
    except ValueError as problem:
        raise InputError(f"{flag}: {problem}") from None
