"""The implicit substep: the σ that each edge must carry so that it agrees with where it ends.

It solves x = h·ω − a·B·σ for the moves x, with a = hκ and, on each edge,
σ = rest + slope·(m' − m) + staircase(m'), where m' = m + Bᵀx. On a step of the staircase m' is held
exactly and σ is whatever holds it, so a solution slides. That is a strictly convex problem. On the
forest, a guess of every edge's stair makes it linear and one pass up and one down solve it; stairs
that prove wrong are moved. Chords are relaxed one by one between such solves.
"""

from phasetree.theory.solver.arrays import Edges, Graph, Law, Nodes
from phasetree.theory.solver.compiled import kernel

_ROUNDING = 4e-15
_BOLD_GUESSES = 8


@kernel
def substep(graph: Graph, law: Law, nodes: Nodes, edges: Edges, h: float, precision: float) -> bool:
    """Set each node's x and each edge's m_next, sigma_row and stair_row. False if none is found."""
    a, count = h * law.kappa, len(nodes.x)
    relaxed, guess = len(graph.child) == len(edges.m), int(0.0)  # a literal would compile twice
    for _ in range(1000 + 100 * count):
        if not _solve_forest(graph, law, nodes, edges, h, guess):
            guess += 1
            if guess > 100 + count:
                return False
        elif relaxed:
            for e in range(len(graph.child), len(edges.m)):
                edges.m_next[e] = edges.m_row[e] + nodes.x[graph.head[e]] - nodes.x[graph.tail[e]]
            return True
        else:
            move = _relax_chords(graph, law, nodes, edges, a)
            relaxed, guess = move <= min(precision, 1e-8 * a) + _ROUNDING, 0
    return False


@kernel
def _solve_forest(graph: Graph, law: Law, nodes: Nodes, edges: Edges, h: float, guess: int) -> bool:
    """Solve with the stairs as guessed, and move each edge that left its own. True if none did.

    A subtree obeys mass·x = load − what the edge to its parent takes. Whether an edge is held is
    a factor of 0 or 1, not a branch: on a large tree no processor could predict it.
    """
    a, forest = h * law.kappa, len(graph.child)
    mass, load, x = nodes.mass, nodes.load, nodes.x
    for i in range(len(x)):
        mass[i], load[i] = 1.0, h * nodes.omega[i]
    for e in range(forest, len(edges.m)):
        load[graph.tail[e]] += a * edges.sigma_row[e]
        load[graph.head[e]] -= a * edges.sigma_row[e]
    for e in range(forest - 1, -1, -1):
        parent, child, way = graph.parent[e], graph.child[e], graph.way[e]
        stair, held = law.stairs[edges.stair_row[e]], float(edges.stair_row[e] & 1)
        share = max(held, a * edges.slope[e] / (mass[child] + a * edges.slope[e]))
        taken = way * a * (edges.rest[e] + stair.bottom)
        closing = way * held * (stair.left - edges.m_row[e])
        mass[parent] += share * mass[child]
        load[parent] += (1 - share) * taken + share * (load[child] - mass[child] * closing)
    for root in graph.roots:
        x[root] = h * nodes.omega[root] if root == graph.reference else load[root] / mass[root]
    settled, per_a = True, 1 / a if a else 0.0
    slack = 1e-12 * law.stairs[len(law.stairs) - 1].top
    for e in range(forest):
        parent, child, way = graph.parent[e], graph.child[e], graph.way[e]
        stair, held = law.stairs[edges.stair_row[e]], float(edges.stair_row[e] & 1)
        sigma, give = edges.rest[e] + stair.bottom, mass[child] + a * edges.slope[e]
        free = way * (load[child] - mass[child] * x[parent]) - a * sigma
        opening = held * (stair.left - edges.m_row[e]) + (1 - held) / give * free
        climb = held * (free - give * opening) * per_a  # how far up its step a held edge is
        x[child] = x[parent] + way * opening
        edges.m_next[e] = m = held * stair.left + (1 - held) * (edges.m_row[e] + opening)
        edges.sigma_row[e] = sigma + climb + edges.slope[e] * opening
        rounding = slack + _ROUNDING * abs(load[child]) * per_a
        up = (m > stair.right) | (climb > stair.top - stair.bottom + rounding)
        if up | (m < stair.left) | (climb < -rounding):
            settled = False
            # Moving all at once can go round in a circle; a changing half of them cannot for long.
            if guess < _BOLD_GUESSES or ((e + 1) * (guess + 7919) * 2654435761 >> 20) & 1:
                moved = edges.stair_row[e] + (1 if up else -1)
                edges.stair_row[e] = max(0, min(len(law.stairs) - 1, moved))
    return settled


@kernel
def _relax_chords(graph: Graph, law: Law, nodes: Nodes, edges: Edges, a: float) -> float:
    """Solve each chord as if all other edges kept their σ. Returns the largest move, in rad."""
    largest, last = 0.0, len(law.stairs) - 1
    for e in range(len(graph.child), len(edges.m)):
        tail, head, give = graph.tail[e], graph.head[e], 1 + 2 * a * edges.slope[e]
        free = nodes.x[head] - nodes.x[tail] + 2 * a * (edges.sigma_row[e] - edges.rest[e])
        # The point (m, level) of the staircase must lie on give·m + 2a·level = aim.
        aim, k = free + give * edges.m_row[e], edges.stair_row[e]
        while k > 0 and aim < give * law.stairs[k].left + 2 * a * law.stairs[k].bottom:
            k -= 1
        while k < last and aim > give * law.stairs[k].right + 2 * a * law.stairs[k].top:
            k += 1
        level = law.stairs[k].bottom
        if k & 1:
            level = (free - give * (law.stairs[k].left - edges.m_row[e])) / (2 * a)
        sigma = edges.rest[e] + level + edges.slope[e] * (free - 2 * a * level) / give
        move = a * (sigma - edges.sigma_row[e])
        nodes.x[tail] += move
        nodes.x[head] -= move
        edges.sigma_row[e], edges.stair_row[e] = sigma, k
        largest = max(largest, abs(move))
    return largest
