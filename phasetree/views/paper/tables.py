"""The table of the paper's claims: for a terminal, as a page, and as CSV."""

import csv
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path

from phasetree.studies.paper.claims import Claim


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
