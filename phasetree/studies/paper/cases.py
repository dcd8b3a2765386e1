"""The paper's numerical cases as scenarios. It gives no tree and no draw, so those are ours."""

import itertools
import math
from dataclasses import dataclass

from phasetree.scenario.model import Scenario

AGENTS = 10
KAPPA = 576 * math.pi / 10
DELTA = math.pi / 4
DURATION_S = 11.0
DISTURBED_S = (5.2, 6.0)
SETTLED_S = 1.0  # claims about the long run are judged from here on
# Agents that act on messages need a tick that is short for the hub: κ·10 is 1,810 per second.
RATE = 5000
UNCOUPLED_RATE = 2000

ORDERS = {"first": "grid", "second": "swing"}
SIGNS = {"usual": "usual sign", "printed": "sign as printed"}
SIGMAS = {"none": "No coupling", "ramp": "Ramp σ", "sign": "Sign σ"}
TREES = {"star": "star", "binary": "binary tree", "path": "path"}


@dataclass(frozen=True)
class Family:
    """Generators of one order, with one sign of the physical term."""

    order: str
    sign: str

    @property
    def name(self) -> str:
        return f"{self.order}-{self.sign}"

    @property
    def words(self) -> str:
        return f"{self.order} order, {SIGNS[self.sign]}"


FAMILIES = [Family(order, sign) for order, sign in itertools.product(ORDERS, SIGNS)]


@dataclass(frozen=True)
class Case:
    family: Family
    sigma: str
    seed: int
    tree: str = "star"
    strength: float = 1.0  # times the paper's physical gains
    kappa: float = KAPPA

    @property
    def name(self) -> str:
        return f"{self.family.name}-{self.sigma}"

    def scenario(self) -> Scenario:
        gain = {"uniform": [0.7 * self.strength, 1.2 * self.strength]}
        return Scenario(
            seed=self.seed,
            duration=DURATION_S,
            rate=UNCOUPLED_RATE if self.sigma == "none" else RATE,
            sample_rate=1000,
            network={"shape": self.tree, "agents": AGENTS, "tree": "fixed"},
            oscillators={
                "model": ORDERS[self.family.order],
                "physical_sign": self.family.sign,
                "line_gain": gain,
            },
            coupling={"sigma": self.sigma, "kappa": self.kappa, "delta": DELTA, "q": 0},
        )


def star_cases(seed: int) -> list[Case]:
    """Those that the figures show."""
    return [Case(family, sigma, seed) for family in FAMILIES for sigma in SIGMAS]
