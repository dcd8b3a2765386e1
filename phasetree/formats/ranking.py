"""The one way in which a reader chooses: a separator, a sheet, the ends of a link, a delay.

Each candidate scores for what its header means and for how well its values fit. One is taken only
if it has enough evidence and a clear lead. Otherwise the user gets the setting for each.
"""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Generic, TypeVar

from phasetree.errors import InputError
from phasetree.strings import printable

ENOUGH = 3.0
LEAD = 1.0
_MOST_SHOWN = 6

Choice = TypeVar("Choice")


@dataclass(frozen=True)
class Candidate(Generic[Choice]):
    choice: Choice
    score: float
    setting: str  # what makes the reader take it, as the user would write it
    meaning: str = ""  # what it would read, where the setting does not show that


def setting(key: str, value: object) -> str:
    """A key and its value in TOML."""
    return f"`{key} = {printable(json.dumps(value, ensure_ascii=False))}`"


def ranked(candidates: Iterable[Candidate[Choice]]) -> list[Candidate[Choice]]:
    return sorted(candidates, key=lambda candidate: -candidate.score)


def contenders(candidates: Iterable[Candidate[Choice]]) -> list[Candidate[Choice]]:
    """The best candidate, and those that it does not clearly beat."""
    order = ranked(candidates)
    return [candidate for candidate in order if candidate.score > order[0].score - LEAD]


def winner(candidates: Iterable[Candidate[Choice]], doubt: str) -> Choice:
    """The clear winner of at least one candidate. `doubt` opens the refusal if there is none."""
    best = contenders(candidates)
    if len(best) == 1 and best[0].score >= ENOUGH:
        return best[0].choice
    raise undecided(best, doubt)


def undecided(candidates: Iterable[Candidate[Choice]], doubt: str) -> InputError:
    offers = [
        candidate.setting + (f" for {candidate.meaning}" if candidate.meaning else "")
        for candidate in ranked(candidates)[:_MOST_SHOWN]
    ]
    return InputError(f"{doubt}: set {', or set '.join(offers)}")
