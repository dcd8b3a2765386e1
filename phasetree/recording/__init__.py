"""A run's folder: making it, and reading it back. docs/reference/recording.md gives the format."""
