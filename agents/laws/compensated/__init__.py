"""The compensated law, which synchronizes in spite of latency. See docs/theory/compensation.md."""
