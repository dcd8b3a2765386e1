"""An order for several rounds of ticks that keeps a large network in the processor's cache.

An agent's tick needs only its neighbours' ticks before it. So one patch of the network can run some
rounds ahead, but for a rim that waits for the next patch, and the result is the same.
"""

from collections.abc import Sequence

PATCH_AGENTS = 64


def tiled_order(neighbours: Sequence[Sequence[int]], rounds: int) -> list[tuple[int, int]]:
    """Every (round, agent), each after the round before of that agent and of its neighbours."""
    patch = [place // PATCH_AGENTS for place in _depth_first_places(neighbours)]
    work: list[tuple[int, int, int]] = []
    for number in range(rounds):
        work.extend((patch[agent], number, agent) for agent in range(len(neighbours)))
        patch = [
            max([own, *(patch[other] for other in near)])
            for own, near in zip(patch, neighbours, strict=True)
        ]
    return [(number, agent) for _, number, agent in sorted(work)]


def _depth_first_places(neighbours: Sequence[Sequence[int]]) -> list[int]:
    places: dict[int, int] = {}
    waiting = list(reversed(range(len(neighbours))))
    while waiting:
        if (agent := waiting.pop()) not in places:
            places[agent] = len(places)
            waiting.extend(neighbours[agent])
    return [places[agent] for agent in range(len(neighbours))]
