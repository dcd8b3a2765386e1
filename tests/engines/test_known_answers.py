"""Cases whose outcome follows from the mathematics."""

import math

import numpy as np
import pytest

import phasetree

EDGES = [[0, 1], [2, 1], [1, 3], [3, 4]]
OMEGA = np.array([0.9, -0.4, 0.3, -1.0, 0.2])  # the mean is zero, so latency adds no bias


def centred(angle):
    return (angle + np.pi) % (2 * np.pi) - np.pi


@pytest.mark.parametrize(
    ("engine", "error"), [("virtual", 1e-6), pytest.param("live", 5e-3, marks=pytest.mark.live)]
)
def test_the_ramp_settles_at_the_edge_loads_over_kappa(engine, error):
    kappa = 4
    scenario = phasetree.Scenario(
        duration=10 if engine == "virtual" else 6,
        rate=100,
        network={"edges": EDGES, "tree": "fixed"},
        oscillators={"omega": OMEGA, "phase": [0.5, -0.5, 0.2, 0.3, 0]},
        coupling={"kappa": kappa},
        links={"timeout": 5},
    )
    run = phasetree.run(scenario, engine)
    incidence = np.zeros((5, 4))
    for column, (a, b) in enumerate(EDGES):
        incidence[[a, b], column] = -1, 1
    loads = np.linalg.solve(incidence.T @ incidence, incidence.T @ OMEGA)
    assert centred(run.theta[-1] @ incidence) == pytest.approx(loads / kappa, abs=error)
    assert run.unwrapped[-1] - run.unwrapped[-101] == pytest.approx(0, abs=error)
    assert run.summary["locked"]
    assert run.summary["sync_time"] is None
    assert "frequencies differ" in run.summary["lock_reason"]


@pytest.mark.parametrize(("delay", "age"), [(0, 0.005), (0.02, 0.02), (0.021, 0.025)])
def test_each_owner_lags_by_the_age_of_the_phase_that_it_uses(delay, age):
    carrier = 12.0
    scenario = phasetree.Scenario(
        duration=15,
        network={"edges": EDGES, "tree": "fixed"},
        oscillators={"omega": carrier},
        coupling={"kappa": 4},
        links={"delay": delay},
    )
    run = phasetree.run(scenario, "virtual")
    lags = [centred(run.theta[-1, a] - run.theta[-1, b]) for a, b in EDGES]
    assert lags == pytest.approx([carrier * age] * 4, abs=1e-6)
    assert run.unwrapped[-1] - run.unwrapped[-101] == pytest.approx(carrier, abs=1e-6)
    assert "lags" in run.summary["lock_reason"]


@pytest.mark.parametrize(("share", "grows"), [(0.93, False), (1.07, True)])
def test_a_star_is_stable_only_below_its_delay_limit(share, grows):
    leaves, kappa = 4, 10
    limit = math.acos(-1 / leaves) / (2 * kappa * math.sqrt(leaves**2 - 1))
    scenario = phasetree.Scenario(
        duration=3,
        rate=4000,
        network={"shape": "star", "agents": leaves + 1, "tree": "fixed"},
        oscillators={"omega": 0, "phase": [0.01, 0, 0, 0, 0]},
        coupling={"kappa": kappa},
        links={"delay": share * limit},
    )
    spread = phasetree.run(scenario, "virtual").spread
    early, late = spread[50:100].max(), spread[-50:].max()
    assert late > 2 * early if grows else late < early / 2


@pytest.mark.parametrize(("tree", "synchronizes"), [("all", False), ([[0, 1], [1, 2]], True)])
def test_a_cycle_can_hold_three_oscillators_apart_and_a_tree_cannot(tree, synchronizes):
    scenario = phasetree.Scenario(
        duration=3,
        network={"edges": [[0, 1], [1, 2], [2, 0]], "tree": tree},
        oscillators={"omega": 0, "phase": ["-2*pi/3", 0, "2*pi/3"]},
        coupling={"delta": "3*pi/4", "q": [0, 0, 1]},
    )
    summary = phasetree.run(scenario, "virtual").summary
    assert summary["final_spread"] == pytest.approx(0 if synchronizes else math.tau / 3, abs=1e-6)
    assert synchronizes or "cycle" in summary["lock_reason"]


def test_uncoupled_oscillators_are_sampled_exactly_between_ticks():
    scenario = phasetree.Scenario(
        duration=2,
        rate=7,
        sample_rate=30,
        network={"shape": "path", "agents": 2},
        oscillators={"omega": ["50Hz", -3], "phase": [1, 2]},
        coupling={"sigma": "none"},
    )
    run = phasetree.run(scenario, "virtual")
    assert run.time == pytest.approx(np.arange(61) / 30, abs=1e-9)
    assert run.unwrapped == pytest.approx(np.outer(run.time, [100 * np.pi, -3]) + np.array([1, 2]))
    assert not run.summary["locked"]


@pytest.mark.parametrize(("rate", "delay", "ticks"), [(300, "10ms", 3), (3, 1 / 3, 1), (200, 0, 1)])
def test_a_message_is_used_at_the_first_tick_at_or_after_its_delay(rate, delay, ticks):
    network = {"shape": "path", "agents": 2}
    run = phasetree.run({"rate": rate, "network": network, "links": {"delay": delay}}, "virtual")
    for link in run.links:
        assert [link["latency_min"], link["latency_max"]] == pytest.approx([ticks / rate] * 2)
        assert (link["sent"], link["delivered"]) == (10 * rate, 10 * rate - ticks)
