"""Everything that `phasetree paper` does: measure, judge, draw, and write one folder."""

import contextlib
import json
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from phasetree.engines.workers import parallel_map, worker_count
from phasetree.errors import InputError, RunError
from phasetree.scenario.values import shown
from phasetree.studies.paper import claims, generators, star_runs, studies, theorems
from phasetree.studies.paper.cases import FAMILIES, Case, star_cases
from phasetree.studies.paper.claims import Claim
from phasetree.version import __version__
from phasetree.views.paper import law_figures, run_figures, study_figures
from phasetree.views.plots.style import save

FORMAT = 1
MOST_DRAWS = 10_000
TABLES = ("claims.md", "claims.csv", "claims.json")
RUN_FIGURES = {
    "phases": run_figures.phases,
    "errors": run_figures.errors,
    "radial": run_figures.radial,
}
FIGURES = (
    *("sigma", "sets", "network"),
    *(f"{family.name}-{kind}" for family in FAMILIES for kind in RUN_FIGURES),
    *("cycle", "kuramoto", "gain", "draws", "physical"),
)
PAPER = (
    'S. Mariano, R. Bertollo, R. Postoyan and L. Zaccarian, "Hybrid coupling rules for leaderless '
    'heterogeneous oscillators: uniform global asymptotic and finite-time synchronization"'
)

Say = Callable[[str], object]


@dataclass(frozen=True)
class Request:
    """Making one refuses bad values."""

    engine: str
    seed: int  # of the figures, and of the first draw
    draws: int
    only: Sequence[str] = ()  # cases, by their names or the starts of them
    slowdown: float | None = None
    workers: int | None = None

    def __post_init__(self) -> None:
        worker_count(self.workers)
        if not 1 <= self.draws <= MOST_DRAWS:
            raise InputError(f"--draws: must be from 1 to {MOST_DRAWS:,}, not {self.draws}")
        if self.slowdown is not None and self.engine != "live":
            raise InputError("--slowdown goes with --engine live")
        cases = star_cases(self.seed)
        for seed in (self.seed, self.seed + self.draws - 1):
            slowdown = 1 if self.slowdown is None else self.slowdown
            cases[0].scenario().changed({"seed": seed, "slowdown": slowdown})
        for start in self.only:
            if not any(case.name.startswith(start) for case in cases):
                names = ", ".join(case.name for case in cases)
                raise InputError(f"--case: there is no case {shown(start)}. The cases are {names}")

    @property
    def cases(self) -> list[Case]:
        return [c for c in star_cases(self.seed) if c.name.startswith(tuple(self.only) or "")]


@dataclass(frozen=True)
class Reproduction:
    request: Request
    folder: Path
    claims: list[Claim]
    figures: list[str]

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "phasetree": __version__,
            "engine": self.request.engine,
            "seed": self.request.seed,
            "draws": self.request.draws,
            "claims": [claim.to_dict() for claim in self.claims],
            "figures": self.figures,
        }

    def in_words(self) -> Iterator[str]:
        counts = Counter(claim.verdict for claim in self.claims)
        tally = ", ".join(f"{name}: {counts[name]}" for name in claims.VERDICTS if counts[name])
        yield from claims.in_words(self.claims)
        yield from ["", f"{len(self.claims)} rows ({tally}). {self._draws()}"]
        yield f"{len(self.figures)} figures and the full table, {TABLES[0]}, are in {self.folder}"

    def markdown(self) -> Iterator[str]:
        yield from ["# The paper's claims, measured", "", f"{PAPER}.", ""]
        yield f"Measured by phasetree {__version__}, with the ideal engine unless a case names one."
        yield from [self._draws(), "A verdict counts the trials that went as predicted.", ""]
        yield from claims.markdown(self.claims)
        for name in self.figures:
            yield from ["", f"![{name}]({name}.png)"]

    def _draws(self) -> str:
        first, count = self.request.seed, self.request.draws
        seeds = f"seeds {first} to {first + count - 1}" if count > 1 else f"seed {first}"
        return f"Generators are drawn from {seeds}, and their runs are shown for seed {first}."


