"""The table of the paper's claims: for a terminal, as a page, and as CSV."""

import csv
import io
import itertools
from collections.abc import Iterator, Sequence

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


def as_csv(claims: Sequence[Claim]) -> bytes:
    rows, text = [claim.to_dict() for claim in claims], io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]))
    writer.writeheader()
    writer.writerows(rows)
    # With a byte order mark, a spreadsheet reads the Greek letters right.
    return text.getvalue().encode("utf-8-sig")
