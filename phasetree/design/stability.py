"""When the ramp law is stable under latency, ticks included.

With h the tick and R an edge's round trip in ticks, the law is linear between jumps:
(z − 1)·θ + hκ·L(z)·θ = 0, where an edge (a, b) adds 1 to L at (b, b), z^−R at (a, a), and two
entries whose product is z^−R across. `is_stable`, `gain_limit` and `delay_margin` count the roots
outside the unit circle, and are exact for constant delays. `safe_gain` is a bound that holds on
every tree at once. docs/design.md derives both.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from phasetree.design.trees import Edge, hang

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]

EXACT_AGENTS = 1500
"""A larger tree is judged by the surroundings of its most loaded agents, where trouble starts."""

_LONGEST = 32.0  # κ times the delay: what is stable here is taken as stable at any delay
_PATCH_AGENTS, _PATCHES = 300, 4


def age_ticks(delay: float, rate: float, jitter: float = 0.0, loss: float = 0.0) -> float:
    """The mean age, in ticks, of the newest message held from a link with uniform jitter."""
    if loss >= 1.0:
        return math.inf
    # Rounded, because 0.02 s at 200 ticks a second must be 4 ticks and not a hair more.
    low, high = (round(max(0.0, delay + side * jitter) * rate, 6) for side in (-1, 1))
    first, last = max(1, math.ceil(low)), max(1, math.ceil(high))
    ticks = np.arange(first, min(last, first + 100_000))
    arrived = (1.0 - loss) * (ticks - low) / max(high - low, 1e-9)
    none_yet = np.cumprod(np.append(1.0, 1.0 - arrived))
    return float(first + none_yet[1:].sum() + none_yet[-1] * loss / (1.0 - loss))


def round_trip_ticks(delay: float, rate: float, jitter: float = 0.0, loss: float = 0.0) -> float:
    """The round trip that the law feels on a link with this one-way delay in each direction."""
    return 2.0 * age_ticks(delay, rate, jitter, loss)


def safe_gain(
    agents: int, links: Sequence[Edge], trips: ArrayLike, rate: float, *, elected: bool = True
) -> float:
    """A gain at which the ramp is proved stable on every spanning forest of the network.

    `trips` is one round trip in ticks, or one for each link. With `elected`, each agent owns at
    most one edge. Without it the bound holds for any owners, and for coupling over every link.
    """
    if not len(links):
        return math.inf
    ends = np.asarray(links).ravel()
    trip = np.repeat(np.ceil(np.broadcast_to(np.asarray(trips, float), len(links))), 2)
    least = math.inf
    for split in np.geomspace(0.02, 1.0, 24):
        as_far_end = 2 * trip + 1 + (trip + 1) * split
        surplus = np.maximum(1 + (trip + 1) / split - as_far_end, 0.0)
        owning = np.zeros(agents)
        (np.maximum if elected else np.add).at(owning, ends, surplus)
        least = min(least, float((np.bincount(ends, as_far_end, agents) + owning).max()))
    return 2.0 * rate / least


def is_stable(
    agents: int,
    edges: Sequence[Edge],
    kappa: float,
    trips: ArrayLike,
    rate: float,
    reference: int | None = None,
) -> bool:
    """Whether small mismatches die out on this forest. `reference` takes no input."""
    return _Loop(agents, edges, trips, reference).is_stable(kappa / rate)


def gain_limit(
    agents: int, edges: Sequence[Edge], trips: ArrayLike, rate: float, reference: int | None = None
) -> float:
    """The largest stable gain of this forest at these round trips, to one part in 10,000."""
    if not len(edges):
        return math.inf
    loop = _Loop(agents, edges, trips, reference)
    low = safe_gain(agents, edges, trips, 1.0, elected=False)
    high = 4.0 * low
    while loop.is_stable(high):
        low, high = high, 4.0 * high
    while high > 1.0001 * low:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if loop.is_stable(middle) else (low, middle)
    return low * rate


def delay_margin(
    agents: int, edges: Sequence[Edge], kappa: float, rate: float, reference: int | None = None
) -> float | None:
    """The largest one-way delay in seconds, the same on every edge, at which the ramp is stable.

    It is a whole number of ticks. It is None if the tick alone is too long for this gain, and
    infinite if no delay is (as with two agents).
    """
    if not len(edges) or kappa <= 0.0:
        return math.inf
    loop, step = _Loop(agents, edges, 1.0, reference), kappa / rate
    low, high = 0, 1
    while loop.is_stable(step, 2.0 * high):
        if high * step >= _LONGEST:
            return math.inf
        low, high = high, 4 * high
    while high - low > max(1, low // 10_000):
        middle = (low + high) // 2
        low, high = (middle, high) if loop.is_stable(step, 2.0 * middle) else (low, middle)
    return low / rate if low else None


def surely_unstable(
    trees: Sequence[Sequence[Edge]], trips: ArrayLike, step: float, reference: int | None
) -> list[bool]:
    """A coarse test of many small trees at once, at the gain hκ = `step`. False proves nothing.

    Each tree lists its edges as (parent, child), from the root down.
    """
    ends, trip = np.asarray(trees), np.asarray(trips, float)
    count, size = len(ends), ends.shape[1] + 1
    angles = _frequencies(step, size, float(trip.max()), least=48, per_radian=2.0)
    s = np.expm1(1j * angles) / step
    values, which = np.unique(trip, return_inverse=True)
    delays = np.asarray([_delay_factor(angles, value) for value in values])
    rows, pivots = np.arange(count), np.tile(s, (count, size, 1))
    for edge in reversed(range(size - 1)):
        parent, child = ends[:, edge].T
        y = pivots[rows, child]
        load = np.where((child == reference)[:, None], 1.0, y / (y + 1.0))
        pivots[rows, parent] += delays[which.reshape(trip.shape)[:, edge]] * load
        pivots[rows, child] += 1.0
    if reference is not None:
        pivots[:, reference] = s
    ratios = pivots / s
    moves = np.angle(ratios[..., 1:] * ratios[..., :-1].conj())
    turns = np.rint((np.angle(ratios[..., 0]) + moves.sum(axis=2)) / math.pi).sum(axis=1)
    return list((turns != 0) & (np.abs(moves).max(axis=(1, 2)) < 2.0))


def _delay_factor(angles: Floats, trip: float) -> Complexes:
    """z^−trip on the unit circle. A part of a tick is a mix of the whole ticks on either side."""
    whole, share = divmod(trip, 1.0)
    return np.asarray(np.exp(-1j * angles * whole) * (1.0 - share + share * np.exp(-1j * angles)))


def _frequencies(
    step: float, degree: int, trip: float, least: int = 160, per_radian: float = 12.0
) -> Floats:
    """Angles on the unit circle, up to where z − 1 outweighs the coupling and no root can lie."""
    top = 2.0 * math.asin(min(1.0, step * (2.3 * degree + 3.0) / 2.0))
    count = int(min(max(least, per_radian * trip * top), 8000))
    return np.linspace(top / count, top, count)


# A subtree: its children's shapes, each with its number, and then the round trip of the edge
# above it and who owns that edge.
_Shape = tuple[tuple[tuple[int, int], ...], float, str]


class _Loop:
    """A forest prepared for elimination from the leaves up, with equal subtrees taken once."""

    def __init__(
        self, agents: int, edges: Sequence[Edge], trips: ArrayLike, reference: int | None
    ) -> None:
        trip = np.broadcast_to(np.asarray(trips, float), len(edges))
        if agents > EXACT_AGENTS:
            agents, edges, trip, reference = _patches(agents, edges, trip, reference)
        rooted = hang(agents, edges, reference)
        if len(edges) != agents - rooted.parent.count(-1):
            raise ValueError("the edges close a cycle")
        numbers: dict[_Shape, int] = {}
        below: list[dict[int, int]] = [{} for _ in range(agents)]
        self.copies: list[int] = []
        for agent in reversed(rooted.order):
            if agent == reference:
                continue
            edge, children = rooted.edge[agent], tuple(sorted(below[agent].items()))
            owner = "none" if edge < 0 else "child" if edges[edge][1] == agent else "parent"
            shape = (children, float(trip[edge]) if edge >= 0 else 0.0, owner)
            number = numbers.setdefault(shape, len(numbers))
            if number == len(self.copies):
                self.copies.append(0)
            self.copies[number] += 1
            if edge >= 0:
                siblings = below[rooted.parent[agent]]
                siblings[number] = siblings.get(number, 0) + 1
        self.shapes = list(numbers)
        self.degree = 1 + max((sum(children.values()) for children in below), default=0)
        self.longest = float(trip.max(initial=0.0))

    def is_stable(self, step: float, stretch: float = 1.0) -> bool:
        """`step` is hκ, and `stretch` multiplies every round trip."""
        if step <= 0.0 or not self.shapes:
            return True
        angles = _frequencies(step, self.degree, self.longest * stretch)
        ratios = self._pivots(angles, step, stretch)
        # The determinant is the pivots' product. Each is followed alone, as most turn slowly.
        turned = np.angle(ratios[:, 0]) + self._turn(angles[None], ratios[:, None], step, stretch)
        return bool(np.rint(turned / math.pi) @ np.asarray(self.copies) == 0)

    def _turn(
        self, angles: Floats, ratios: Complexes, step: float, stretch: float, rounds: int = 3
    ) -> Floats:
        """The angle through which each pivot turns, looking closer where one passes near 0."""
        moves = np.angle(ratios[..., 1:] * ratios[..., :-1].conj())
        rows, columns = np.nonzero(np.abs(moves).max(axis=0) > 1.5)
        closer: Floats | float = 0.0
        if rounds and 0 < len(rows) <= 40:  # more sharp turns than that are many unstable roots
            moves[:, rows, columns] = 0.0
            finer = np.linspace(angles[rows, columns], angles[rows, columns + 1], 12, axis=1)
            pivots = self._pivots(finer.ravel(), step, stretch).reshape(-1, *finer.shape)
            closer = self._turn(finer, pivots, step, stretch, rounds - 1)
        return np.asarray(moves.sum(axis=(1, 2)) + closer)

    def _pivots(self, angles: Floats, step: float, stretch: float) -> Complexes:
        """Each subtree's pivot over s = (z − 1)/hκ, a row each."""
        s = np.expm1(1j * angles) / step
        delays: dict[float, Complexes] = {}
        loads = np.empty((len(self.shapes), len(angles)), complex)
        pivots = np.empty_like(loads)
        for number, (children, trip, owner) in enumerate(self.shapes):
            y = s
            for child, copies in children:
                y = y + copies * loads[child]
            if trip not in delays:
                delays[trip] = _delay_factor(angles, trip * stretch)
            if owner == "none":
                pivots[number] = y
            elif owner == "child":
                pivots[number] = y + 1.0
                loads[number] = delays[trip] * y / pivots[number]
            else:
                pivots[number] = y + delays[trip]
                loads[number] = y / pivots[number]
        return np.asarray(pivots / s)


def _patches(
    agents: int, edges: Sequence[Edge], trips: Floats, reference: int | None
) -> tuple[int, list[Edge], Floats, int | None]:
    """The agents nearest to the most loaded ones, as a smaller forest."""
    ends = np.asarray(edges).reshape(-1, 2)
    load = np.bincount(ends[:, 0], trips, agents) + np.bincount(ends[:, 1], minlength=agents)
    around: list[list[int]] = [[] for _ in range(agents)]
    for a, b in edges:
        around[a].append(b)
        around[b].append(a)
    number: dict[int, int] = {}
    for _ in range(_PATCHES):
        patch = [int(load.argmax())]
        inside = set(patch)
        for agent in patch:
            if len(patch) >= _PATCH_AGENTS:
                break
            fresh = [other for other in around[agent] if other not in inside]
            inside.update(fresh)
            patch += fresh
        load[patch] = -1.0
        for agent in patch:
            number.setdefault(agent, len(number))
    kept = [index for index, (a, b) in enumerate(edges) if a in number and b in number]
    small = [(number[edges[index][0]], number[edges[index][1]]) for index in kept]
    return len(number), small, trips[kept], None if reference is None else number.get(reference)
