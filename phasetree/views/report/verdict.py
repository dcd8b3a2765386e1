"""The verdict at the top of a page: the summary's words, with the main ones set apart."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

from phasetree.views.text.summary import in_words


class Verdict(NamedTuple):
    tone: Literal["good", "partial", "bad"]
    leads: list[str]
    details: list[str]


def verdict(summary: Mapping[str, Any]) -> Verdict:
    lines = in_words({**summary, "faults": []})  # those have a table
    # The words open with how an incomplete run ended, and close with the expectation.
    count = 1 if summary["complete"] else 2
    leads, details = lines[:count], lines[count:]
    if summary["expect"] and not summary["expect"]["passed"]:
        return Verdict("bad", [details[-1], *leads], details[:-1])
    if summary["complete"] and summary["sync_time"] is not None and summary["running"]:
        return Verdict("good", leads, details)
    return Verdict(
        "partial" if summary["locked"] or not summary["complete"] else "bad", leads, details
    )
