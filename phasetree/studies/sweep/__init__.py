"""Runs of one scenario, over a grid of values or to find a limit. See docs/reference/sweep.md."""
