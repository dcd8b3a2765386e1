"""An agent's phase at every tick, so that a verdict does not depend on the sample rate.

A phase is rounded to a 2²⁰th of a turn, and only the change of its step is kept. That is a byte
a tick while the input is steady, and two or four while it chatters.
"""

import math
import sys
from array import array
from itertools import pairwise
from operator import sub
from typing import NamedTuple

from agents.timebase import Grid

UNIT = math.tau / 2**20  # rad
_LARGEST = 2**60 * UNIT


class Piece(NamedTuple):
    """Ticks in a row. Phases are unwrapped, and in units."""

    first_tick: int
    ticks: int
    phase: int  # at the first tick
    step: int  # from the first tick to the second
    bends: bytes  # each later step less the one before: little-endian integers of equal width


def pieces(grid: Grid, times_ns: list[int], phases: list[float]) -> list[Piece]:
    """One for each row of ticks. A pause or a late tick leaves a gap between two."""
    if not phases or not -_LARGEST < min(phases) <= max(phases) < _LARGEST:
        return []
    first, count = grid.first_from(times_ns[0]), len(times_ns)
    if grid.first_from(times_ns[-1]) - first + 1 == count:
        return [_piece(first, phases)]
    ticks = [grid.first_from(time_ns) for time_ns in times_ns]
    starts = [0, *(k for k in range(1, count) if ticks[k] != ticks[k - 1] + 1), count]
    return [_piece(ticks[start], phases[start:stop]) for start, stop in pairwise(starts)]


def _piece(first_tick: int, phases: list[float]) -> Piece:
    floor, scale = math.floor, 1 / UNIT
    units = [floor(phase * scale + 0.5) for phase in phases]
    steps = list(map(sub, units[1:], units)) or [0]
    bends = list(map(sub, steps[1:], steps))
    for code in "bhiq":
        try:
            packed = array(code, bends)
            break
        except OverflowError:
            continue
    if sys.byteorder == "big":
        packed.byteswap()
    return Piece(first_tick, len(units), units[0], steps[0], packed.tobytes())
