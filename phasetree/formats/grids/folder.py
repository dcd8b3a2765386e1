"""A folder with a CSV file for each of a grid's tables, as PyPSA writes one."""

from pathlib import Path

from phasetree.formats.grids.branch_tables import TITLES
from phasetree.formats.options import Options
from phasetree.formats.tables import cells
from phasetree.formats.tables.sheets import Sheets
from phasetree.formats.text import read_text
from phasetree.strings import folded, listed

_JOINING = ("trafo", "trafos", "transformer", "transformers", "line", "lines")


def files_in(folder: Path) -> dict[str, Path]:
    """Those that are named for a grid's tables. A file, or a folder that is closed, has none."""
    try:
        named = sorted(folder.glob("*.[cC][sS][vV]")) if folder.is_dir() else []
    except (OSError, ValueError):
        return {}
    return {path.stem: path for path in named if folded(path.stem) in TITLES}


def sheets_in(folder: Path, options: Options) -> Sheets:
    files = files_in(folder)

    def load(title: str, _: int | None) -> cells.Table:
        text = read_text(files[title], encoding=options.encoding)
        return cells.split(text, [], options.separator)

    return Sheets("file", list(files), load)


def left_beside(path: Path) -> list[str]:
    """A note, if a table of lines was read without the transformers next to it."""
    if folded(path.stem) not in _JOINING:
        return []
    others = [p.name for t, p in files_in(path.parent).items() if folded(t) in _JOINING]
    if others := [name for name in others if name != path.name]:
        return [f"Left {listed(others)} beside it. To read them together, give their folder."]
    return []
