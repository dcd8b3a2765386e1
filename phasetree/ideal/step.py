"""One step of the flow, and an estimate of its error.

The step is crossed four times, in rows of 1, 2, 3 and 4 Euler substeps that are explicit in the
plant and implicit in the coupling. Extrapolating the rows to a substep of 0 gives order 4, and
keeps a sliding edge exactly on its step, since every row has it there. A step in which an edge
changes its stair is a *switch*: the rows are then no smooth family, and the last one is taken as
it is, at order 1.
"""

import math
from collections.abc import Callable
from typing import Any

from phasetree.ideal.arrays import CALLBACK, CONSTANT, SWING, Graph, Law, Plants
from phasetree.ideal.compiled import kernel
from phasetree.ideal.implicit import substep

ROWS = 4
_WEIGHTS = (-1 / 6, 4.0, -27 / 2, 32 / 3)
_ERROR_WEIGHTS = (-1 / 6, 2.0, -9 / 2, 8 / 3)  # the above, less the weights of order 3


@kernel
def try_step(
    graph: Graph,
    law: Law,
    plants: Plants,
    ask: Callable[[], None],
    nodes: Any,
    edges: Any,
    control: Any,
    h: float,
    must: bool,
) -> tuple[float, bool]:
    """Work out the step's changes and apply none. Returns its error, and whether it is a switch.

    Unless it ``must`` be finished, a switch is given up as soon as it is known to be too coarse.
    """
    t, tolerance = control.t, control.tolerance
    disturbed = control.disturbed_from < t + h / 2 < control.disturbed_until
    _begin(law, nodes, edges)
    switch_error, switch, row = 0.0, False, 1
    while row <= ROWS:
        _begin_row(nodes, edges)
        for sub in range(row):
            if sub or row == 1:
                _plant_rates(plants, ask, nodes, t + h * sub / row, disturbed)
            if not substep(graph, law, nodes, edges, h / row, 1e-4 * tolerance):
                return math.inf, False
            switched = _take_substep(law, nodes, edges, h, row, sub)
            switch_error = max(switch_error, switched * law.kappa * h / ROWS)
            if switch_error > tolerance and not must:
                return switch_error, True
        _add_row(nodes, edges, h, row)
        switch = switch_error > tolerance / 100
        row = ROWS if switch and row < ROWS else row + 1
    if switch:
        return max(switch_error, _take_last_row(nodes, edges, h)), True
    for i in range(len(nodes)):
        nodes[i].moved, nodes[i].state_moved = nodes[i].change, nodes[i].state_change
    _plant_rates(plants, ask, nodes, t + h, disturbed)
    return _error(law, nodes, edges, h), False


@kernel
def rest_of_sigma(law: Law, edge: Any, m: float) -> tuple[float, float]:
    """σ less its staircase, and the slope of that. The edge remembers the piece it was last on."""
    k = edge.piece
    if not law.knots[k] <= m < law.knots[k + 1]:
        k, above = 0, len(law.knots) - 1
        while above - k > 1:
            middle = (k + above) >> 1
            k, above = (middle, above) if law.knots[middle] <= m else (k, middle)
        edge.piece = k
    x, b, c, d = m - law.knots[k], law.cubics[k, 1], law.cubics[k, 2], law.cubics[k, 3]
    return law.cubics[k, 0] + x * (b + x * (c + x * d)), b + x * (2 * c + 3 * x * d)


@kernel
def _plant_rates(
    plants: Plants, ask: Callable[[], None], nodes: Any, t: float, disturbed: bool
) -> None:
    """Set ω and the rate of the plant's state, where the row has got to."""
    count = len(nodes)
    if plants.kind == CALLBACK and plants.asked[count + 1]:
        for i in range(count):
            plants.asked[i] = nodes[i].theta + nodes[i].moved
        plants.asked[count], plants.asked[count + 1] = t, 0.0
        ask()
    if plants.kind == CONSTANT or plants.kind == CALLBACK:
        for i in range(count):
            nodes[i].omega = plants.omega[i]
        return
    for i in range(count):
        theta = nodes[i].theta + nodes[i].moved
        plants.own[i].sin, plants.own[i].cos = math.sin(theta), math.cos(theta)
    for i in range(count):
        node, own = nodes[i], plants.own[i]
        power = own.power * (1 + own.modulation * math.sin(own.chi * t + own.phi))
        if disturbed:
            power += own.disturbance * math.sin(own.disturbance_rate * own.chi * t + own.phi)
        for k in range(plants.first_line[i], plants.first_line[i + 1]):
            line = plants.lines[k]
            far = plants.own[line.far]
            power -= line.along * (own.sin * far.cos - own.cos * far.sin)
            power -= line.across * (own.cos * far.cos + own.sin * far.sin)
        if plants.kind == SWING:
            node.omega = node.state + node.state_moved
            node.state_rate = (power - own.damping * node.omega) / own.inertia
        else:
            node.omega = power / own.damping


