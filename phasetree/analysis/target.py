"""What being in sync means for a scenario: which phases are to be held, and by which agents."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from phasetree.scenario.resolved import Resolved


@dataclass(frozen=True)
class Target:
    """Every spread, and so every verdict, is taken of θ − `offsets` over the `counted` agents."""

    offsets: NDArray[np.float64]  # by agent, in rad
    counted: NDArray[np.bool_]  # by agent. One that is left out still joins its neighbours


def target_of(resolved: Resolved) -> Target:
    agents = len(resolved.network)
    return Target(offsets=np.array(resolved.coupling.offsets), counted=np.ones(agents, bool))
