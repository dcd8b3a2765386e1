"""What a sweep found: its table, the limits of a search, and both in words."""

import itertools
import statistics
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from phasetree.output import format_of, replacing
from phasetree.studies.sweep.axes import Cell, in_unit
from phasetree.studies.sweep.pending import Agenda, Line
from phasetree.studies.sweep.point import COLUMNS, Row
from phasetree.studies.sweep.search import Search, bracket
from phasetree.studies.sweep.store import TABLE_FORMATS
from phasetree.views.export.delimited import write_csv
from phasetree.views.export.files import about, write_parquet

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

MOST_LINES_SHOWN = 20
_TYPES = {int: pa.int64(), float: pa.float64(), bool: pa.bool_(), str: pa.string()}


class Sweep:
    """The result of `phasetree.sweep`. `print` gives it in words."""

    def __init__(self, agenda: Agenda) -> None:
        self._agenda, self._plan = agenda, agenda.plan
        self.complete = agenda.complete
        self.keys = self._plan.keys

    def __repr__(self) -> str:
        return f"<Sweep of {len(self.rows):,} runs over {', '.join(self.keys) or 'seeds'}>"

    def __str__(self) -> str:
        return "\n".join(self._words())

    @cached_property
    def rows(self) -> list[Row]:
        """The table as plain values, a dict for each run, in the order of the keys' values."""
        return [row for line in self._agenda.lines for row in self._rows_of(line)]

    @cached_property
    def table(self) -> "pd.DataFrame":
        """A row for each run: the keys, the seed, and what came of it."""
        frame: pd.DataFrame = self._batch().to_pandas()
        return frame

    @cached_property
    def limits(self) -> list[dict[str, Any]]:
        """Of a search, for each setting of the varied keys: `holds`, `fails` and `predicted`."""
        if (search := self._plan.search) is None:
            return []
        return [
            self._cells(line)
            | bracket(line.verdicts)._asdict()
            | {"predicted": _predicted(self._rows_of(line), search.key)}
            for line in self._agenda.lines
            if not line.awaited
        ]

    def to_dict(self) -> dict[str, Any]:
        """What `phasetree sweep --json` prints, but for the names of the files."""
        return self._plan.describe() | {
            "complete": self.complete,
            "runs": len(self.rows),
            "reused": self._agenda.reused,
            "failed": sum(row["status"] != "ok" for row in self.rows),
            "passed": self._passed(self.rows),
            "limits": self.limits if self._plan.search else None,
        }

    def save(self, path: str | PathLike[str]) -> None:
        """Write the table to a .csv or .parquet file."""
        kind = format_of(Path(path), TABLE_FORMATS)
        with replacing(Path(path)) as file:
            if kind == "csv":
                write_csv(file, [self._batch()])
            else:
                write_parquet(file, [self._batch()], about(self._plan.engine))

    def plot(self, metric: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """A curve for one key, a heat map for two. `metric` is any column of numbers."""
        from phasetree.views.plots.files import given_or_new
        from phasetree.views.plots.sweep import draw_sweep

        axes = given_or_new(ax)
        draw_sweep(axes, self._plan, self.rows, self.limits, metric)
        return axes

    def _cells(self, line: Line) -> dict[str, Cell]:
        return {a.key: value.cell for a, value in zip(self._plan.axes, line.setting, strict=True)}

    def _rows_of(self, line: Line) -> list[Row]:
        known, points = self._agenda.rows, line.points
        if self._plan.search:
            points = sorted(points, key=lambda point: point.values[-1].given)
        keys = [
            dict(zip(self.keys, (value.cell for value in point.values), strict=True))
            for point in points
        ]
        return [
            cells | dict.fromkeys(COLUMNS) | known[point.identity] | cells | {"seed": point.seed}
            for cells, point in zip(keys, points, strict=True)
            if point.identity in known
        ]

    def _batch(self) -> pa.RecordBatch:
        columns = {}
        for name in dict.fromkeys(itertools.chain(self.keys, COLUMNS, *self.rows)):
            values = [row.get(name) for row in self.rows]
            try:
                columns[name] = pa.array(values, _TYPES.get(COLUMNS.get(name, object)))
            except (pa.ArrowException, OverflowError):  # a user's column of mixed kinds
                columns[name] = pa.array([None if v is None else str(v) for v in values])
        return pa.record_batch(columns)

    @staticmethod
    def _passed(rows: Sequence[Row]) -> int | None:
        judged = [row["passed"] for row in rows if row["passed"] is not None]
        return sum(judged) if judged else None

    def _words(self) -> Iterator[str]:
        rows, lines, search = self.rows, self._agenda.lines, self._plan.search
        done = [line for line in lines if not line.awaited]
        for line in done if len(lines) <= MOST_LINES_SHOWN else []:
            pairs = zip(self._plan.axes, line.setting, strict=True)
            where = ", ".join(f"{a.key} = {in_unit(value.cell, a.unit)}" for a, value in pairs)
            found = self._limit_words(line, search) if search else self._point_words(line)
            yield f"{where}: {found}" if where else f"{found[0].upper()}{found[1:]}"
        count = f"{len(rows):,} run{'s' * (len(rows) != 1)}"
        if not self.complete:
            count = f"Incomplete: {len(rows):,} of {self._agenda.likely_runs:,} runs"
        reused = (
            f", {self._agenda.reused:,} of them kept from before" if self._agenda.reused else ""
        )
        passed = self._passed(rows)
        yield f"{count}{reused}." + ("" if passed is None else f" [expect] held in {passed:,}.")
        if failed := [row for row in rows if row["status"] != "ok"]:
            yield f"{len(failed):,} could not run. The first: {failed[0]['reason']}"

    def _point_words(self, line: Line) -> str:
        rows = self._rows_of(line)
        spreads = [row["tail_spread"] for row in rows if row["tail_spread"] is not None]
        if not spreads:
            return "could not run"
        words = f"spread {statistics.median(spreads):.3g} rad"
        if len(spreads) > 1:
            words += f" (from {min(spreads):.3g} to {max(spreads):.3g})"
        if (parts := max(row["parts"] or 0 for row in rows)) > 1:
            words += f" within each of {parts:,} parts"
        if (passed := self._passed(rows)) is not None:
            share = f"held for {passed} of {len(rows)} seeds"
            words += f", [expect] {share if len(rows) > 1 else 'held' if passed else 'failed'}"
        return words

    def _limit_words(self, line: Line, search: Search) -> str:
        def shown(value: float) -> str:
            return in_unit(value, search.unit)

        holds, fails = bracket(line.verdicts)
        rows = self._rows_of(line)
        if holds is None:
            words = f"[expect] fails already at {search.key} = {shown(search.first)}"
        elif fails is None:
            words = f"[expect] holds at every {search.key} tried, up to {shown(holds)}"
        else:
            words = (
                f"[expect] holds up to {search.key} = {shown(holds)}, and fails at {shown(fails)}"
            )
        why = next((r["reason"] for r in rows if r[search.key] == fails and r["reason"]), None)
        words += f" ({why})." if why else "."
        if fails is not None and (
            again := [v for v, ok in line.verdicts.items() if ok and v > fails]
        ):
            words += f" It holds again at {shown(min(again))}."
        if (predicted := _predicted(rows, search.key)) is not None:
            words += f" The predicted stability limit is about {shown(float(f'{predicted:.2g}'))}."
        return words


def gain_share(rows: Iterable[Row]) -> float | None:
    """κ over its predicted limit: above 1 is unstable. It is close to linear in κ and in delay."""
    shares = [row["kappa"] / row["kappa_limit"] for row in rows if row["kappa_limit"]]
    return statistics.median(shares) if shares else None


def crossings(rows: Iterable[Row], key: str) -> list[float]:
    """The values of a key at which κ meets its predicted limit."""
    groups = defaultdict(list)
    for row in rows:
        groups[row[key]].append(row)
    shares = [(x, share) for x in sorted(groups) if (share := gain_share(groups[x])) is not None]
    return [
        x + (next_x - x) * (1 - share) / (next_share - share)
        for (x, share), (next_x, next_share) in itertools.pairwise(shares)
        if (share <= 1) != (next_share <= 1)
    ]


def _predicted(rows: Iterable[Row], key: str) -> float | None:
    return next(iter(crossings(rows, key)), None)
