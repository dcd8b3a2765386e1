"""A class that can go to another process, even from a script or a notebook.

It travels by value with the lines of its source, so another host needs no copy of its file, and an
error there still shows the user's own line. It is rebuilt only where it is used.
"""

import linecache
import pickle
import sys
from types import FunctionType
from typing import Any

_OWN_PACKAGES = ("agents", "builtins")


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
    import cloudpickle  # here, so that an agent under a shipped law never loads it

    names = {base.__module__ for base in _users(kind)} - sys.stdlib_module_names
    names -= cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in names if name in sys.modules]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(kind))
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
