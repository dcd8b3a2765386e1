"""The compensated law, which synchronizes in spite of latency. docs/compensation.md derives it."""
