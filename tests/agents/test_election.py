"""What the elected tree promises. test_chaos.py puts it through random storms."""

import math
import random

import networkx as nx
import numpy as np
import pytest
from fault_runs import events, scenario, simulation, tree_at, virtual

from phasetree import Scenario
from phasetree.scenario.resolve import resolve

APART = {"omega": 0, "phase": "random"}


def test_each_part_of_a_network_elects_a_tree_and_a_lone_agent_runs_free():
    network = {"agents": 6, "edges": [[0, 1], [1, 2], [2, 0], [3, 4]]}
    run = virtual(network=network, oscillators={"omega": [0, 0, 0, 0, 0, 0.5], "phase": "random"})
    assert run.parent[-1].tolist() == [-1, 0, 0, -1, 3, -1]
    assert run.summary.final_spread < 1e-3
    assert run.unwrapped[:, 5] - run.theta[0, 5] == pytest.approx(0.5 * run.time)


def test_each_side_of_a_partition_turns_at_its_own_mean_until_they_merge():
    fault = {"kind": "partition", "agents": [0, 1], "at": 1, "until": 5}
    run = virtual(duration=12, oscillators={"omega": [0.1, 0.3, -0.1, -0.3]}, fault=[fault])
    speed = np.diff(run.unwrapped, axis=0) * 50
    assert speed[240] == pytest.approx([0.2, 0.2, -0.2, -0.2], abs=1e-6)
    assert tree_at(run, 4.8) == {frozenset((0, 1)), frozenset((2, 3))}
    assert speed[-1] == pytest.approx([0] * 4, abs=1e-4)
    assert len(tree_at(run, 12)) == 3


def test_a_link_that_works_one_way_is_not_used():
    for link in ([0, 1], [1, 0]):
        run = virtual(fault=[{"kind": "cut", "link": link, "one_way": True, "at": 1}])
        assert tree_at(run, 3) == {frozenset(edge) for edge in ((1, 2), (2, 3), (3, 0))}


def test_a_new_edge_starts_with_the_least_mismatch():
    faults = [{"kind": "kill", "agent": k % 5, "at": k / 2, "until": k / 2 + 0.4} for k in range(9)]
    keys = scenario("ring", 5, duration=5, fault=faults, oscillators=APART | {"omega": 20})
    running, sizes = simulation(keys), []
    for _ in running.ticks():
        for agent in (node.agent for node in running.nodes.values()):
            for _, _, far, offset in (event for event in agent.events if event[1] == "edge_up"):
                peer = agent.peers[far]
                q = offset + agent.wraps - peer.wraps
                sizes.append(abs(agent.theta - peer.phase + math.tau * q))
            agent.events.clear()
    assert len(sizes) > 20
    assert 2 < max(sizes) <= math.pi


def test_a_repair_keeps_the_edges_that_still_work():
    run = virtual(
        "grid", 9, links={"delay": "20ms"}, fault=[{"kind": "cut", "link": [0, 1], "at": 1}]
    )
    before, after = tree_at(run, 0.9), tree_at(run, 3)
    assert frozenset((0, 1)) in before - after
    assert len(after) == 8
    assert len(before - after) <= 3  # one for each link that leaves the subtree that was cut off


@pytest.mark.parametrize(
    "keys",
    [
        {"links": {"loss": "10%"}},
        {"links": {"loss": "10%", "burst": 3, "delay": "50ms", "jitter": "40ms"}},
        {"fault": [{"kind": "degrade", "loss": "10%"}]},
    ],
    ids=["random", "bursts", "unforeseen"],
)
def test_ten_percent_loss_does_not_make_the_tree_flap(keys):
    # At so low a rate the timeout is the fewest ticks that it can be. This is 42,000 messages.
    run = virtual("grid", 6, rate=10, sample_rate=1, duration=300, coupling={"kappa": 0.2}, **keys)
    assert run.summary.messages["lost"] > 3500
    assert run.summary.timeouts == 0
    assert not events(run, "parent", after=5)
    assert run.summary.trees == 1


@pytest.mark.parametrize(("rate", "delay"), [(4, 0), (50, 0.3), (4, 0.3)])
def test_slow_ticks_and_long_links_need_no_setting(rate, delay):
    run = virtual(
        rate=rate, sample_rate=2, duration=100, links={"delay": delay}, oscillators=APART,
        coupling={"kappa": 0.3}, fault=[{"kind": "kill", "agent": 0, "at": 20}],
    )  # fmt: skip
    assert {(event.agent, event.peer) for event in events(run, "timeout")} == {
        ("1", "0"),
        ("3", "0"),
    }
    assert run.summary.trees == 1
    assert run.summary.final_spread < 1e-3


