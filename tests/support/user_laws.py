"""The first law of docs/guides/laws.md, and small runs under a law."""

import re
from pathlib import Path

import phasetree

PAGE = (Path(__file__).parents[2] / "docs/guides/laws.md").read_text(encoding="utf-8")
BLOCKS = re.findall(r"^```(\w+)\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)
PI_SOURCE = next(text for language, text in BLOCKS if language == "python")
RING = next(text for language, text in BLOCKS if language == "toml")

PAIR = {
    "duration": 1,
    "rate": 50,
    "sample_rate": 50,
    "network": {"edges": [["a", "b"]], "tree": "fixed"},
    "oscillators": {"omega": 0, "phase": [0, 1]},
}


def under(law, engine="virtual", out=None, **keys):
    return phasetree.run(PAIR | keys, engine, out, changes={"coupling.law": law})


def write_pi(folder=Path(), source=PI_SOURCE):
    (folder / "pi.py").write_text(source, encoding="utf-8")
    (folder / "ring.toml").write_text(RING, encoding="utf-8")
