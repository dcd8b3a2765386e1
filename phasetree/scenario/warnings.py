"""What `check` and `run` warn of: a scenario that is valid, but may not do what the user hopes.

This is apart from resolving, so that opening a recording does not pay for it.
"""

from phasetree.scenario import plant_limits
from phasetree.scenario.grid_warnings import grid_warnings
from phasetree.scenario.resolved import Resolved


def warnings(resolved: Resolved, engine: str) -> list[str]:
    """Whole sentences."""
    found = [*resolved.scenario.unit_warnings(), *grid_warnings(resolved)]
    unused_q = resolved.network.mode == "elected" and resolved.network.start is None
    if unused_q and engine != "ideal" and resolved.scenario.coupling.q != "nearest":
        found.append(
            'An elected edge starts with the nearest q. For `q` to count, set tree = "fixed".'
        )
    if engine != "ideal":
        from phasetree.scenario.instability import gain_warning

        found += filter(None, [gain_warning(resolved)])
    return [*found, *plant_limits.tick_warnings(resolved, engine)]
