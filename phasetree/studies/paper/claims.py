"""The table of claims. A verdict is never written in: it follows from how many trials held."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

HOLDS, IN_PART, FAILS, UNTESTED = VERDICTS = ("holds", "holds in part", "fails", "untested")


@dataclass(frozen=True)
class Statement:
    source: str  # where the paper makes it
    claim: str

    def judged(self, case: str, prediction: str, measurement: str, held: Iterable[Any]) -> "Claim":
        """`held` says for each trial whether it went as predicted."""
        outcomes = [bool(outcome) for outcome in held]
        counts = sum(outcomes), len(outcomes)
        return Claim(self.source, self.claim, case, prediction, measurement, *counts)


@dataclass(frozen=True)
class Claim:
    source: str
    claim: str
    case: str
    prediction: str
    measurement: str
    held: int
    trials: int

    @property
    def verdict(self) -> str:
        if not self.trials:
            return UNTESTED
        return HOLDS if self.held == self.trials else IN_PART if self.held else FAILS

    @property
    def tally(self) -> str:
        return f"{self.verdict} ({self.held:,} of {self.trials:,})"

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"verdict": self.verdict}
