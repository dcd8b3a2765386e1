"""The `sigma` key of [coupling]: the function of the mismatch that an edge applies."""

from collections.abc import Mapping
from typing import Any, Literal

SigmaKey = Literal["ramp", "sign", "sine", "none"]


def resolve_sigma(
    sigma: SigmaKey, delta: float, notes: list[str]
) -> tuple[Mapping[str, Any], SigmaKey]:
    """The spec for agents.sigma, and the key as a recording stores it."""
    return {"kind": sigma}, sigma