def reproduce(request: Request, folder: Path, overwrite: bool, say: Say) -> Reproduction:
    _claim(folder, overwrite)
    seed, engine, cases = request.seed, request.engine, request.cases
    seeds = range(seed, seed + request.draws)
    tasks: dict[Any, Callable[[], Any]] = {
        (name, case): partial(star_runs.record, folder, case, name)
        for name in dict.fromkeys([engine, "ideal"])
        for case in cases
        if name != "live"
    }
    tasks |= {
        "sigma": theorems.sigma_claims,
        "jumps": partial(theorems.jump_claims, seed),
        "flows": partial(theorems.flow_claims, seed),
        "finite": partial(theorems.finite_time_claims, seed),
        "gain": partial(studies.study_gain, seed),
        "cycle": studies.study_cycle,
        "kuramoto": studies.study_opposite,
    }
    tasks |= {(f, s): partial(generators.try_draw, f, s) for f in FAMILIES for s in seeds}
    found = _do_all(tasks, request.workers, "Solving", say)
    if engine == "live":
        star_runs.record_live(folder, cases, request.slowdown, say)

    draws = {family: [found[family, s] for s in seeds] for family in FAMILIES}
    table = [row for name in ("kuramoto", "gain", "cycle") for row in found[name].claims()]
    table = [*found["sigma"], *found["jumps"], *found["flows"], *table, *found["finite"]]
    table += generators.draw_claims(draws)
    if engine != "ideal":
        table += star_runs.engine_claims(folder, cases, engine)

    drawings: dict[str, Callable[[], Figure]] = {
        f"{family.name}-{kind}": partial(_of_runs, draw, folder, own, engine)
        for family in FAMILIES
        if (own := [case for case in cases if case.family == family])
        for kind, draw in RUN_FIGURES.items()
    }
    drawings |= {
        "sigma": law_figures.sigma_functions,
        "sets": law_figures.flow_and_jump_sets,
        "network": law_figures.two_layers,
        "cycle": partial(study_figures.cycle, found["cycle"]),
        "kuramoto": partial(study_figures.opposite_phases, found["kuramoto"]),
        "gain": partial(study_figures.gain, found["gain"]),
        "draws": partial(study_figures.sign_over_draws, draws),
        "physical": partial(study_figures.stronger_lines, draws),
    }
    savings = {name: partial(_save, draw, folder / name) for name, draw in drawings.items()}
    _do_all(savings, request.workers, "Drawing", say)
    done = Reproduction(request, folder, table, [name for name in FIGURES if name in drawings])
    _write_tables(done)
    return done


def _do_all(
    tasks: Mapping[Any, Callable[[], Any]], workers: int | None, doing: str, say: Say
) -> dict[Any, Any]:
    keys, values = list(tasks), {}
    say(f"{doing}: {len(keys)} tasks")
    outcomes = parallel_map(lambda task: task(), tasks.values(), workers=workers)
    with contextlib.closing(outcomes):
        for count, outcome in enumerate(outcomes, 1):
            values[keys[outcome.index]] = outcome.result()
            if 4 * count // len(keys) > 4 * (count - 1) // len(keys):
                say(f"{doing}: {count} of {len(keys)} done")
    return values


def _of_runs(
    draw: Callable[[list[star_runs.Trajectory]], Figure],
    folder: Path,
    cases: list[Case],
    engine: str,
) -> Figure:
    return draw([star_runs.trajectory(folder, case, engine) for case in cases])


def _save(draw: Callable[[], Figure], stem: Path) -> None:
    save(draw(), stem)


def _claim(folder: Path, overwrite: bool) -> None:
    """No older figure or table stays beside the new ones, and nothing else is removed."""
    names = [*TABLES, *(f"{name}.{suffix}" for name in FIGURES for suffix in ("png", "pdf"))]
    runs = [star_runs.place(folder, case, "ideal") for case in star_cases(0)]
    try:
        files = [folder / name for name in names if (folder / name).exists()]
        if (taken := files + [run for run in runs if run.exists()]) and not overwrite:
            raise InputError(f"{taken[0]} is already there: choose another --out, or --overwrite")
        folder.mkdir(parents=True, exist_ok=True)
        for file in files:
            file.unlink()
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}") from None


def _write_tables(done: Reproduction) -> None:
    page, sheet, data = (done.folder / name for name in TABLES)
    try:
        page.write_text("\n".join(done.markdown()) + "\n", encoding="utf-8")
        claims.write_csv(done.claims, sheet)
        data.write_text(json.dumps(done.to_dict(), indent=2) + "\n", encoding="utf-8")
    except OSError as error:
        raise RunError(f"cannot write in {done.folder}: {error.strerror}") from None
