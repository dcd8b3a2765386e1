"""How the solver's kernels are compiled, and where the machine code is kept between runs.

Kernels allocate nothing, so they are built without reference counting: they compile and run
faster. Numba notices a change only in the file of the function that it caches, so the cache's
folder is named after the source of the whole package.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_KERNEL_FILES = ("arrays", "compiled", "implicit", "jumps", "march", "step")


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def entry(function: Function) -> Function:
    """Compile a function that Python calls. With no folder to write to, each process compiles."""
    folder = cache_folder()
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        return cast(Function, numba.njit(cache=folder is not None, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = usual


def cache_folder() -> Path | None:
    """The first that can be written: NUMBA_CACHE_DIR, beside the package, the user's cache."""
    package = Path(__file__).parent
    source = b"".join((package / f"{name}.py").read_bytes() for name in _KERNEL_FILES)
    name = f"ideal-{hashlib.sha256(source).hexdigest()[:16]}"
    user_cache = os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    for parent in (numba.config.CACHE_DIR, package / "__pycache__", f"{user_cache}/phasetree"):
        if not parent:
            continue
        try:
            folder = Path(parent, name).expanduser()
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except (OSError, RuntimeError):
            continue
        return folder
    return None
