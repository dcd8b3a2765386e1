"""A user's own Python function in a spec: the callable itself, or the name to import it by.

Only Python code builds such a spec. Nothing that is read from a scenario file reaches this module.
"""

import functools
import importlib
import math
import sys
from collections.abc import Callable, Mapping
from typing import Any


def load_function(spec: Mapping[str, Any]) -> Callable[..., float]:
    """The spec's ``function``, or the one it names as ``"module:name"``; ``path`` is searched too.

    What is returned gives finite floats, and raises ValueError where the user's function does not.
    """
    function = spec["function"]
    if isinstance(function, str):
        sys.path.extend(folder for folder in spec.get("path", ()) if folder not in sys.path)
        module, _, name = function.partition(":")
        try:
            function = functools.reduce(getattr, name.split("."), importlib.import_module(module))
        except (ImportError, AttributeError) as error:
            raise ValueError(f"cannot import {spec['function']}: {error}") from error
    label = getattr(function, "__qualname__", type(function).__name__)

    def checked(*arguments: Any) -> float:
        result = function(*arguments)
        try:
            value = float(result)
        except (TypeError, ValueError):
            value = math.nan
        if not math.isfinite(value):
            raise ValueError(f"{label}({arguments[0]:.9g}) gave {result!r}, not a finite number")
        return value

    return checked
