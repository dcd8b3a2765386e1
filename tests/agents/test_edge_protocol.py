"""Agents over random trees, with a network that loses, repeats and reorders as it likes."""

import math
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agents.agent import Agent
from phasetree import Scenario
from phasetree.scenario.plan import make_plan
from phasetree.scenario.resolve import resolve

TICK_NS = 5_000_000


def agents_of(**keys):
    return [Agent(config) for config in make_plan(resolve(Scenario(**keys))).agents]


def pair(**keys):
    network = {"edges": [[0, 1]], "tree": "fixed"}
    return agents_of(network=network, oscillators={"omega": 0, "phase": [0, 1]}, **keys)


def only_message(agent, now_ns):
    (peer,) = agent.tick(now_ns)
    return agent.message_to(peer)


@settings(max_examples=60)
@given(
    seed=st.integers(0, 2**32),
    count=st.integers(2, 7),
    delta=st.floats(0.05, 3.1),
    carrier=st.sampled_from([0, 30, -314, 2000]),
    sigma=st.sampled_from(["ramp", "sign", "sine"]),
    loss=st.floats(0, 0.9),
    lag=st.integers(1, 12),
)
def test_state_stays_in_range_and_a_mismatch_steps_only_at_a_recorded_jump(
    seed, count, delta, carrier, sigma, loss, lag
):
    draws = random.Random(seed)
    edges = [draws.sample([draws.randrange(i), i], 2) for i in range(1, count)]
    agents = agents_of(
        seed=seed,
        network={"edges": edges, "tree": "fixed"},
        oscillators={"omega": {"uniform": [carrier - 40, carrier + 40]}, "phase": "random"},
        coupling={"sigma": sigma, "delta": delta, "q": [draws.randint(-1, 1) for _ in edges]},
        links={"timeout": 100},
    )
    in_flight, sent_phase, last = [], {}, {}
    # Each phase with its wraps undone, from the rate alone: it never sees the agent's own count.
    lifted = [agent.theta for agent in agents]
    for tick in range(120):
        now_ns = tick * TICK_NS
        for agent in agents:
            lifted[agent.index] += (agent.omega + agent.drive) * TICK_NS / 1e9 * bool(tick)
            agent.advance(now_ns)
        draws.shuffle(in_flight)
        for due, receiver, message in in_flight:
            if due == tick:
                agents[receiver].receive(message, now_ns)
        in_flight = [packet for packet in in_flight if packet[0] > tick]
        for agent in agents:
            for peer in agent.tick(now_ns):
                receiver, message = peer.index, agent.message_to(peer)
                sent_phase[agent.index, message[2]] = lifted[agent.index]
                copies = 0 if draws.random() < loss else draws.choice([1, 1, 2])
                in_flight += [
                    (tick + draws.randint(1, lag), receiver, message) for _ in range(copies)
                ]
            assert abs(agent.theta) < math.pi + delta
            jumped = {peer for _, kind, peer, _ in agent.events if kind == "edge_jump"}
            agent.events.clear()
            for edge in agent.law.owned.values():
                peer = edge.far
                q = edge.offset + agent.wraps - peer.wraps
                mismatch = agent.theta - peer.phase + math.tau * q
                assert q in (-1, 0, 1)
                assert abs(mismatch) < math.pi + delta
                turns = (
                    mismatch - lifted[agent.index] + sent_phase[peer.index, peer.sequence]
                ) / math.tau
                assert turns == pytest.approx(round(turns), abs=1e-6)
                before = last.get((agent.index, peer.index))
                assert before is None or (round(turns) != before) == (peer.index in jumped)
                last[agent.index, peer.index] = round(turns)


def test_the_owner_applies_sigma_and_the_far_end_the_opposite():
    far, owner = pair()
    owner.receive(only_message(far, 0), 1)
    far.receive(only_message(owner, 1), 2)
    far.tick(2)
    assert (owner.drive, far.drive) == (-10, 10)


def test_the_newest_message_wins_in_any_order():
    far, owner = pair()
    old = only_message(far, 0)
    far.move_to(0.5)
    for message in (only_message(far, 1), old, old):
        owner.receive(message, 2)
    owner.tick(2)
    assert owner.drive == pytest.approx(-10 * 0.5)


def test_a_sigma_older_than_the_timeout_counts_as_zero():
    far, owner = pair(links={"timeout": "50ms"})
    owner.receive(only_message(far, 0), 1)
    far.receive(only_message(owner, 1), TICK_NS)
    far.tick(10 * TICK_NS)
    assert far.drive == 10
    far.tick(11 * TICK_NS)
    assert far.drive == 0
    assert [kind for _, kind, _, _ in far.events] == ["heard", "timeout"]
