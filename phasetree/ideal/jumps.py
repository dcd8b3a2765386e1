"""The jump rules, and where in a step they fire.

Within a step θ and m follow the cubic through their values and speeds at its two ends. An edge
jumps where |m| reaches π+δ, and an oscillator wraps where |θ| does. A wrap changes the q of its
edges and leaves each m untouched, to the last bit.
"""

import math
from typing import Any

from phasetree.ideal.arrays import EDGE_JUMP, WRAP, Graph, Law
from phasetree.ideal.compiled import kernel
from phasetree.ideal.step import rest_of_sigma

NEVER = 2.0  # as a share of the step
_LOOKS = 8


@kernel
def first_change_of_flow(
    graph: Graph, law: Law, nodes: Any, edges: Any, h: float, wraps_matter: bool
) -> float:
    """The share of the step at which the first jump comes that changes a rate, or NEVER."""
    first = NEVER
    for e in range(len(edges)):
        first = min(first, _edge_crossing(graph, law, nodes, edges, e, h)[0])
    for i in range(len(nodes) if wraps_matter else 0):
        first = min(first, _node_crossing(law, nodes[i], h)[0])
    return first


@kernel
def commit(
    graph: Graph, law: Law, nodes: Any, edges: Any, control: Any, jumps: Any, h: float
) -> None:
    """Apply the step and the jumps within it, and note those in ``jumps``, in no order."""
    for e in range(len(edges)):
        edge = edges[e]
        share, side = _edge_crossing(graph, law, nodes, edges, e, h)
        edge.m += edge.m_change
        edge.sigma, edge.stair = edge.sigma_end, edge.stair_row
        if edge.stair & 1 and e < len(graph.child):
            edge.m = law.steps[edge.stair >> 1]
        if share != NEVER:
            _note(control, jumps, control.t + share * h, EDGE_JUMP, e, side * law.reach)
            edge.q -= side
            edge.m -= side * math.tau
            _find_stair(law, edge)
    for i in range(len(nodes)):
        node = nodes[i]
        share, side = _node_crossing(law, node, h)
        node.theta += node.change
        node.state += node.state_change
        node.turn = side
        if share != NEVER:
            _note(control, jumps, control.t + share * h, WRAP, i, side * law.reach)
            node.theta -= side * math.tau
    for e in range(len(edges)):
        edge, tail, head = edges[e], nodes[graph.tail[e]], nodes[graph.head[e]]
        edge.q += head.turn - tail.turn
        # The forest's mismatches are the state and θ follows, so rounding cannot part the two.
        if e >= len(graph.child):
            edge.m = head.theta - tail.theta + math.tau * edge.q
        elif graph.child[e] == graph.head[e]:
            head.theta = tail.theta + (edge.m - math.tau * edge.q)
        else:
            tail.theta = head.theta - (edge.m - math.tau * edge.q)


@kernel
def _find_stair(law: Law, edge: Any) -> None:
    k = 0
    while k < len(law.steps) and law.steps[k] < edge.m:
        k += 1
    edge.stair = 2 * k
    edge.sigma = rest_of_sigma(law, edge, edge.m)[0] + law.levels[k]


@kernel
def _note(control: Any, jumps: Any, t: float, kind: int, index: int, before: float) -> None:
    jump = jumps[control.jumps]
    jump.time, jump.kind, jump.index = t, kind, index
    jump.before, jump.after = before, before - math.copysign(math.tau, before)
    control.jumps += 1


@kernel
def _node_crossing(law: Law, node: Any, h: float) -> tuple[float, int]:
    return _crossing(node.theta, node.change, h * node.speed_start, h * node.speed_end, law.reach)


@kernel
def _edge_crossing(
    graph: Graph, law: Law, nodes: Any, edges: Any, e: int, h: float
) -> tuple[float, int]:
    tail, head = nodes[graph.tail[e]], nodes[graph.head[e]]
    first, last = head.speed_start - tail.speed_start, head.speed_end - tail.speed_end
    return _crossing(edges[e].m, edges[e].m_change, h * first, h * last, law.reach)


@kernel
def _crossing(
    start: float, change: float, first: float, last: float, reach: float
) -> tuple[float, int]:
    """Where a cubic with these end slopes first reaches ±reach, and which; else (NEVER, 0)."""
    bulge = (abs(first - change) + abs(last - change)) / 4
    if max(abs(start), abs(start + change)) + bulge < reach:
        return NEVER, 0
    c, d = 3 * change - 2 * first - last, first + last - 2 * change
    for look in range(_LOOKS + 1):
        high = look / _LOOKS
        value = start + (change if look == _LOOKS else high * (first + high * (c + high * d)))
        if abs(value) >= reach:
            low = max(0.0, high - 1 / _LOOKS)
            for _ in range(50):
                u = (low + high) / 2
                outside = abs(start + u * (first + u * (c + u * d))) >= reach
                low, high = (low, u) if outside else (u, high)
            return high, 1 if value > 0.0 else -1
    return NEVER, 0
