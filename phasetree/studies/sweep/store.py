"""Where a sweep keeps each row as it comes, so that it can go on after any kind of end.

The file is JSON lines: a heading with the format's version and the sweep's identity, then a row for
each run that gave a result. A line that was cut short is passed over, and its run is made again.
The digest of each plot is kept too, so that a resumed sweep replaces no picture but its own.
"""

import contextlib
import fcntl
import hashlib
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any, Self

from coordinator.log import printable
from phasetree.errors import InputError, RunError
from phasetree.output import PLOT_FORMATS, format_of
from phasetree.studies.sweep.base import fingerprint
from phasetree.studies.sweep.plan import SweepPlan
from phasetree.studies.sweep.point import Row
from phasetree.version import __version__

FORMAT = 1
TABLE_FORMATS = ("csv", "parquet")
TABLE_TO_PLOT_S = 60


@dataclass(frozen=True)
class Files:
    table: Path
    plot: Path
    rows: Path

    @classmethod
    def at(cls, out: Path, table_format: str | None = None, plot: Path | None = None) -> Self:
        """`out` is a folder, or else the table's own name."""
        if table_format not in (None, *TABLE_FORMATS):
            raise InputError(f"the table's format must be csv or parquet, not {table_format!r}")
        table = out / f"sweep.{table_format or 'csv'}"
        if out.suffix[1:].lower() in (*TABLE_FORMATS, "mat", "xlsx") and not out.is_dir():
            table = out
            if table_format not in (None, format_of(out, TABLE_FORMATS)):
                raise InputError(f"{printable(str(out))} is not the name of a {table_format} file")
        if plot is not None:
            format_of(plot, PLOT_FORMATS)
        return cls(table, plot or table.with_suffix(".png"), table.with_suffix(".rows.jsonl"))


def default_folder(name: str, plan: SweepPlan) -> Path:
    """The same for the same sweep, so that repeating a command resumes it."""
    stem = re.sub(r"[^\w.-]+", "-", name)[:60].strip(".-") or "scenario"
    values = [[value.identity for value in axis.values] for axis in plan.axes]
    return Path("runs", f"sweep-{stem}-{fingerprint([plan.identity, plan.describe(), values])[:8]}")


class Store:
    """With no file, the rows are only held in memory."""

    def __init__(self, file: IO[bytes] | None = None) -> None:
        self.rows: dict[str, Row] = {}  # by the point's identity
        self._file = file

    def keep(self, point: str, row: Row) -> None:
        self.rows[point] = row
        self.write({"point": point, "row": row})

    def keep_plot(self, path: Path) -> None:
        with contextlib.suppress(OSError):  # a plot that is gone needs no protection
            self.write({"plot": _digest(path.read_bytes())})

    def write(self, line: dict[str, Any]) -> None:
        if self._file is None:
            return
        try:
            self._file.write(json.dumps(line).encode() + b"\n")
        except OSError as error:
            raise RunError(f"cannot write {self._file.name}: {error.strerror}") from None


@contextlib.contextmanager
def open_store(files: Files | None, plan: SweepPlan, overwrite: bool) -> Iterator[Store]:
    if files is None:
        yield Store()
        return
    shown, identity = printable(str(files.rows)), plan.identity
    with contextlib.ExitStack() as stack:
        try:
            _check_room(files, overwrite or files.rows.exists())
            file = stack.enter_context(files.rows.open("a+b", buffering=0))
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            file.seek(0)
            held = file.read()
            store = Store(file)
            if overwrite or not held:
                _check_room(files, overwrite)
                file.truncate(0)
                heading = {"format": FORMAT, "phasetree": __version__, "identity": identity}
                store.write(heading | {"engine": plan.engine, "keys": plan.keys, "digests": True})
            else:
                store.rows = _rows_in(held, identity, shown)
                _check_outputs(files, held)
                file.write(b"" if held.endswith(b"\n") else b"\n")
                if b'"plot"' not in held:
                    store.keep_plot(files.plot)
        except BlockingIOError:
            raise InputError(f"{shown} is in use by a sweep that is still going") from None
        except OSError as error:
            raise InputError(f"cannot write {shown}: {error.strerror}") from None
        yield store


def _check_room(files: Files, may_exist: bool) -> None:
    for path in (files.table, files.plot):
        shown = printable(str(path))
        try:
            path.stat()
        except FileNotFoundError:
            continue
        except OSError as error:
            raise InputError(f"cannot write {shown}: {error.strerror}") from None
        if path.is_dir():
            raise InputError(f"cannot write {shown}: it is a folder")
        if not may_exist:
            raise InputError(f"{shown} exists: choose another --out, or give --overwrite")
    for path in (files.table, files.plot):
        path.parent.mkdir(parents=True, exist_ok=True)


def _check_outputs(files: Files, held: bytes) -> None:
    """Refuse to resume over a table or a plot that the sweep did not write."""
    for path, is_ours in ((files.table, _is_table), (files.plot, partial(_is_plot, files, held))):
        if path.exists() and not (path.is_file() and is_ours(path.read_bytes())):
            raise InputError(
                f"{printable(str(path))} exists, and this sweep did not write it: move it away, "
                "or choose another name"
            )


def _is_table(content: bytes) -> bool:
    return b"tail_spread" in content and b"kappa_limit" in content  # two of its columns


def _is_plot(files: Files, held: bytes, content: bytes) -> bool:
    if _digest(content).encode() in held:
        return True
    if _parsed(held.partition(b"\n")[0]).get("digests") or b"Matplotlib" not in content:
        return False
    # A sweep with no digests is from an older release, which drew the plot just after the table.
    return files.plot == files.table.with_suffix(".png") or (
        files.table.exists()
        and abs(files.plot.stat().st_mtime - files.table.stat().st_mtime) < TABLE_TO_PLOT_S
    )


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _rows_in(held: bytes, identity: str, shown: str) -> dict[str, Row]:
    heading, *lines = map(_parsed, held.splitlines())
    advice = "choose another --out, or start afresh with --overwrite"
    if not isinstance(version := heading.get("format"), int):
        raise InputError(f"{shown} does not hold a sweep: {advice}")
    if version > FORMAT:
        raise InputError(
            f"{shown} is a sweep of format {version}, and phasetree {__version__} reads formats "
            f"up to {FORMAT}: upgrade phasetree"
        )
    if heading.get("identity") != identity:
        raise InputError(
            f"{shown} is from a sweep with another scenario, file, engine or set of keys: {advice}"
        )
    return {
        line["point"]: line["row"]
        for line in lines
        if isinstance(line.get("point"), str)
        and isinstance(line.get("row"), dict)
        and line["row"].get("status") == "ok"
    }


def _parsed(line: bytes) -> dict[str, Any]:
    try:
        found = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return found if isinstance(found, dict) else {}
