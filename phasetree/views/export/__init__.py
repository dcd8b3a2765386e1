"""A run as tables for other tools: CSV, Parquet and MATLAB files. See docs/export.md."""
