"""The folder of a recording, and its header: format version, engine and resolved scenario."""

import json
import re
import shutil
import time
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from agents.runtime.journal import FOLDER
from coordinator import control
from coordinator.log import LOG_FILE, printable
from phasetree.errors import InputError
from phasetree.scenario.resolved import Resolved
from phasetree.version import __version__

FORMAT = 1
HEADER_FILE = "recording.json"
SCENARIO_FILE = "scenario.toml"
SUMMARY_FILE = "summary.json"
# All that a run or a report puts in the folder. Nothing else there is ever removed.
OWN_FILES = (HEADER_FILE, SCENARIO_FILE, SUMMARY_FILE, LOG_FILE, control.LIVE_FILE, "report.html")
_FIRST_LINE = re.compile(r"# phasetree recording, format (\d+), (\w+) engine")


@dataclass(frozen=True)
class Header:
    engine: str
    scenario: dict[str, Any]
    notes: list[str]
    whole: bool = True


def fresh_path(name: str) -> Path:
    """A new, empty folder under runs/."""
    stem = re.sub(r"[^\w.-]+", "-", name)[:60].strip(".-") or "run"
    path = base = Path("runs", f"{stem}-{time.strftime('%Y%m%d-%H%M%S')}")
    for attempt in range(2, 10_000):
        try:
            path.mkdir(parents=True)
            return path
        except FileExistsError:
            path = base.with_name(f"{base.name}-{attempt}")
        except OSError as error:
            raise InputError(
                f"cannot make {path}: {error.strerror}. Choose a folder with --out"
            ) from None
    raise InputError("cannot make a folder under runs/. Choose one with --out")


def claim(folder: Path, overwrite: bool) -> None:
    """Take the folder for one new run. Of two runs that want it at once, one gets it."""
    shown = printable(str(folder))
    try:
        if (folder / HEADER_FILE).exists() or (folder / FOLDER).exists():
            if control.is_live(folder):
                raise InputError(
                    f"{shown} holds a run that is still going: `phasetree stop` it first"
                )
            if not overwrite:
                raise InputError(
                    f"{shown} already holds a run: choose another --out, or --overwrite"
                )
            _clear(folder)
        if taken := [name for name in OWN_FILES if (folder / name).exists()]:
            raise InputError(
                f"{shown} has a {taken[0]} that the run would replace: choose another --out"
            )
        folder.mkdir(parents=True, exist_ok=True)
        (folder / FOLDER).mkdir()
    except OSError as error:
        raise InputError(f"cannot record in {shown}: {error.strerror}") from None


def _clear(folder: Path) -> None:
    journals = folder / FOLDER
    if journals.is_dir() and any(path.suffix != ".frames" for path in journals.iterdir()):
        raise InputError(
            f"{printable(str(journals))} holds files that no run wrote: not removing it"
        )
    shutil.rmtree(journals, ignore_errors=True)
    for name in OWN_FILES:
        (folder / name).unlink(missing_ok=True)


def write_header(folder: Path, resolved: Resolved, engine: str, notes: list[str]) -> None:
    """The scenario goes in twice: as a file to run again or edit, and as the reader's own copy."""
    first_line = f"# phasetree recording, format {FORMAT}, {engine} engine\n"
    (folder / SCENARIO_FILE).write_text(first_line + resolved.scenario.to_toml(), encoding="utf-8")
    header = {
        "format": FORMAT,
        "phasetree": __version__,
        "engine": engine,
        "started": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()),
        "notes": notes,
        "scenario": resolved.scenario.to_dict(),
    }
    (folder / HEADER_FILE).write_text(json.dumps(header), encoding="utf-8")


def read_header(folder: Path) -> Header:
    shown = printable(str(folder))
    if not folder.is_dir():
        what = "this is a file" if folder.exists() else "there is no such folder"
        raise InputError(f"{shown} is not a recording: {what}")
    try:
        header = json.loads((folder / HEADER_FILE).read_bytes())
        _check_format(header["format"], shown)
        return Header(str(header["engine"]), dict(header["scenario"]), list(header["notes"]))
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
        missing = isinstance(error, FileNotFoundError)
    try:
        text = (folder / SCENARIO_FILE).read_text(encoding="utf-8")
        if found := _FIRST_LINE.match(text):
            _check_format(int(found[1]), shown)
            note = f"{HEADER_FILE} is damaged or missing, so {SCENARIO_FILE} was read in its place."
            return Header(found[2], tomllib.loads(text), [note], whole=False)
    except (OSError, UnicodeError, tomllib.TOMLDecodeError):
        pass
    why = f"it has no {HEADER_FILE}" if missing else f"its {HEADER_FILE} is damaged"
    raise InputError(f"{shown} is not a recording: {why}")


def _check_format(version: int, shown: str) -> None:
    if version > FORMAT:
        raise InputError(
            f"{shown} is a recording of format {version}, and phasetree {__version__} reads "
            f"formats up to {FORMAT}: upgrade phasetree"
        )
