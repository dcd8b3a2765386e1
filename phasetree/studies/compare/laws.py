"""Several laws on one scenario, over the same seeds and faults."""

import math
import statistics
import tempfile
from collections import Counter
from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from phasetree.engines.experiment import Experiment
from phasetree.engines.workers import Outcome, attempt, parallel_map, worker_count
from phasetree.errors import InputError
from phasetree.scenario.model import Scenario
from phasetree.scenario.resolve import resolve
from phasetree.scenario.resolved import Resolved
from phasetree.studies.compare.contenders import Contender, Laws, contenders
from phasetree.studies.compare.scores import Score, score
from phasetree.studies.sweep.base import Base
from phasetree.studies.sweep.plan import seeds_of

FORMAT = 1
USUAL_SEEDS = 3
MOST_RUNS = 10_000
_MEDIANS = ("first_sync_time", "sync_time", "tail_spread", "frequency", "input_rms", "jumped",
            "messages", "bytes", "late_ticks")  # fmt: skip


@dataclass(frozen=True)
class Entry:
    """One law of a comparison, with its runs."""

    contender: Contender
    law: str
    links: str
    parameters: dict[str, Any]  # with the gains of [coupling] that it reads
    scores: dict[int, Score] = field(default_factory=dict, repr=False)  # by seed
    failures: dict[int, str] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        scores = [self.scores[seed] for seed in sorted(self.scores)]
        upsets = zip(*(each["faults"] for each in scores), strict=True)
        return {
            "name": self.contender.name,
            "law": self.law,
            "links": self.links,
            "parameters": self.parameters,
            "defaults": [key for key in self.parameters if key not in self.contender.given],
            "verdicts": dict(Counter(each["verdict"] for each in scores).most_common()),
            **{key: median(each[key] for each in scores) for key in _MEDIANS},
            "faults": [
                same[0] | {key: median(u[key] for u in same) for key in ("worst_spread", "resync")}
                for same in upsets
            ],
            "runs": [
                {"seed": seed} | {key: v for key, v in each.items() if key != "curve"}
                for seed, each in sorted(self.scores.items())
            ],
            "failures": [
                {"seed": seed, "reason": why} for seed, why in sorted(self.failures.items())
            ],
        }


@dataclass(frozen=True)
class LawStudy:
    scenario: Scenario = field(repr=False)
    agents: int
    engine: str
    seeds: list[int]
    entries: list[Entry]
    notes: list[str]

    def to_dict(self) -> dict[str, Any]:
        """What `phasetree compare --laws --json` prints."""
        return {
            "format": FORMAT,
            "agents": self.agents,
            "engine": self.engine,
            "duration": self.scenario.duration,
            "tolerance": self.scenario.tolerance,
            "seeds": self.seeds,
            "laws": [entry.to_dict() for entry in self.entries],
            "notes": self.notes,
        }


def median(values: Iterable[float | None]) -> float | None:
    """A time that never came is longer than any, so it is not left out."""
    known = [math.inf if value is None else value for value in values]
    middle = statistics.median(known) if known else math.inf
    return None if middle == math.inf else middle


def plan_laws(
    base: Base, laws: Laws, engine: str, seeds: int | str | Iterable[int] | None
) -> LawStudy:
    """The study with no runs yet. Whatever one law refuses is refused here."""
    if engine not in ("virtual", "live"):
        raise InputError(f"laws are compared on one engine, virtual or live, not on {engine}")
    chosen = list(dict.fromkeys(seeds_of(base, USUAL_SEEDS if seeds is None else seeds)))
    entries, notes, agents = [], [], 0
    for contender in contenders(base, laws):
        try:
            resolved = resolve(base.changed({**contender.changes, "seed": chosen[0]}))
            experiment = Experiment(resolved, engine, Path(tempfile.gettempdir()))
        except InputError as error:
            if not contender.optional or contender.name == "hybrid":
                raise
            notes.append(f"{contender.name} is left out: {error}.")
            continue
        law, agents = resolved.coupling.law, len(resolved.network)
        entries.append(Entry(contender, law.name, law.links, _parameters(resolved, contender)))
        notes += experiment.warnings
    if (runs := len(entries) * len(chosen)) > MOST_RUNS:
        raise InputError(f"these laws and seeds make {runs:,} runs. The limit is {MOST_RUNS:,}")
    unused = (base.scenario.coupling.parameters or {}).keys()
    if unused and not any(unused <= entry.contender.given for entry in entries):
        notes.append("The scenario's coupling.parameters belong to none of these laws.")
    return LawStudy(base.scenario, agents, engine, chosen, entries, list(dict.fromkeys(notes)))


def run_laws(
    base: Base, study: LawStudy, workers: int | None, progress: Callable[[int, int], object] | None
) -> None:
    """Fill in the entries. A run that breaks costs that law one seed, and no other law anything."""
    pairs = [(entry, seed) for seed in study.seeds for entry in study.entries]
    jobs = (base.changed({**entry.contender.changes, "seed": seed}) for entry, seed in pairs)
    tell = progress or (lambda done, total: None)
    tell(0, len(pairs))
    with closing(_outcomes(jobs, study.engine, workers)) as outcomes:
        for done, outcome in enumerate(outcomes, 1):
            entry, seed = pairs[outcome.index]
            if outcome.value is None:
                entry.failures[seed] = str(outcome.error)
            else:
                entry.scores[seed] = outcome.value
            tell(done, len(pairs))


def _outcomes(
    jobs: Iterable[Scenario], engine: str, workers: int | None
) -> Generator[Outcome[Scenario, Score], None, None]:
    task = partial(score, engine)
    if engine == "live" or worker_count(workers) == 1:  # a live run needs the whole machine
        return (Outcome(index, job, *attempt(task, job)) for index, job in enumerate(jobs))
    return parallel_map(task, jobs, workers=workers)


def _parameters(resolved: Resolved, contender: Contender) -> dict[str, Any]:
    coupling = resolved.coupling
    gains = {"kappa": coupling.kappa, "sigma": coupling.sigma["kind"]}
    return {key: gains[key] for key in contender.gains} | dict(coupling.law.parameters)
