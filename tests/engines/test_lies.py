"""An agent that lies, and one whose sensor is biased."""

import math
import threading

import numpy as np
import pytest
from fault_runs import scenario, virtual

import phasetree


class Listener(phasetree.Law):
    """It sends its phase in a form of its own, and takes no input."""

    def tick(self, me):
        me.send((7.0, 2 * (me.phase + math.tau * me.wraps) - 3))
        me.record("own", me.phase)
        for neighbour in me.neighbours:
            me.record("heard", (neighbour.message[1] + 3) / 2)
            me.record("in packet", neighbour.phase + math.tau * neighbour.wraps)
        return 0.0


class Uncopyable(Listener):
    def start(self, me):
        self.lock = threading.Lock()

    def tick(self, me):
        with self.lock:
            return super().tick(me)


def told(law=Listener, **lie):
    """The run, and by how much what agent 0 hears of agent 1 is false at each sample."""
    run = virtual(
        "path",
        2,
        oscillators={"omega": 1, "phase": 0},
        coupling={"law": law},
        fault=[{"kind": "lie", "agent": 1, "at": 1, "until": 2} | lie],
    )
    heard = run.records["heard"][:, 0]
    np.testing.assert_allclose(heard[5:], run.records["in packet"][5:, 0], atol=1e-12)
    np.testing.assert_allclose(run.theta[:, 1], run.time, atol=1e-12)
    np.testing.assert_allclose(run.records["own"][:-1, 1], run.time[:-1], atol=1e-12)
    false = (heard - (run.time - 0.02))[:-1]  # a message is one tick old
    np.testing.assert_allclose(false[[*range(5, 51), *range(101, 150)]], 0, atol=1e-12)
    return false[51:101]


@pytest.mark.parametrize(
    ("law", "lie", "offset"),
    [(Listener, {}, 1), (Listener, {"offset": "-270deg"}, -1.5 * math.pi), (Uncopyable, {}, 1)],
)
def test_an_offset_reaches_a_users_message_and_not_the_oscillator(law, lie, offset):
    np.testing.assert_allclose(told(law, **lie), offset, atol=1e-12)


def test_a_frozen_phase_stays_where_the_lie_began():
    np.testing.assert_allclose(told(frozen=True), -0.02 * np.arange(50), atol=1e-12)


def test_noise_has_its_size_and_repeats_with_the_seed():
    false = told(noise=0.1)
    assert 0.07 < false.std() < 0.13
    assert abs(false.mean()) < 0.05
    assert (false == told(noise=0.1)).all()


@pytest.mark.parametrize(
    "law", ["hybrid", "compensated", "mesh", "pi", "servo", "pulse", "trimmed"]
)
def test_a_lie_of_zero_changes_nothing_under_any_law(law):
    keys = {"coupling": {"law": law, "kappa": 3}, "oscillators": {"phase": "random"}}
    kill = {"kind": "kill", "agent": 0, "at": 1, "until": 1.6}
    lie = {"kind": "lie", "agent": 2, "offset": 0, "at": 0.2, "until": 2.5}
    honest, lying = (virtual("complete", 4, fault=f, **keys) for f in ([kill], [kill, lie]))
    np.testing.assert_array_equal(lying.theta, honest.theta)


@pytest.mark.parametrize("liar", [0, 1])
@pytest.mark.parametrize("law", ["hybrid", "compensated", "mesh", "pi"])
def test_the_other_agent_follows_the_phase_that_a_lying_reference_reports(law, liar):
    run = virtual(
        "path",
        2,
        duration=10,
        coupling={"law": law, "kappa": 3, "reference": liar},
        fault=[{"kind": "lie", "agent": liar, "offset": 0.5, "at": 1}],
    )
    np.testing.assert_allclose(run.theta[-1, [liar, 1 - liar]], [0, 0.5], atol=1e-3)
    assert "fewer than two honest agents" in str(run.summary)


@pytest.mark.parametrize(
    ("until", "verdict", "liars"),
    [(None, "synchronized", ["2"]), (3, "synchronized", ["2"]), (2, "locked", [])],
)
def test_an_agent_is_left_out_of_the_verdict_while_it_lies(until, verdict, liars):
    run = virtual(
        oscillators={"omega": 0, "phase": [0, 0, 1, 0]},
        coupling={"sigma": "none"},
        fault=[{"kind": "lie", "agent": 2, "at": 1, "until": until}],
    )
    assert (run.summary.verdict, run.summary.liars) == (verdict, liars)
    assert (run.spread[49], run.spread[50]) == (1, 0)
    assert ("3 honest agents" in str(run.summary)) == bool(liars)


@pytest.mark.parametrize("lie", [{"offset": 3}, {"offset": -100}, {"frozen": True}, {"noise": 1}])
def test_trimmed_holds_the_honest_six_of_seven_at_their_own_frequency(lie):
    omega = [1.0, 0.9, 1.1, 5.0, 1.05, 0.95, 1.0]
    run = virtual(
        "complete",
        7,
        oscillators={"omega": omega, "phase": "spread"},
        coupling={"law": "trimmed"},
        fault=[{"kind": "lie", "agent": 3} | lie],
    )
    assert run.summary.verdict == "synchronized"
    assert 0.9 <= run.summary.frequency <= 1.1


@pytest.mark.parametrize("bias", [{"1": 0.3}, [0, 0.3, 0]])
def test_a_biased_sensor_puts_its_agent_behind_and_the_summary_says_why(bias):
    run = virtual(
        "path", 3, duration=8, oscillators={"omega": 0, "phase": 0, "sensor": {"bias": bias}}
    )
    np.testing.assert_allclose(run.theta[-1], [0.1, -0.2, 0.1], atol=0.01)
    (cause,) = run.summary.causes
    assert (cause["kind"], cause["size"]) == ("bias", pytest.approx(0.3))
    np.testing.assert_array_equal(phasetree.run(run.path, "virtual").theta, run.theta)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"fault": [{"kind": "lie"}]}, "needs `agent`"),
        ({"fault": [{"kind": "lie", "agent": 0, "offset": "2ms"}]}, "offset"),
        ({"fault": [{"kind": "lie", "agent": 0, "noise": -1}]}, "noise"),
        ({"fault": [{"kind": "kill", "agent": 0, "frozen": True}]}, "takes no `frozen`"),
        ({"oscillators": {"sensor": {"bias": {"9": 0.1}}}}, "sensor.bias"),
        ({"oscillators": {"sensor": {"bias": 4}}}, "sensor.bias"),
    ],
)
def test_bad_input_names_its_key(keys, words):
    with pytest.raises(phasetree.InputError, match=words):
        phasetree.run(scenario(**keys), "virtual")
