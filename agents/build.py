"""Which build of the agent runs: its source as plain Python, or the same source compiled.

hatch_build.py leaves the compiled modules in a folder of their own, with a fingerprint of the
source. They are used only while that fingerprint matches, so an edit never runs stale code.
"""

import os
import sys
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec
from importlib.util import source_hash, spec_from_file_location
from pathlib import Path

PACKAGE = Path(__file__).parent
FOLDER = PACKAGE / "_compiled"
STAMP = "fingerprint"
PLAIN_SWITCH = "PHASETREE_PLAIN"


class _Finder:
    def __init__(self, files: dict[str, Path]) -> None:
        self.files = files

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return spec_from_file_location(name, self.files[name]) if name in self.files else None


_finder = _Finder({})


def fingerprint() -> str:
    """Of the whole package, since compiled code also holds constants of modules that are not."""
    # An editor's lock file, such as .#node.py, is no module and may not be readable.
    files = sorted(file for file in PACKAGE.rglob("*.py") if file.stem.isidentifier())
    source = b"\0".join(file.read_bytes() for file in files)
    return f"{source_hash(source).hex()}{EXTENSION_SUFFIXES[0]}"


def plain_wanted() -> bool:
    return os.environ.get(PLAIN_SWITCH, "") not in ("", "0")


def is_current() -> bool:
    """Whether there is a compiled build of this very source, for this interpreter."""
    try:
        return (FOLDER / STAMP).read_text("ascii") == fingerprint()
    except (OSError, ValueError):
        return False


def choose() -> None:
    """Called once, before any other module of the package is imported."""
    if not plain_wanted() and is_current():
        for file in FOLDER.rglob(f"*{EXTENSION_SUFFIXES[0]}"):
            name = ".".join(file.relative_to(FOLDER).parts)
            _finder.files[name.removesuffix(EXTENSION_SUFFIXES[0])] = file
        sys.meta_path.insert(0, _finder)


def is_compiled() -> bool:
    return bool(_finder.files)


def description() -> str:
    return "compiled" if is_compiled() else "plain Python"


def source_of(module: str) -> Path | None:
    """The file that a module was compiled from, if it runs compiled."""
    return PACKAGE.parent / f"{module.replace('.', '/')}.py" if module in _finder.files else None


def restore_docstring(kind: type) -> None:
    """Compiling drops a class's docstring, which `help()` shows. Its methods' cannot be set."""
    if file := source_of(kind.__module__):
        import ast  # here, since every agent's process imports this module

        for node in ast.parse(file.read_bytes()).body:
            if isinstance(node, ast.ClassDef) and node.name == kind.__name__:
                kind.__doc__ = ast.get_docstring(node, clean=False)


def source_file(shown: str) -> str:
    """The whole path of a file in a traceback. Compiled code gives it from the package on."""
    return str(source_of(shown.removesuffix(".py").replace("/", ".")) or shown)
