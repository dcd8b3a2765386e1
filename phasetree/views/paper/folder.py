"""The folder that `phasetree paper` writes: its figures, and its table of claims."""

import json
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from phasetree import output
from phasetree.errors import InputError
from phasetree.recording.claim import is_recording
from phasetree.studies.paper import claims, star_runs
from phasetree.studies.paper.cases import FAMILIES, Case, star_cases
from phasetree.studies.paper.claims import Claim
from phasetree.studies.paper.reproduction import Measured, Request, Say, do_all
from phasetree.version import __version__
from phasetree.views.paper import law_figures, run_figures, study_figures, tables
from phasetree.views.plots.style import save

FORMAT = 1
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
        yield from tables.in_words(self.claims)
        yield from ["", f"{len(self.claims)} rows ({tally}). {self._draws()}"]
        yield f"{len(self.figures)} figures and the full table, {TABLES[0]}, are in {self.folder}"

    def markdown(self) -> Iterator[str]:
        yield from ["# The paper's claims, measured", "", f"{PAPER}.", ""]
        yield f"Measured by phasetree {__version__}, with the ideal engine unless a case names one."
        yield from [self._draws(), "A verdict counts the trials that went as predicted.", ""]
        yield from tables.markdown(self.claims)
        for name in self.figures:
            yield from ["", f"![{name}]({name}.png)"]

    def _draws(self) -> str:
        first, count = self.request.seed, self.request.draws
        seeds = f"seeds {first} to {first + count - 1}" if count > 1 else f"seed {first}"
        return f"Generators are drawn from {seeds}, and their runs are shown for seed {first}."


def write_folder(request: Request, measured: Measured, folder: Path, say: Say) -> Reproduction:
    engine, cases = request.engine, request.cases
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
        "cycle": partial(study_figures.cycle, measured.cycle),
        "kuramoto": partial(study_figures.opposite_phases, measured.opposite),
        "gain": partial(study_figures.gain, measured.gain),
        "draws": partial(study_figures.sign_over_draws, measured.draws),
        "physical": partial(study_figures.stronger_lines, measured.draws),
    }
    savings = {name: partial(_save, draw, folder / name) for name, draw in drawings.items()}
    do_all(savings, request.workers, "Drawing", say)
    done = Reproduction(
        request, folder, measured.claims, [name for name in FIGURES if name in drawings]
    )
    _write_tables(done)
    return done


def _of_runs(
    draw: Callable[[list[star_runs.Trajectory]], Figure],
    folder: Path,
    cases: list[Case],
    engine: str,
) -> Figure:
    return draw([star_runs.trajectory(folder, case, engine) for case in cases])


def _save(draw: Callable[[], Figure], stem: Path) -> None:
    save(draw(), stem)


def claim_folder(folder: Path, overwrite: bool) -> None:
    """No older figure or table stays beside the new ones, and nothing else is removed."""
    names = [*TABLES, *(f"{name}.{suffix}" for name in FIGURES for suffix in ("png", "pdf"))]
    runs = [star_runs.place(folder, case, "ideal") for case in star_cases(0)]
    try:
        files = [folder / name for name in names if (folder / name).exists()]
        if (taken := files + [run for run in runs if run.exists()]) and not overwrite:
            raise InputError(f"{taken[0]} is already there: choose another --out, or --overwrite")
        # The runs come before any figure, so they vouch for a folder that was left half done.
        if files and not (
            output.holds_keys(folder / TABLES[2], "phasetree", "claims")
            or any(map(is_recording, runs))
        ):
            raise InputError(f"{files[0]} is not from `phasetree paper`: choose another --out")
        folder.mkdir(parents=True, exist_ok=True)
        for file in files:
            file.unlink()
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}") from None


def _write_tables(done: Reproduction) -> None:
    page, sheet, data = (done.folder / name for name in TABLES)
    output.write(data, json.dumps(done.to_dict(), indent=2) + "\n")
    output.write(page, "\n".join(done.markdown()) + "\n")
    output.write(sheet, tables.as_csv(done.claims))
