"""What a law is told and what it can do, seen through the virtual engine."""

import math

import numpy as np
import pytest
from user_laws import PAIR, under

import phasetree
from phasetree import InputError, Law, RunError

TICK = 0.02
TRIANGLE = {"edges": [[0, 1], [1, 2], [0, 2]]}
STILL = {"omega": 0, "phase": 0}


class Idle(Law):
    def tick(self, me):
        return 0


def test_consensus_follows_its_difference_equation():
    class Consensus(Law):
        def __init__(self, gain):
            self.gain = gain

        def tick(self, me):
            me.send((me.phase,))
            return self.gain * sum(n.message[0] - me.phase for n in me.neighbours)

    run = under(Consensus, coupling={"parameters": {"gain": 3}})
    theta, inputs = [np.array([0.0, 1.0])], []
    for k in range(50):  # a message is one tick old when it is used
        inputs.append(3 * (theta[k - 1][::-1] - theta[k]) * (k > 0))
        theta.append(theta[k] + TICK * inputs[k])
    np.testing.assert_allclose(run.theta, theta, atol=1e-12)
    np.testing.assert_allclose(run.input[:-1], inputs, atol=1e-12)


@pytest.mark.parametrize("clock", ["shared", "estimated"])
def test_a_message_sent_once_is_fresh_once_and_then_ages(clock):
    class Once(Law):
        def tick(self, me):
            if math.isclose(me.time, 0.4):
                me.send((7, np.float32(0.5)))
            for n in me.neighbours:
                assert (n.name, n.message) == ("ba"[me.index], (7.0, 0.5))
                me.record("age", n.age)
                me.record("fresh", n.fresh)
            return 0.0

    run = under(Once, links={"delay": "100ms"}, coupling={"clock": clock})
    age, fresh = (run.records[name][:-1, 0] for name in ("age", "fresh"))
    assert np.isnan(age[:25]).all()
    np.testing.assert_allclose(age[25:], run.time[25:-1] - 0.4)
    assert fresh[25:].tolist() == [1] + [0] * 24
    assert run.summary.timeouts == 0


def test_a_message_is_kept_though_later_packets_overtake_it():
    seen = set()

    class Rare(Law):
        def tick(self, me):
            if me.index == 0 and round(me.time / TICK) % 20 == 0:
                me.send((me.time,))
            seen.update(round(n.message[0], 6) for n in me.neighbours)
            return 0.0

    under(Rare, duration=4, links={"delay": "100ms", "jitter": "90ms"})
    assert seen == {round(0.4 * k, 6) for k in range(10)}


@pytest.mark.parametrize("tree", ["elected", "fixed"])
@pytest.mark.parametrize(("heard", "counts"), [("tree", [2, 1, 1]), ("all", [2, 2, 2])])
def test_links_says_who_the_neighbours_are_and_the_tree_is_known_either_way(tree, heard, counts):
    class Count(Law):
        links = heard

        def tick(self, me):
            me.send((0.0,))
            me.record("neighbours", len(me.neighbours))
            me.record("edges", len(me.edges))
            me.record("owned", sum(n.owned for n in me.edges))
            me.record("parent", me.parent.index if me.parent else -1)
            return 0.0

    run = under(Count, network=TRIANGLE | {"tree": tree}, oscillators=STILL)
    last = {name: values[-1].tolist() for name, values in run.records.items()}
    assert last == {
        "neighbours": counts, "edges": [2, 1, 1], "owned": [0, 1, 1], "parent": [-1, 0, 0],
    }  # fmt: skip
    kinds = [event.kind for event in run.events]
    assert kinds.count("edge_up") - kinds.count("edge_down") == sum(counts) / 2


def test_a_message_to_one_neighbour_reaches_no_other():
    class Whisper(Law):
        links = "all"

        def tick(self, me):
            for n in me.heard:
                if (me.index, n.index) == (0, 2):
                    me.send((1.0,), to=n)
            me.record("told", len(me.neighbours))
            return 0.0

    run = under(Whisper, network=TRIANGLE, oscillators=STILL)
    assert run.records["told"][-1].tolist() == [0, 0, 1]


@pytest.mark.parametrize("back", [0.44, 1.0], ids=["before the timeout", "after it"])
def test_a_restart_makes_a_new_instance_and_a_stranger(back):
    notices = []

    class Noting(Idle):
        def start(self, me):
            notices.append((me.name, "start", me.incarnation))

        def heard(self, me, n):
            notices.append((me.name, "heard", n in me.heard))

        def lost(self, me, n):
            notices.append((me.name, "lost", n in me.heard))

        def edge_up(self, me, n):
            notices.append((me.name, "up", n in me.edges))

        def edge_down(self, me, n):
            notices.append((me.name, "down", n in me.edges))

    under(Noting, duration=2, fault=[{"kind": "kill", "agent": "a", "at": 0.4, "until": back}])
    come, go = [("heard", True), ("up", True)], [("down", False), ("lost", False)]
    assert [n[1:] for n in notices if n[0] == "b"] == [("start", 0), *come, *go, *come]
    assert [n[1:] for n in notices if n[0] == "a"] == [("start", 0), *come, ("start", 1), *come]


