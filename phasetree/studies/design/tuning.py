"""Following one route: which value to rehearse next, and whether a success was more than luck.

A route is followed by a generator, which yields each rehearsal that it wants and is sent what was
seen. So the values that it tries depend on those results alone, and not on the cores or the load.
"""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass, field, replace

from phasetree.studies.design.rehearsal import Seen, Trial
from phasetree.studies.design.routes import Changes, Route, two_figures

Request = tuple[Trial, bool]  # and whether it is likely to lead to advice

_SCATTERED = 2.5  # rad: a spread that says nothing of which way to go
_STEPS = (1.6, 1.25)
_NEAR = 2.0  # times the wanted spread: a miss that is worth small steps
_BETTER = 0.95
_SAME = 1.12
_FOR_OTHER_DRAWS = 2  # more values to try, once one meets the target with the scenario's own draws


@dataclass
class Candidate:
    """A set of changes, and its rehearsals. The first is with the scenario's own seed."""

    route: Route
    changes: Changes
    runs: list[tuple[Trial, Seen]] = field(default_factory=list)

    @property
    def seen(self) -> Seen:
        """The rehearsal that decided: one that failed, or else the longest with the own seed."""
        own = [(trial, seen) for trial, seen in self.runs if not trial.redrawn]
        return max(own, key=lambda run: (not run[1].met, run[0].whole))[1]

    @property
    def met(self) -> bool:
        """With the scenario's own frequencies and phases, by every chance that was tried."""
        return all(seen.met for trial, seen in self.runs if not trial.redrawn)

    @property
    def met_with_other_draws(self) -> bool | None:
        others = [seen.met for trial, seen in self.runs if trial.redrawn]
        return all(others) if others else None

    @property
    def worst(self) -> Seen:
        return max((seen for _, seen in self.runs), key=lambda seen: (not seen.met, seen.spread))


@dataclass
class Tuning:
    route: Route
    wanted: float | None  # rad; None if the spread does not count, and so shows no way
    draws: Sequence[int]  # seeds that draw the scenario's values anew, if it draws any
    chances: Sequence[int]  # seeds for loss, jitter, noise and restarts alone, if it has any
    tried: dict[float | None, Candidate] = field(default_factory=dict)
    found: Candidate | None = None
    soon: list[Trial] = field(default_factory=list)  # likely to be wanted, so a free core may begin

    def requests(self) -> Generator[Request, Seen, None]:
        route, most = self.route, self.route.most
        value, promising = next(iter(route.first), route.own), route.promising
        while True:
            candidate = Candidate(route, route.with_value(value))
            yield from self._try(value, candidate, promising)
            if self.found is candidate:
                if candidate.met_with_other_draws is not False:
                    return
                most = min(most, len(self.tried) + _FOR_OTHER_DRAWS)
            if len(self.tried) >= most or (value := self._next()) is None:
                return
            promising = min(self._scores().values()) < _NEAR * (self.wanted or 0.0)

    def _try(
        self, value: float | None, candidate: Candidate, promising: bool
    ) -> Generator[Request, Seen, None]:
        """The scenario's own seed, then other draws, or failing those other chances."""
        changes, before = candidate.changes, self.found
        draws = [Trial(changes, seed, redrawn=True) for seed in self.draws]
        chances = [Trial(changes, seed) for seed in self.chances]
        self.soon = (draws or chances) if self.route.expected and not self.tried else []
        seen = yield Trial(changes), promising
        if seen.met and self.route.is_unstable(changes, seen):
            seen = replace(seen, outcome="unstable", met=False)
        candidate.runs.append((Trial(changes), seen))
        self.tried[value], self.soon = candidate, []
        if not seen.met:
            return
        self.found = before or candidate  # so that it stands if the time runs out
        robust = (yield from self._passes(candidate, draws)) and bool(draws)
        holds = robust or (not before and (yield from self._passes(candidate, chances)))
        if holds and seen.unfinished:
            holds = yield from self._passes(candidate, [Trial(changes, whole=True)])
        self.found = candidate if holds else before

    def _passes(self, candidate: Candidate, trials: list[Trial]) -> Generator[Request, Seen, bool]:
        for place, trial in enumerate(trials):
            self.soon = trials[place + 1 :]
            seen = yield trial, True
            candidate.runs.append((trial, seen))
            if not seen.met:
                self.soon = []
                return False
        return True

    def _scores(self) -> dict[float, float]:
        return {value or 0.0: candidate.worst.spread for value, candidate in self.tried.items()}

    def _next(self) -> float | None:
        """A first guess, or else a neighbour of the best value so far, or else a spare one."""
        scores = self._scores()
        if self.wanted is None:
            return next((v for v in self.route.spare if v not in scores), None)
        if len(scores) > 1 and len(set(scores.values())) == 1:
            return None  # the number changes nothing
        best = next(iter(scores))
        for value, score in scores.items():
            best = value if score < _BETTER * scores[best] else best
        seen, near = self.tried[best].worst, list[float]()
        if best and (scores[best] < _SCATTERED or seen.calm):
            for step in _STEPS if scores[best] < _NEAR * self.wanted else _STEPS[:1]:
                # A calm run wants more gain. One that rings or chatters may want less.
                near += [best * step] if seen.calm else [best / step, best * step]
        options = [*self.route.first, *map(two_figures, near)]
        if self.found is None:
            options += self.route.spare
        return next((v for v in options if not any(_alike(v, old) for old in scores)), None)


def _alike(a: float, b: float) -> bool:
    return a * b > 0.0 and abs(math.log(a / b)) < math.log(_SAME)
