"""The design of one scenario: each figure of `phasetree design`, and how far it holds."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

import numpy as np

from phasetree.errors import InputError
from phasetree.scenario.plant_limits import omega_range
from phasetree.scenario.problem import survey
from phasetree.scenario.resolved import Resolved
from phasetree.theory import gains, stability, statics, tree_search
from phasetree.theory.prediction import Prediction
from phasetree.theory.problem import Problem
from phasetree.theory.property_one import check_sigma
from phasetree.theory.trees import Edge, is_forest

FORMAT_VERSION = 1

Goal = Literal["hold", "margin"]
Name = int | str


@dataclass(frozen=True)
class DesignResult:
    """Gains are values of `coupling.kappa`, angles are in rad and times in seconds.

    A figure is None where it does not exist, or has no bound. `basis` says of each whether it is
    "exact", a "guarantee" or an "estimate".
    """

    agents: int
    links: int
    tree: Literal["elected", "fixed", "all"]
    sigma: str
    compensate: bool
    kappa: float  # the scenario's own
    # With no latency.
    lambda_min: float | None
    kappa_paper: float | None  # κ*; of the sign law, if the scenario's σ has no step at 0
    time_paper: float | None  # T, at κ*
    kappa_hold: float  # of the same σ as κ*
    # With the scenario's delay and tick rate.
    kappa_limit: float | None
    kappa_safe: float | None
    kappa_auto: float
    delay_margin: float | None  # at `kappa`; 0 if the tick alone is too long
    stable: bool | None
    error: float | None  # at `kappa`; None if the network does not lock
    sync_time: float | None
    tolerance: float
    # The wish.
    wanted_error: float
    wanted_time: float | None
    kappa_wanted: float | None
    least_error: float | None  # only when no gain meets the wish
    remedies: list[str]
    # Each pair is [far end, owner].
    best_tree: list[list[Name]]
    best_for: Goal
    best_is_exhaustive: bool
    best_lambda_min: float | None
    best_kappa_hold: float
    best_kappa_limit: float | None
    basis: dict[str, str]
    notes: list[str]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {"version": FORMAT_VERSION, **asdict(self)}


def find_design(
    resolved: Resolved, error: float | None, time: float | None, best: str
) -> DesignResult:
    wish = _wish(resolved, error, time)
    if best not in ("hold", "margin"):
        raise InputError(f'best: must be "hold" or "margin", not {best!r}')
    goal: Goal = "hold" if best == "hold" else "margin"
    problem, kappa = survey(resolved), resolved.coupling.kappa
    now, tolerance = Prediction(problem), resolved.scenario.tolerance
    found = _best_tree(now, goal)
    better = Prediction(replace(problem, edges=found.edges))
    # These figures are the ramp's. Another smooth σ acts near 0 as a ramp of its own slope.
    shape = now.shape
    limited = bool(now.tree) and not (problem.compensate or shape.chatters or shape.slope <= 0.0)
    limit = now.limit / shape.slope if limited and now.limit else None
    least, paper, time_paper, mu = _paper_figures(now, omega_range(resolved))
    wanted = gains.gain_for(now, wish)
    spread = now.error(kappa)
    return DesignResult(
        agents=problem.agents,
        links=len(problem.links),
        tree=resolved.network.mode,
        sigma=problem.sigma["kind"],
        compensate=problem.compensate,
        kappa=kappa,
        lambda_min=least,
        kappa_paper=paper,
        time_paper=time_paper,
        kappa_hold=now.hold / mu,
        kappa_limit=limit,
        kappa_safe=now.safe / shape.slope if limited else None,
        kappa_auto=gains.auto_gain(now, tolerance),
        delay_margin=_margin(problem, kappa * shape.slope) if limit else None,
        stable=kappa <= limit if limit else True if problem.compensate or not now.tree else None,
        error=spread if spread < math.pi else None,
        sync_time=_finite(now.time(kappa, tolerance)),
        tolerance=tolerance,
        wanted_error=wish.error,
        wanted_time=wish.time,
        kappa_wanted=wanted,
        least_error=None if wanted else gains.least_error(now),
        remedies=[] if wanted else gains.remedies(now, wish, {goal: found.edges}),
        best_tree=_named(resolved, found.edges),
        best_for=goal,
        best_is_exhaustive=found.exhaustive,
        best_lambda_min=_finite(statics.least_eigenvalue(problem.agents, found.edges)),
        best_kappa_hold=better.hold / mu,
        best_kappa_limit=better.limit / shape.slope if limited and better.limit else None,
        basis=_basis(resolved, found),
        notes=[*resolved.notes, *_notes(now, mu_of_sign=not shape.step)],
    )


def _wish(resolved: Resolved, error: float | None, time: float | None) -> gains.Target:
    for name, value in (("error", error), ("time", time)):
        if value is not None and not (isinstance(value, int | float) and 0.0 < value < math.inf):
            raise InputError(f"{name}: the wanted {name} must be a number above 0, not {value!r}")
    if error is None and time is None and (expect := resolved.scenario.expect) and expect.spread:
        return gains.Target(expect.spread, expect.after or resolved.scenario.duration)
    if error is None and time is None:
        time = resolved.scenario.duration
    return gains.Target(error or resolved.scenario.tolerance, time)


def _paper_figures(
    now: Prediction, bounds: tuple[float, float] | None
) -> tuple[float | None, float | None, float | None, float]:
    """λ, κ*, T at κ*, and σ just above 0. A σ with no step at 0 has none, and sign stands in."""
    problem = now.problem
    if not now.tree:
        return None, None, None, 1.0
    check = check_sigma(problem.sigma, problem.delta)
    c, mu, potential, step = 1.0, 1.0, math.pi + problem.delta, 1.0
    if check.finite_time:
        c, mu, potential, step = check.c, check.mu, check.potential_max, now.shape.step or check.mu
    least = statics.least_eigenvalue(problem.agents, now.tree)
    width = float(np.ptp([problem.omega.min(), problem.omega.max(), *(bounds or ())]))
    paper = statics.paper_gain(problem.agents, width, least, c, mu)
    time = 2.0 * len(now.tree) * potential / (paper * least * mu**2) if paper else None
    return least, paper, time, step


def _best_tree(now: Prediction, goal: Goal) -> tree_search.Found:
    p = now.problem
    if goal == "margin":
        return tree_search.best_for_margin(
            p.agents, p.links, p.trips(p.links), now.tree, p.reference
        )
    found = tree_search.best_for_hold(p.agents, p.links, now.worst_omega, now.tree, p.reference)
    if len(p.omega) == 1 or is_forest(p.agents, p.links):
        return found
    # It was chosen for one instant, and may be worse at another.
    worse = Prediction(replace(p, edges=found.edges)).hold > now.hold
    return tree_search.Found(
        now.tree if worse and len(now.tree) == len(found.edges) else found.edges, False
    )


def _margin(problem: Problem, gain: float) -> float | None:
    margin = stability.delay_margin(
        problem.agents, problem.edges, gain, problem.rate, problem.reference
    )
    return _finite(margin or 0.0)


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _named(resolved: Resolved, edges: list[Edge]) -> list[list[Name]]:
    """Names that are all plain numbers are given as numbers, as a scenario would write them."""
    names = resolved.network.names
    plain = all(n.isascii() and n.isdigit() and len(n) < 16 and str(int(n)) == n for n in names)
    return [[int(names[end]) if plain else names[end] for end in edge] for edge in edges]


def _basis(resolved: Resolved, found: tree_search.Found) -> dict[str, str]:
    plants = {plant["kind"] for plant in resolved.oscillators.plants if plant}
    constant, sampled = not plants, bool(plants & {"expression", "callable"})
    basis = dict.fromkeys(
        ("kappa_limit", "delay_margin", "error", "sync_time", "kappa_wanted"), "estimate"
    )
    # The paper's theorem knows no reference, and needs bounds on ω that sampling cannot give.
    theorem = "estimate" if sampled or resolved.coupling.reference is not None else "guarantee"
    return basis | {
        "lambda_min": "exact",
        "kappa_paper": theorem,
        "time_paper": theorem,
        "kappa_hold": "exact" if constant else "estimate",
        "kappa_safe": "guarantee",
        "best_tree": "exact" if found.exhaustive else "estimate",
    }


def _notes(now: Prediction, mu_of_sign: bool) -> list[str]:
    problem, notes = now.problem, []
    if now.tree and mu_of_sign:
        notes.append(
            "κ* and the hold gain are those of the sign law: only a σ that steps at 0 has them."
        )
    if len(problem.omega) > 1:
        notes.append(f"ω varies. It was sampled at {len(problem.omega):,} instants, in sync.")
    if problem.elected and not is_forest(problem.agents, problem.links):
        notes.append(
            "The figures are for the starting tree, or else the fixed one. An elected tree may "
            "differ, most of all after a repair: only the safe gain covers every tree."
        )
    if now.has_cycles:
        notes.append(
            "The edges close cycles, which can hold the network out of sync for ever. The gain "
            "limits take them into account; the other figures are for a breadth-first tree."
        )
    if not problem.compensate and now.tree and (bias := now.spread_of(now.lag)) > 0.01:
        notes.append(
            f"The phases turn while messages travel. That alone leaves {bias:.2g} rad at any "
            "gain, unless coupling.compensate = true."
        )
    return notes