def test_a_timeout_can_be_set_for_all_links_and_for_one():
    run = virtual(
        links={"timeout": 0.1}, link=[{"between": [0, 3], "timeout": 1}],
        fault=[{"kind": "kill", "agent": 0, "at": 1}],
    )  # fmt: skip
    assert [(e.agent, e.time) for e in events(run, "timeout")] == [("1", 1.1), ("3", 2.0)]


def repair_in_round_trips_per_hop(seed):
    """After the timeout for a fault's start, and from the moment itself for its end."""
    draws = random.Random(seed)
    shape = draws.choice(["ring", "grid", "complete", "random", "random"])
    agents = draws.choice([3, 4, 6] if shape == "complete" else [3, 5, 8, 12, 20])
    delay = draws.choice([0, 0.02, 0.05, 0.1])
    keys = {"seed": seed, "sample_rate": 1, "coupling": {"kappa": 0.1}}
    keys["links"] = {"delay": delay, "timeout": 0.5}
    network = resolve(Scenario(**scenario(shape, agents, **keys))).network
    diameter, trip = nx.diameter(nx.Graph(network.links)), 2 * (delay + 0.02)
    fault = draws.choice([
        {"kind": draws.choice(["kill", "pause"]), "agent": draws.choice([0, agents - 1])},
        {"kind": "cut", "link": draws.sample(draws.choice(network.tree), 2)},
        {"kind": "cut", "link": draws.sample(draws.choice(network.tree), 2), "one_way": True},
        {"kind": "partition", "agents": draws.sample(range(agents), draws.randint(1, agents - 1))},
    ])  # fmt: skip
    gap = 0.8 + 3 * trip * diameter + 0.02 * draws.random()
    fault |= {"at": gap, "until": 2 * gap}
    (taken,) = virtual(shape, agents, duration=3 * gap, fault=[fault], **keys).summary.faults
    return (taken["repair"] - 0.5) / trip / diameter, taken["end"]["repair"] / trip / diameter


@pytest.mark.parametrize("runs", [60, pytest.param(1000, marks=pytest.mark.slow)])
def test_repair_takes_at_most_the_timeout_and_three_round_trips_per_hop(runs):
    worst = np.max([repair_in_round_trips_per_hop(seed) for seed in range(runs)], axis=0)
    print(f"round trips per hop: {worst[0]:.2f} after a start, {worst[1]:.2f} after an end")
    assert (worst > 1).all()
    assert (worst <= 3).all()


def test_a_restarted_agent_is_heard_at_once_though_its_sequence_began_again():
    run = virtual(duration=8, fault=[{"kind": "kill", "agent": 2, "at": 3, "until": 3.02}])
    assert {(e.agent, e.value, e.time) for e in events(run, "heard", 3) if e.peer == "2"} == {
        ("1", 1, 3.04),
        ("3", 1, 3.04),
    }
    assert run.theta[149, 2] == 0 != run.theta[151, 2]  # it remembers nothing
    assert run.summary.final_spread < 1e-2


def test_the_messages_of_an_earlier_incarnation_are_not_believed():
    slow = {"kind": "degrade", "link": [1, 0], "one_way": True, "delay": 1, "at": 0.9, "until": 1}
    kill = {"kind": "kill", "agent": 1, "at": 1, "until": 1.1}
    running = simulation(scenario("path", 2, fault=[slow, kill], coupling={"kappa": 0}))
    for now_ns in running.ticks():
        if now_ns > 1.1e9:  # the five slow messages come from 1.9 s on, with higher sequences
            known = running.nodes[0].agent.peers[1]
            assert (known.incarnation, known.phase) == (1, running.nodes[1].agent.theta)
    *_, latencies_ns, counts = running.nodes[0].ports[1].take_tally()
    assert counts[latencies_ns.index(10**9)] == 5


def test_a_pull_meant_for_an_earlier_incarnation_is_not_applied():
    keys = scenario("path", 2, links={"delay": 0.1}, oscillators={"omega": 0, "phase": [0, 3]})
    running = simulation(keys | {"fault": [{"kind": "kill", "agent": 0, "at": 0.3, "until": 0.32}]})
    pulled = False
    for now_ns in running.ticks():
        if 0.32e9 <= now_ns < 0.52e9:  # until the child has heard of the restart, and answered
            assert running.nodes[0].agent.drive == 0
            pulled |= any(each.message[6] for each in running.nodes[0].inbox.waiting)
    assert pulled
