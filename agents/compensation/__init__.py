"""Moved to agents.laws.compensated."""
