"""Moved to agents.laws.compensated.law."""

from agents.laws.compensated.law import LINEAR_RANGE

__all__ = ["LINEAR_RANGE"]
