"""`phasetree check`."""

from phasetree.cli import common
from phasetree.cli.common import JsonOption, ScenarioArgument, SetOption


def command(
    scenario: ScenarioArgument, assignments: SetOption = None, as_json: JsonOption = False
) -> None:
    """Say what a scenario or a network file holds, without running it."""
    from phasetree.scenario.advice import warnings
    from phasetree.scenario.resolve import resolve

    resolved = resolve(common.scenario_from(scenario, assignments))
    network = resolved.network
    found = {
        "agents": len(network),
        "links": len(network.links),
        "components": network.forest.parts,
        "notes": resolved.notes,
        "warnings": warnings(resolved, "live"),
    }
    lines = [f"{len(network)} agents, {len(network.links)} links.", *resolved.notes]
    common.show(found, lines, as_json)