@kernel
def _begin(law: Law, nodes: Any, edges: Any) -> None:
    """Clear the sums, and choose the slope with which each edge is implicit for this step."""
    for i in range(len(nodes)):
        node = nodes[i]
        node.change = node.state_change = node.error = node.state_error = 0.0
        node.speed_start = node.speed_end = node.omega_end = 0.0
    at_zero = rest_of_sigma(law, edges[0], 0.0)[0] if len(edges) else 0.0
    for e in range(len(edges)):
        edge = edges[e]
        edge.m_change = edge.sigma_end = 0.0
        edge.rest_start, slope = rest_of_sigma(law, edge, edge.m)
        # Where σ flattens, its tangent would carry m past 0 and its chord cannot. Any slope gives
        # the same order.
        chord = (edge.rest_start - at_zero) / edge.m if abs(edge.m) > 1e-12 else slope
        edge.slope = max(0.0, chord if chord > 1.5 * slope else slope)


@kernel
def _begin_row(nodes: Any, edges: Any) -> None:
    for i in range(len(nodes)):
        node = nodes[i]
        node.moved = node.state_moved = 0.0
        node.omega, node.state_rate = node.omega_start, node.state_rate_start
    for e in range(len(edges)):
        edge = edges[e]
        edge.m_row, edge.rest = edge.m, edge.rest_start
        edge.sigma_row, edge.stair_row = edge.sigma, edge.stair


@kernel
def _take_substep(law: Law, nodes: Any, edges: Any, h: float, row: int, sub: int) -> float:
    """Move the row on. Returns the largest change of σ on an edge that is on another stair."""
    first_weight = _WEIGHTS[row - 1] * row / h if sub == 0 else 0.0
    for i in range(len(nodes)):
        node = nodes[i]
        node.moved += node.x
        node.state_moved += h / row * node.state_rate
        node.speed_start += first_weight * node.x
        if row == 1:
            node.omega_start, node.state_rate_start = node.omega, node.state_rate
            node.moved_first_row = node.x
    switched = 0.0
    for e in range(len(edges)):
        edge = edges[e]
        edge.m_row = edge.m_next
        if sub + 1 < row:
            edge.rest = rest_of_sigma(law, edge, edge.m_row)[0]
        if edge.stair_row != edge.stair:
            switched = max(switched, abs(edge.sigma_row - edge.sigma))
    return switched


@kernel
def _add_row(nodes: Any, edges: Any, h: float, row: int) -> None:
    weight, error_weight = _WEIGHTS[row - 1], _ERROR_WEIGHTS[row - 1]
    for i in range(len(nodes)):
        node = nodes[i]
        node.change += weight * node.moved
        node.error += error_weight * node.moved
        node.state_change += weight * node.state_moved
        node.state_error += error_weight * node.state_moved
        node.speed_end += weight * row / h * node.x
        node.omega_end += weight * node.omega
    for e in range(len(edges)):
        edge = edges[e]
        edge.m_change += weight * (edge.m_row - edge.m)
        edge.sigma_end += weight * edge.sigma_row


@kernel
def _take_last_row(nodes: Any, edges: Any, h: float) -> float:
    error = 0.0
    for i in range(len(nodes)):
        node = nodes[i]
        node.change, node.state_change = node.moved, node.state_moved
        node.speed_start = node.speed_end = node.moved / h
        error = max(error, abs(node.moved - node.moved_first_row) / (ROWS - 1))
    for e in range(len(edges)):
        edge = edges[e]
        edge.m_change, edge.sigma_end = edge.m_row - edge.m, edge.sigma_row
    return error


@kernel
def _error(law: Law, nodes: Any, edges: Any, h: float) -> float:
    """The gap to order 3, or else the misfit of ω and σ at the step's end.

    No row looks at the last substep's far end, so only the misfit shows what happens there.
    """
    error, a = 0.0, law.kappa * h / ROWS
    for i in range(len(nodes)):
        node = nodes[i]
        misfit = abs(node.omega - node.omega_end) * h / ROWS
        error = max(error, abs(node.error), abs(node.state_error), misfit)
    for e in range(len(edges)):
        edge = edges[e]
        m, k = edge.m + edge.m_change, edge.stair_row >> 1
        level = edge.sigma_end - rest_of_sigma(law, edge, m)[0]
        misfit = max(law.levels[k] - level, level - law.levels[k + (edge.stair_row & 1)])
        error = max(error, a * misfit / (1 + a * edge.slope))
        if not edge.stair_row & 1:
            if k < len(law.steps):
                error = max(error, m - law.steps[k])
            if k > 0:
                error = max(error, law.steps[k - 1] - m)
    return error
