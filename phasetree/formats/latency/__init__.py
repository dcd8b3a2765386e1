"""Readers of measured latency: logs of probes, and tables of delays."""
