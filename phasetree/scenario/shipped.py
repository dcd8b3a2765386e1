"""The example scenarios that come with phasetree. Light enough to import for shell completion."""

import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

FOLDER = Path(__file__).parent.parent / "examples"
FIRST = "demo"


def list_examples() -> dict[str, str]:
    """Each example's name, which may stand for a scenario, and the question that it answers."""
    return {name: _keys(name).get("description", "") for name in names()}


def names() -> list[str]:
    return sorted((path.stem for path in FOLDER.glob("*.toml")), key=lambda n: (n != FIRST, n))


def files_of(name: str) -> list[str]:
    """The scenario, and then the files beside it that it reads."""
    beside = {path.relative_to(FOLDER).as_posix() for path in FOLDER.rglob("*") if path.is_file()}
    return [f"{name}.toml", *sorted(beside.intersection(_texts(_keys(name))))]


def complete_scenario(incomplete: str) -> list[str]:
    """A shell offers files only where this offers nothing, so examples come with the files."""
    if not (matching := [name for name in names() if name.startswith(incomplete)]):
        return []
    here = (path for path in Path().iterdir() if path.suffix == ".toml" or path.is_dir())
    # Other names would need quoting, which the shells' completion scripts do not give them.
    plain = (p.name for p in here if all(c.isalnum() or c in "._-" for c in p.name))
    return matching + sorted(n for n in plain if n.startswith(incomplete) and n[0] != ".")


def _keys(name: str) -> dict[str, Any]:
    return tomllib.loads((FOLDER / f"{name}.toml").read_text(encoding="utf-8"))


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)
