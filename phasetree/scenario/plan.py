"""From a resolved scenario to what each agent is told: its own part, and nothing global."""

from collections import defaultdict
from dataclasses import replace

from agents.config import AgentConfig, Neighbour, Place, Settings
from agents.faults import POWER_KINDS, Fault
from agents.message import NOBODY
from coordinator.plan import Plan
from phasetree.scenario.forest import places
from phasetree.scenario.resolved import Resolved
from phasetree.scenario.shapes import Edge


def make_plan(resolved: Resolved) -> Plan:
    scenario, network, coupling = resolved.scenario, resolved.network, resolved.coupling
    oscillators, start = resolved.oscillators, network.start
    settings = Settings(
        scenario.seed, resolved.duration_ns, resolved.ticks, resolved.samples,
        coupling.kappa, coupling.delta, coupling.sigma, elected=network.mode == "elected",
        law=coupling.law, shared_clock=coupling.shared_clock,
    )  # fmt: skip
    parts = [Place()] * len(network)
    first_q: dict[int, dict[int, int]] = defaultdict(dict)
    if start is not None or not settings.elected:
        parts = places(network.tree, start.parent if start else network.parent)
        for (far_end, owner), q in zip(network.tree, coupling.q, strict=True):
            first_q[owner][far_end] = q
    neighbours, faults = _neighbours(resolved), _faults_by_agent(resolved)
    agents = [
        AgentConfig(
            index=index,
            settings=settings,
            theta=oscillators.phase[index],
            omega=oscillators.omega[index],
            neighbours=tuple(neighbours[index]),
            place=parts[index],
            rank=(start.root[index], start.depth[index]) if start else None,
            first_q=first_q[index],
            plant=oscillators.plants[index],
            sensor=oscillators.sensors[index],
            faults=tuple(faults[index]),
            reference=index == coupling.reference,
            offset=coupling.offsets[index],
            name=network.names[index],
        )
        for index in range(len(network))
    ]
    return Plan(agents, network.names, resolved.faults, oscillators.physical, scenario.slowdown)


def _neighbours(resolved: Resolved) -> list[list[Neighbour]]:
    links, network, coupling = resolved.links, resolved.network, resolved.coupling
    neighbours: list[list[Neighbour]] = [[] for _ in network.names]
    for a, b in network.links:
        closes_cycle = network.mode == "all" and not network.forest.has((a, b))
        round_trip_ns = links.round_trip_ns(a, b)
        weight = coupling.kappa_of((a, b)) / coupling.kappa if coupling.kappa else 1.0
        for me, other in ((a, b), (b, a)):
            timeout_ns, outgoing = links.timeout_ns(other, me), links.impairment(me, other)
            name = network.names[other]
            neighbours[me].append(
                Neighbour(
                    other, timeout_ns, round_trip_ns, outgoing, closes_cycle, name, weight=weight
                )
            )
    return neighbours


def _faults_by_agent(resolved: Resolved) -> dict[int, list[Fault]]:
    faults: dict[int, list[Fault]] = defaultdict(list)
    for fault in resolved.faults:
        outgoing: dict[int, list[Edge]] = defaultdict(list)
        for sender, receiver in fault.directions:
            outgoing[sender].append((sender, receiver))
        for sender, directions in outgoing.items():
            faults[sender].append(replace(fault, directions=directions))
        if fault.agent != NOBODY:
            faults[fault.agent].append(fault)
        elif fault.kind == "switch" or fault.kind in POWER_KINDS:
            for index in range(len(resolved.network)):
                faults[index].append(fault)
    return faults
