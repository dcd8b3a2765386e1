"""Readers of power-grid cases, and their electrical arithmetic."""