def test_time_is_that_of_the_agents_own_clock():
    class Timer(Law):
        def tick(self, me):
            me.record("time", me.time)
            me.record("dt", me.dt)
            return 0.0

    fault = {"kind": "clock", "agent": "b", "at": 0.5, "offset": 3, "drift": "10%"}
    records = under(Timer, fault=[fault]).records
    np.testing.assert_allclose(records["time"][40], [0.8, 3.83])
    np.testing.assert_allclose(records["dt"][[0, 25]], [[TICK, TICK], [TICK, 1.1 * TICK]])


@pytest.mark.parametrize("sensor", [None, {"resolution": 1e-9}])
def test_a_jump_moves_the_phase_at_once_but_never_a_reference(sensor):
    class Leap(Law):
        def tick(self, me):
            if math.isclose(me.time, 0.5):
                me.jump(10)
                me.event("leapt", value=2.5)
            me.record("lifted", me.phase + math.tau * me.wraps)
            return 0.0 if me.name == "b" else 5.0

    oscillators = PAIR["oscillators"] | {"sensor": sensor}
    run = under(Leap, oscillators=oscillators, coupling={"reference": "a"})
    expected = np.where(run.time[:, None] >= 0.5, [0, 11], [0, 1])
    np.testing.assert_allclose(run.unwrapped, expected, atol=1e-12)
    np.testing.assert_allclose(run.records["lifted"], expected, atol=1e-8)
    told = [(e.time, e.agent, e.kind, e.value) for e in run.events if e.value in (10, 2.5)]
    assert sorted(told) == [
        (0.5, "a", "leapt", 2.5), (0.5, "b", "leapt", 2.5), (0.5, "b", "phase_jump", 10),
    ]  # fmt: skip


def test_each_agent_has_a_seeded_stream_and_its_own_copy_of_the_parameters():
    class Noisy(Law):
        def __init__(self, notes):
            self.notes = notes

        def tick(self, me):
            self.notes.append(me.name)
            assert set(self.notes) == {me.name}
            return me.random.random()

    coupling = {"parameters": {"notes": []}}
    first, again, other = (under(Noisy, seed=s, coupling=coupling).input for s in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).all()
    assert (first[:, 0] != first[:, 1]).all()


@pytest.mark.parametrize(
    ("deed", "words"),
    [
        (lambda me: 1 / 0, "ZeroDivisionError"),
        (lambda me: exit(), "SystemExit"),
        (lambda me: math.nan, "tick returned nan, which is not finite"),
        (lambda me: 1e300, "the limit is 1e+15"),
        (lambda me: None, "tick returned None, which is not a number"),
        (lambda me: "1", "not a number"),
        (lambda me: np.ones(2), "not a number"),
        (lambda me: me.send(me.phase), "takes a tuple"),
        (lambda me: me.send(()), "1 to 16 numbers"),
        (lambda me: me.send((0.0,) * 17), "1 to 16 numbers"),
        (lambda me: me.send((0.0, math.inf)), "not finite"),
        (lambda me: me.send(("1",)), "not a number"),
        (lambda me: me.send((0.0,), to="a"), "one of me.neighbours"),
        (lambda me: me.record("x", [1]), "not a number"),
        (lambda me: [me.record(f"x{k}", 0) for k in range(33)], "32 names"),
        (lambda me: me.event("kill"), "choose another name"),
        (lambda me: me.jump(math.inf), "not finite"),
    ],
)
def test_a_law_that_errs_ends_the_run_and_is_shown_its_line(deed, words, tmp_path):
    class Faulty(Law):
        def tick(self, me):
            return deed(me) if me.name == "b" and me.time >= 0.5 else 1.0

    with pytest.raises(RunError) as caught:
        under(Faulty, out=tmp_path / "run")
    message = str(caught.value)
    assert "Faulty failed in agent b at t = 0.5 s" in message
    assert words in message
    assert 'return deed(me) if me.name == "b"' in message
    assert "agent.py" not in message
    kept = phasetree.load(tmp_path / "run")
    assert not kept.complete
    np.testing.assert_allclose(kept.theta[-1], [0.48, 1.48])


def test_a_law_may_refuse_a_scenario():
    class NeedsCycles(Idle):
        @classmethod
        def refusal(cls, setup):
            return "it needs a cycle" if len(setup.links) < len(setup.names) else None

    with pytest.raises(InputError, match="it needs a cycle"):
        under(NeedsCycles)
    assert under(NeedsCycles, network=TRIANGLE, oscillators=STILL).complete


def test_a_sigma_with_a_memory_is_pointed_to_law():
    total = []

    def integrating(m):
        total.append(m)
        return m + 0.01 * sum(total)

    for sigma in (integrating, Idle):
        with pytest.raises(InputError, match=r"phasetree\.Law"):
            phasetree.run(PAIR | {"coupling": {"sigma": sigma}}, "virtual")
