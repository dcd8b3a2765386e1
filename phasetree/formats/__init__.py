"""Readers of the files that users already have: networks, power-grid cases and latency logs.

Any content gives a result or an `InputError`. Each reader loads only when a file needs it.
"""

from pathlib import Path

from phasetree.formats.network import NetworkFile
from phasetree.formats.text import read_text

__all__ = ["NetworkFile", "read_network"]


def read_network(path: Path, *, encoding: str | None = None) -> NetworkFile:
    """Read a network file of any known format."""
    from phasetree.formats import graphml
    from phasetree.formats.text import naming

    notes: list[str] = []
    text = read_text(path, encoding=encoding, notes=notes)
    with naming(path):
        return graphml.parse(text, notes)
