"""Whatever runs a scenario many times, each under the name of its command."""
