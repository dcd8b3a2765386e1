"""The implicit substep: the σ that each edge must carry so that it agrees with where it ends.

It solves x = h·ω − a·B·σ for the moves x, with a = hκ and, on each edge,
σ = rest + slope·(m' − m) + staircase(m'), where m' = m + Bᵀx. On a step of the staircase m' is held
exactly and σ is whatever holds it, so a solution slides. That is a strictly convex problem. On the
forest, a guess of every edge's stair makes it linear and one pass up and one down solve it; stairs
that prove wrong are moved. Chords are relaxed one by one between such solves.
"""

from typing import Any

from phasetree.ideal.arrays import Graph, Law
from phasetree.ideal.compiled import kernel

_ROUNDING = 4e-15
_BOLD_ROUNDS = 8


@kernel
def substep(graph: Graph, law: Law, nodes: Any, edges: Any, h: float, precision: float) -> bool:
    """Set each node's x and each edge's m_next, sigma_row and stair_row. False if none is found."""
    a = h * law.kappa
    for _ in range(1000 + 100 * len(nodes)):
        settled = False
        for attempt in range(100 + len(nodes)):
            _solve_forest(graph, law, nodes, edges, h)
            settled = _move_stairs(graph, law, nodes, edges, a, attempt)
            if settled:
                break
        if not settled:
            return False
        if len(graph.child) == len(edges):
            return True
        if _relax_chords(graph, law, nodes, edges, a) <= min(precision, 1e-8 * a) + _ROUNDING:
            _solve_forest(graph, law, nodes, edges, h)
            for e in range(len(graph.child), len(edges)):
                edges[e].m_next = edges[e].m_row + nodes[graph.head[e]].x - nodes[graph.tail[e]].x
            return True
    return False


@kernel
def _solve_forest(graph: Graph, law: Law, nodes: Any, edges: Any, h: float) -> None:
    """With the stairs as guessed, a subtree obeys mass·x = load − what its parent's edge takes."""
    a, forest = h * law.kappa, len(graph.child)
    for i in range(len(nodes)):
        nodes[i].mass = 1.0
        nodes[i].load = h * nodes[i].omega
    for e in range(forest, len(edges)):
        nodes[graph.tail[e]].load += a * edges[e].sigma_row
        nodes[graph.head[e]].load -= a * edges[e].sigma_row
    for e in range(forest - 1, -1, -1):
        edge, parent, child = edges[e], nodes[graph.parent[e]], nodes[graph.child[e]]
        way = 1.0 if graph.child[e] == graph.head[e] else -1.0
        k = edge.stair_row >> 1
        if edge.stair_row & 1:
            parent.mass += child.mass
            parent.load += child.load - child.mass * way * (law.steps[k] - edge.m_row)
        else:
            taken = way * a * (edge.rest + law.levels[k])
            share = a * edge.slope / (child.mass + a * edge.slope)
            parent.mass += share * child.mass
            parent.load += taken + share * (child.load - taken)
    for i in range(len(nodes)):
        nodes[i].x = nodes[i].load / nodes[i].mass  # right for the roots; the rest follow
    for e in range(forest):
        edge, parent, child = edges[e], nodes[graph.parent[e]], nodes[graph.child[e]]
        way = 1.0 if graph.child[e] == graph.head[e] else -1.0
        k = edge.stair_row >> 1
        if edge.stair_row & 1:
            edge.m_next = law.steps[k]
            child.x = parent.x + way * (law.steps[k] - edge.m_row)
            edge.sigma_row = way * (child.load - child.mass * child.x) / a
        else:
            sigma = edge.rest + law.levels[k]
            free = way * (child.load - child.mass * parent.x) - a * sigma
            opening = free / (child.mass + a * edge.slope)
            edge.m_next = edge.m_row + opening
            child.x = parent.x + way * opening
            edge.sigma_row = sigma + edge.slope * opening


@kernel
def _move_stairs(graph: Graph, law: Law, nodes: Any, edges: Any, a: float, attempt: int) -> bool:
    """Move each edge that left its stair to the next one. True if none did."""
    settled = True
    for e in range(len(graph.child) if len(law.steps) else 0):
        edge, k, move = edges[e], edges[e].stair_row >> 1, 0
        if edge.stair_row & 1:
            level = edge.sigma_row - edge.rest - edge.slope * (edge.m_next - edge.m_row)
            rounding = 1e-12 * law.levels[-1] + _ROUNDING * abs(nodes[graph.child[e]].load) / a
            move = (level > law.levels[k + 1] + rounding) - (level < law.levels[k] - rounding)
        elif k < len(law.steps) and edge.m_next > law.steps[k]:
            move = 1
        elif k > 0 and edge.m_next < law.steps[k - 1]:
            move = -1
        if move:
            settled = False
            # Moving all at once can go round in a circle; a changing half of them cannot for long.
            if attempt < _BOLD_ROUNDS or ((e + 1) * (attempt + 7919) * 2654435761 >> 20) & 1:
                edge.stair_row += move
    return settled


@kernel
def _relax_chords(graph: Graph, law: Law, nodes: Any, edges: Any, a: float) -> float:
    """Solve each chord as if all other edges kept their σ. Returns the largest move, in rad."""
    largest = 0.0
    for e in range(len(graph.child), len(edges)):
        edge, tail, head = edges[e], nodes[graph.tail[e]], nodes[graph.head[e]]
        # The chord opens by (free − 2a·staircase) / give.
        free = head.x - tail.x + 2 * a * (edge.sigma_row - edge.rest)
        give = 1 + 2 * a * edge.slope
        k = edge.stair_row >> 1
        while k > 0 and free - give * (law.steps[k - 1] - edge.m_row) < 2 * a * law.levels[k]:
            k -= 1
        level, edge.stair_row = law.levels[k], 2 * k
        while k < len(law.steps):
            holding = (free - give * (law.steps[k] - edge.m_row)) / (2 * a)
            if holding < law.levels[k]:
                break
            if holding <= law.levels[k + 1]:
                level, edge.stair_row = holding, 2 * k + 1
                break
            k += 1
            level, edge.stair_row = law.levels[k], 2 * k
        sigma = edge.rest + level + edge.slope * (free - 2 * a * level) / give
        move = a * (sigma - edge.sigma_row)
        tail.x += move
        head.x -= move
        edge.sigma_row = sigma
        largest = max(largest, abs(move))
    return largest
