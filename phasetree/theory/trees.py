"""Walks over a forest given as a list of edges between agents 0, 1, ..., n − 1."""

from collections.abc import Sequence
from typing import NamedTuple

Edge = tuple[int, int]
"""(a, b): b owns the edge."""


class Rooted(NamedTuple):
    """A forest hung from its roots. `parent` and `edge` are −1 for a root."""

    order: list[int]  # parents before their children
    parent: list[int]
    edge: list[int]  # where the edge to the parent stands in the list given


def hang(agents: int, edges: Sequence[Edge], root: int | None = None) -> Rooted:
    """Search breadth first from `root`, and from the first agent of every other part.

    Where the edges close a cycle, the result is a spanning forest of them.
    """
    around: list[list[tuple[int, int]]] = [[] for _ in range(agents)]
    for index, (a, b) in enumerate(edges):
        around[a].append((b, index))
        around[b].append((a, index))
    parent, edge, seen = [-1] * agents, [-1] * agents, [False] * agents
    order: list[int] = []
    for first in range(agents) if root is None else (root, *range(agents)):
        if seen[first]:
            continue
        seen[first] = True
        part = [first]
        for agent in part:
            for other, index in around[agent]:
                if not seen[other]:
                    seen[other], parent[other], edge[other] = True, agent, index
                    part.append(other)
        order += part
    return Rooted(order, parent, edge)


def parts(rooted: Rooted) -> list[int]:
    """The root of each agent's connected part."""
    part = list(range(len(rooted.order)))
    for agent in rooted.order:
        if rooted.parent[agent] >= 0:
            part[agent] = part[rooted.parent[agent]]
    return part


def is_forest(agents: int, edges: Sequence[Edge]) -> bool:
    return len(edges) == agents - hang(agents, edges).parent.count(-1)


def pointing_down(rooted: Rooted) -> list[Edge]:
    """The edges as (parent, child): each child owns the edge to its parent."""
    return [(rooted.parent[agent], agent) for agent in rooted.order if rooted.parent[agent] >= 0]
