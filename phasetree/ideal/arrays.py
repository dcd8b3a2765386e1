"""The arrays that the solver's kernels work on.

Edges are in the solver's own order: first a spanning forest, parents before children, then the
chords that close cycles. σ is split into a staircase, which holds its upward steps, and the rest.
An edge's *stair* says where on the staircase it is: 2k on the level below step k, and 2k + 1 on
step k itself, where the mismatch is held and σ takes any value between the two levels.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

CONSTANT, GRID, SWING, CALLBACK = range(4)  # kinds of plant
EDGE_JUMP, WRAP = range(2)  # kinds of jump
PAUSED, NO_STEP, CALLBACK_FAILED = range(3)  # why the march returned


class Graph(NamedTuple):
    """Edge e has the mismatch m = θ[head[e]] − θ[tail[e]] + 2π·q[e]."""

    tail: Integers
    head: Integers
    parent: Integers  # for each edge of the forest
    child: Integers


class Law(NamedTuple):
    """The coupling."""

    kappa: float
    reach: float  # π + δ
    knots: Floats  # σ less its staircase, in cubic pieces; the last knot is infinite
    cubics: Floats
    steps: Floats  # where the staircase steps
    levels: Floats  # its value below each step, then above the last


class Plants(NamedTuple):
    """Every oscillator's plant. Only generators have more than ``omega``."""

    kind: int
    omega: Floats  # the constant ω, or where a callback leaves its answer
    own: NDArray[Any]  # a GENERATOR for each
    first_line: Integers  # generator i has the lines from first_line[i] up to first_line[i + 1]
    lines: NDArray[Any]
    asked: Floats  # for a callback: θ, then t, then a flag that it sets when it has answered


GENERATOR = np.dtype(
    [
        (name, np.float64)
        for name in (
            *("power", "damping", "inertia", "modulation", "chi", "phi"),
            *("disturbance", "disturbance_rate", "sin", "cos"),
        )
    ]
)
# A line pulls with along·sin(θ_i − θ_j) + across·cos(θ_i − θ_j).
LINE = np.dtype([("far", np.int64), ("along", np.float64), ("across", np.float64)])

NODE = np.dtype(
    [
        (name, np.float64)
        for name in (
            *("theta", "state"),  # at the start of the step; state is a second-order plant's ω
            *("omega_start", "state_rate_start"),
            *("moved", "state_moved", "omega", "state_rate"),  # along one row of substeps
            *("mass", "load", "x"),  # the implicit substep, which moves θ by x
            *("change", "state_change", "error", "state_error"),  # extrapolated over the rows
            *("speed_start", "speed_end", "omega_end", "moved_first_row"),
        )
    ]
    + [("turn", np.int64)]
)
EDGE = np.dtype(
    [
        (name, np.float64)
        for name in (
            *("m", "sigma", "rest_start", "slope"),  # at the start of the step
            *("m_row", "sigma_row", "rest", "m_next"),  # along one row of substeps
            *("m_change", "sigma_end"),  # extrapolated over the rows
        )
    ]
    + [(name, np.int64) for name in ("q", "stair", "stair_row", "piece")]
)
JUMP = np.dtype(
    [
        ("time", np.float64),
        ("kind", np.int64),
        ("index", np.int64),  # of the edge, or of the oscillator that wraps
        ("before", np.float64),  # the edge's mismatch, or the oscillator's θ
        ("after", np.float64),
    ]
)
CONTROL = np.dtype(
    [
        (name, np.float64)
        for name in (
            *("tolerance", "min_step", "max_step", "jump_slack"),
            *("disturbed_from", "disturbed_until"),
            *("t", "h", "h_resume", "worst_error"),
        )
    ]
    + [
        (name, np.int64)
        for name in ("wraps_matter", "may_grow", "attempts", "steps", "samples", "jumps")
    ]
)


class Samples(NamedTuple):
    """A block of samples: a row for each time."""

    time: Floats
    theta: Floats
    q: Integers
    sigma: Floats
