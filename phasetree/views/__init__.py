"""Sentences, the report, the live page, plots and exports. They take plain results."""
