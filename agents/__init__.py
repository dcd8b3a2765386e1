"""What runs inside an oscillator's process. Nothing here is public API."""

from agents.build import choose

choose()
