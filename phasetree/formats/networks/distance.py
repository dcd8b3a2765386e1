"""The time that light takes through fibre laid along the great circle between two nodes."""

import math
import statistics
from collections import deque

from phasetree.errors import InputError
from phasetree.formats.network import Place
from phasetree.strings import counted, listed

EARTH_RADIUS_KM = 6371.0088
FIBRE_KM_PER_S = 200_000.0  # about two thirds of the speed in vacuum

_Point = tuple[float, ...]  # on the unit sphere, where a mean has no trouble at the date line


def fibre_delays(
    names: list[str], places: list[Place | None], edges: list[tuple[int, int]]
) -> tuple[list[float], list[str]]:
    """The one-way delay of each edge in seconds, and what was assumed."""
    if not any(places):
        raise InputError(
            'delay = "distance" needs coordinates, and no node has a latitude and a longitude'
        )
    points = [None if place is None else _point(place) for place in places]
    placed = _place_by_neighbours(points, edges)
    delays = [_delay(points[a], points[b]) for a, b in edges]
    known = [delay for delay in delays if delay is not None]
    if delays and not known:
        raise InputError('delay = "distance" needs coordinates, and no linked node has any')
    median = statistics.median(known or [0.0])

    notes = [
        f"Delays are great-circle distances at {FIBRE_KM_PER_S:,.0f} km/s: from "
        f"{min(known, default=0) * 1e3:.3g} to {max(known, default=0) * 1e3:.3g} ms."
    ]
    if placed:
        notes.append(
            f"Placed {counted(len(placed), 'node')} without coordinates at the middle of their "
            f"neighbours: {listed(names[node] for node in sorted(placed))}."
        )
    if unknown := len(delays) - len(known):
        notes.append(
            f"Gave the median delay, {median * 1e3:.3g} ms, to {counted(unknown, 'link')} in parts "
            "of the network that have no coordinates."
        )
    if zero := sum(delay < 1e-12 for delay in known):
        notes.append(f"No delay on {counted(zero, 'link')} with both ends at one place.")
    return [median if delay is None else delay for delay in delays], notes


def _point(place: Place) -> _Point:
    north, east = map(math.radians, place)
    return math.cos(north) * math.cos(east), math.cos(north) * math.sin(east), math.sin(north)


def _delay(a: _Point | None, b: _Point | None) -> float | None:
    if a is None or b is None:
        return None
    return 2 * math.asin(min(1.0, math.dist(a, b) / 2)) * EARTH_RADIUS_KM / FIBRE_KM_PER_S


def _place_by_neighbours(points: list[_Point | None], edges: list[tuple[int, int]]) -> list[int]:
    """Fill in `points`, outward from the nodes that have one. Returns the nodes filled in."""
    around: dict[int, list[int]] = {node: [] for node, at in enumerate(points) if at is None}
    for a, b in edges:
        for node, other in ((a, b), (b, a)):
            if node in around:
                around[node].append(other)
    waiting = deque(node for node, others in around.items() if any(points[o] for o in others))
    placed = dict.fromkeys(waiting)
    while waiting:
        node = waiting.popleft()
        points[node] = _middle([points[other] for other in around[node]])
        fresh = [other for other in around[node] if other in around and other not in placed]
        placed.update(dict.fromkeys(fresh))
        waiting.extend(fresh)
    for _ in range(20):  # spreads a chain of such nodes evenly between its known ends
        for node in placed:
            points[node] = _middle([points[other] for other in around[node]])
    return list(placed)


def _middle(points: list[_Point | None]) -> _Point:
    known = [point for point in points if point]
    total = [sum(axis) for axis in zip(*known, strict=True)]
    length = math.hypot(*total)
    return tuple(axis / length for axis in total) if length > 1e-9 else known[0]
