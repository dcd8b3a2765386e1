"""A run's folder: making it, and reading it back. docs/recording.md gives the format."""
