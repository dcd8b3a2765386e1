"""The table of claims. A verdict is never written in: it follows from how many trials held."""

import csv
import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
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


def in_words(claims: Sequence[Claim]) -> Iterator[str]:
    """For a terminal: each claim, with a line for each case. The files have the predictions."""
    for (source, claim), rows in itertools.groupby(claims, lambda row: (row.source, row.claim)):
        yield f"{source}: {claim}"
        for row in rows:
            yield f"  {row.tally:<25} {row.case}: {row.measurement}"


def markdown(claims: Sequence[Claim]) -> Iterator[str]:
    yield "| Source | Claim | Case | Prediction | Measurement | Verdict |"
    yield "| --- " * 6 + "|"
    for row in claims:
        cells = (row.source, row.claim, row.case, row.prediction, row.measurement, row.tally)
        escaped = (cell.replace("|", "\\|").replace("*", "\\*") for cell in cells)
        yield f"| {' | '.join(escaped)} |"


def write_csv(claims: Sequence[Claim], path: Path) -> None:
    rows = [claim.to_dict() for claim in claims]
    # With a byte order mark, a spreadsheet reads the Greek letters right.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
