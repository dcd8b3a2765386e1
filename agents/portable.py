"""A class that can go to another process, even from a script or a notebook.

It travels by value with the lines of its source, so another host needs no copy of its file, and an
error there still shows the user's own line. It is rebuilt only where it is used.
"""

import linecache
import pickle
import re
import sys
from pathlib import Path
from types import FunctionType
from typing import Any

_OWN_PACKAGES = ("agents", "builtins")
_TRACKING_ID = re.compile(rb"\x8c\x20[0-9a-f]{32}")  # cloudpickle draws one for each class


class PortableClass:
    def __init__(self, kind: type | None, packed: bytes = b"") -> None:
        self._kind = kind
        self._packed = packed

    def load(self) -> Any:
        if self._kind is None:
            data, sources = pickle.loads(self._packed)
            for file, lines in sources.items():
                # With no time of change, the lines are never checked against a file.
                linecache.cache[file] = (sum(map(len, lines)), None, lines, file)
            self._kind = pickle.loads(data)
        return self._kind

    def pack(self) -> bytes:
        """Raises whatever pickle does, if the class holds something that cannot travel."""
        if not self._packed:
            self._packed = pickle.dumps((_by_value(self.load()), sources_of(self.load())))
        return self._packed

    def content(self) -> bytes:
        """What changes when the class does, and not from one process to the next."""
        return _TRACKING_ID.sub(b"", pickle.loads(self.pack())[0])

    def __reduce__(self) -> tuple[Any, ...]:
        return PortableClass, (None, self.pack())

    def __deepcopy__(self, _: object) -> "PortableClass":
        return self


def sources_of(kind: type) -> dict[str, list[str]]:
    """The lines of each file in which a user wrote a method of the class."""
    methods = [value for base in _users(kind) for value in vars(base).values()]
    files = {method.__code__.co_filename for method in methods if isinstance(method, FunctionType)}
    return {file: linecache.getlines(file) for file in sorted(files)}


def _users(kind: type) -> list[type]:
    return [base for base in kind.__mro__ if base.__module__.split(".")[0] not in _OWN_PACKAGES]


def _by_value(kind: type) -> bytes:
    if kind not in _users(kind):
        return pickle.dumps(kind)
    homes = {base.__module__ for base in _users(kind)} - sys.stdlib_module_names
    try:
        return _dumps(kind, homes | _beside(homes))
    except Exception:  # a module beside it cannot travel, so it must be imported there
        return _dumps(kind, homes)


def _beside(homes: set[str]) -> set[str]:
    """The loaded modules of Python source that lie in the same folders as these."""
    files = {
        name: getattr(module, "__dict__", {}).get("__file__")
        for name, module in sys.modules.copy().items()
    }
    folders = {name: Path(f).parent for name, f in files.items() if str(f).endswith(".py") and f}
    wanted = {folders[name] for name in homes if name in folders}
    return {name for name, folder in folders.items() if folder in wanted}


def _dumps(kind: type, by_value: set[str]) -> bytes:
    import cloudpickle  # here, so that an agent under a shipped law never loads it

    found = {sys.modules[name] for name in by_value if name in sys.modules}
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [m for m in found if m.__name__ in sys.modules and m.__name__ not in registered]
    modules = list({module.__name__: module for module in modules}.values())
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(kind))
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
