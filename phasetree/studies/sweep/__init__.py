"""Many runs of one scenario, over a grid of values or in search of a limit. See docs/sweep.md."""
