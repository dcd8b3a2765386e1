"""Figures as the median of the repeats with their range, printed as rows of a Markdown table."""

import os
import statistics
from collections.abc import Iterable

REPEATS = int(os.environ.get("REPEATS", "3"))


def figure(values: Iterable[float], unit: str = "") -> str:
    ordered = sorted(values)
    median = statistics.median(ordered)
    return f"{median:.3g}{unit} ({ordered[0]:.3g} to {ordered[-1]:.3g})"


def row(*cells: str) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


def ratio_row(what: str, ours: list[float], theirs: list[float], unit: str, target: str) -> None:
    """Each of our values was measured right beside the peer's of the same position."""
    ratios = [a / b for a, b in zip(ours, theirs, strict=True)]
    row(what, figure(ours, unit), figure(theirs, unit), figure(ratios, "×"), target)
