"""Several named tables: a workbook's sheets, a folder's files, or the tables of a JSON file."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import TypeVar

from phasetree.errors import InputError
from phasetree.formats.ranking import Candidate, contenders, setting, undecided
from phasetree.formats.tables.cells import Table
from phasetree.strings import folded, listed, quoted

_HEAD_ROWS = 25
_MOST_SHEETS = 200

Reading = TypeVar("Reading")


@dataclass
class Sheets:
    noun: str  # what the user calls one
    titles: list[str]
    load: Callable[[str, int | None], Table]  # a fresh table, which may stop after so many rows
    hidden: Collection[str] = ()

    def table(self, title: str) -> Table:
        return self.load(title, None)

    def head(self, title: str) -> Table:
        return self.load(title, _HEAD_ROWS)

    def titled(self, *names: str) -> str | None:
        """The first title that is one of these folded names."""
        return next((title for title in self.titles if folded(title) in names), None)

    def named(self, name: str) -> str:
        """The title that a user means."""
        if (title := name if name in self.titles else self.titled(folded(name))) is None:
            raise InputError(
                f"no {self.noun} is named {quoted(name)}: it has {listed(self.titles, 20)}"
            )
        return title

    def scores(self, evidence: Callable[[str, Table], float]) -> dict[str, float]:
        """Of each sheet that is not empty, by its title and its first rows."""
        heads = {title: self.head(title) for title in self.titles[:_MOST_SHEETS]}
        if not any(head.rows for head in heads.values()):
            if self.noun != "sheet":
                raise InputError(f"every {self.noun} is empty")
            raise InputError("the workbook is empty, or holds only formulas with no stored results")
        return {
            title: evidence(title, head) - 10 * (title in self.hidden)
            for title, head in heads.items()
            if head.rows
        }

    def best(self, scores: Mapping[str, float], read: Callable[[str], Reading]) -> Reading:
        """The reading of the sheet that clearly wins. Of close rivals, only one may be readable."""
        rivals = contenders(Candidate(t, score, setting("sheet", t)) for t, score in scores.items())
        readings, refusals = {}, []
        for rival in rivals:
            try:
                readings[rival] = read(rival.choice)
            except InputError as error:
                refusals.append(f"{self.noun} {quoted(rival.choice)}: {error}")
                if len(self.titles) == 1:
                    raise
        if len(readings) > 1:
            raise undecided(readings, f"more than one {self.noun} could be meant")
        if not readings:
            others = f". It has {listed(self.titles, 12)}: `sheet` picks one"
            raise InputError(refusals[0] + others)
        return next(iter(readings.values()))
