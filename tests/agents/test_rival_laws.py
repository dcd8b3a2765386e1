"""The known answers of pi, servo, pulse and trimmed, through the virtual engine."""

import math

import networkx as nx
import numpy as np
import pytest

import phasetree


def run(law, parameters, network, phase, omega=0, **keys):
    scenario = {
        "rate": 100,
        "sample_rate": 10,
        "network": network,
        "oscillators": {"omega": omega, "phase": phase},
        "coupling": {"law": law, "parameters": parameters},
    }
    return phasetree.run(scenario | keys, "virtual")


def consensus_clocks(g, alpha, phase, omega, **keys):
    gains = {"kp": g / 0.1, "ki": alpha * g / 0.01, "interval": 0.1, "normalize": False}
    return run("pi", gains, {"shape": "ring", "agents": 4}, phase, omega, **keys)


@pytest.mark.parametrize("delay", [0, "60ms"])
def test_pi_follows_its_equations_to_the_mean_of_the_clocks(delay):
    first, omega = np.array([0.3, -0.2, 0.1, 0.0]), np.array([0.2, -0.1, 0.0, 0.1])
    found = consensus_clocks(0.2, 0.4, first, omega, duration=10, links={"delay": delay}).theta
    laplacian = nx.laplacian_matrix(nx.cycle_graph(4)).toarray()
    x, w, d = first + 0.1 * omega, np.zeros(4), 0.1 * omega  # nothing is heard in the first round
    for row in found[1:]:
        np.testing.assert_allclose(row, x, atol=1e-9)
        x, w = x + d + w - 0.2 * laplacian @ x, w - 0.4 * 0.2 * laplacian @ x
    np.testing.assert_allclose(found[100], first.mean() + 100 * d.mean(), atol=1e-6)


@pytest.mark.parametrize(
    ("g", "alpha", "stable"),
    [(0.97 * 2 / 3, 0.5, True), (1.03 * 2 / 3, 0.5, False), (0.3, 0.9, True), (0.3, 1.1, False)],
)
def test_pi_is_stable_within_its_bounds_and_no_further(g, alpha, stable):
    # On a ring of four λmax is 4, so with α = 1/2 the bound on g is 2/3.
    found = consensus_clocks(g, alpha, [1e-4, -1e-4, 1e-4, -1e-4], 0, duration=6).spread
    assert (found[-10:].max() < 1e-4) if stable else (found[-10:].max() > 1e-3)


def test_the_servo_answers_a_step_of_frequency():
    network = {"shape": "path", "agents": 2, "tree": "fixed"}
    gains = {"kp": 0.7, "ki": 0.3, "interval": 1}
    found = run("servo", gains, network, 0, [0, 1], duration=6, sample_rate=1, rate=20).theta
    np.testing.assert_allclose(found[:, 1], [0, 1, 1, 0.7, 0.4, 0.19, 0.07], atol=1e-9)
    assert not found[:, 0].any()


@pytest.mark.parametrize("distance", [1e-4, -1e-4])
def test_pulses_drive_two_agents_from_the_repelling_point(distance):
    # Agent 0 fires first. After its pulse, agent 1 is at 0.541352 of a turn and a little more.
    slope, kick = math.exp(0.15), math.expm1(0.15) / math.expm1(3)
    before = (0.541352 + distance - kick) / slope
    found = run(
        "pulse",
        {"b": 3, "epsilon": 0.05, "carrier": 0},
        {"shape": "path", "agents": 2},
        [-0.1 * math.tau, (before - 0.1) * math.tau],
        math.tau,
        duration=8,
        sample_rate=100,
    )
    heard = [e.time for e in found.events if e.kind == "phase_jump" and e.agent == "1"]
    rows = found.theta[found.time.searchsorted(heard[:8]) + 1]
    distances = (rows[:, 1] - rows[:, 0]) / math.tau % 1 - 0.541352
    np.testing.assert_allclose(distances, distance * np.exp(0.3 * np.arange(8)), rtol=0.01)


def test_the_trimmed_mean_drops_the_liar():
    lie = {"kind": "lie", "agent": 4, "frozen": True}
    found = run(
        "trimmed",
        {"F": 1, "interval": 0.1},
        {"shape": "complete", "agents": 5},
        [0, 0.01, 0.02, 0.03, 1],
        duration=1,
        fault=[lie],
    ).theta
    for k in range(1, 10):  # nothing is heard in the first round
        np.testing.assert_allclose(100 * found[k + 1, :4], [2 - 2 / 4**k, 2, 2, 2], atol=1e-9)


@pytest.mark.parametrize("law", ["pi", "servo", "pulse"])
def test_the_defaults_get_through_a_partition(law):
    summary = phasetree.run("partition", "virtual", changes={"coupling.law": law}).summary
    assert (summary.verdict, summary.expect["passed"]) == ("synchronized", True)


@pytest.mark.parametrize(
    ("law", "shape"), [("pi", "ring"), ("servo", "ring"), ("trimmed", "complete")]
)
def test_at_50_hz_from_a_twist_and_through_a_restart_they_end_in_sync(law, shape):
    found = run(
        law,
        {},
        {"shape": shape, "agents": 5},
        "spread",
        {"uniform": [314, 315]},
        duration=12,
        tolerance=0.01,
        links={"delay": "20ms", "loss": "5%"},
        fault=[{"kind": "kill", "agent": 0, "at": 3, "until": 4}],
    )
    assert found.summary.verdict == "synchronized"
    assert 314 < found.summary.frequency < 315


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"coupling.law": "trimmed"}, "on any tree"),
        ({"coupling.law": "trimmed", "coupling.parameters.F": 0.5}, "whole number"),
        ({"coupling.law": "servo", "network.tree": "all"}, "follows its parent"),
        ({"coupling.law": "pi", "coupling.parameters.interval": 0}, "above 0"),
        ({"coupling.law": "pi", "coupling.parameters.kp": [1]}, "must be a number"),
        ({"coupling.law": "pulse", "coupling.parameters.epsilon": 2}, "1 at most"),
    ],
)
def test_what_cannot_work_is_refused(changes, words):
    with pytest.raises(phasetree.InputError, match=words):
        phasetree.run({"network": {"shape": "binary", "agents": 7}}, "virtual", changes=changes)
