"""The ideal engine's recordings, and the other engines held against them."""

import itertools
import math
from pathlib import Path

import numpy as np
import pytest
from hybrid_systems import angle_between, edge_loads

import phasetree
from phasetree.recording.reader import Recording

PAIR = {"edges": [[0, 1]], "tree": "fixed"}
GENERATORS = {
    "duration": 11,
    "network": {"shape": "star", "agents": 10, "tree": "fixed"},
    "oscillators": {"model": "grid"},
    "coupling": {"kappa": "576*pi/10", "q": 0},
}


def rows_of(run, *kinds):
    events = itertools.chain.from_iterable(b.events for b in Recording(run.path).blocks())
    return [row for row in events if row[2] in kinds]


def test_the_ramp_settles_at_g_over_kappa_over_the_fixed_tree_and_says_so():
    omega = [0.5, -1.0, 0.25, 2.0]
    scenario = {
        "network": {"shape": "path", "agents": 4},
        "oscillators": {"omega": omega, "sensor": {"noise": 1}},
        "links": {"delay": 1},
        "fault": [{"kind": "kill", "agent": 1, "at": 1}],
    }
    run = phasetree.run(scenario, engine="ideal")
    m = np.angle(np.exp(1j * np.diff(run.theta[-1])))
    assert m == pytest.approx(edge_loads([(0, 1), (1, 2), (2, 3)], omega) / 10, abs=1e-9)
    assert run.summary["complete"]
    assert run.summary["locked"]
    said = " ".join(run.summary["notes"])
    assert "over the fixed tree" in said
    assert "ignores [links], faults and sensors" in said


def test_the_recording_has_every_jump_at_its_time_with_wraps_and_offsets_to_match():
    """Free oscillators, over many blocks, with jumps between the last sample and the end."""
    reach, omega, duration = 5 * math.pi / 4, np.array([-40.0, 300.0]), 25.0099
    scenario = {
        "duration": duration,
        "network": PAIR,
        "oscillators": {"omega": omega, "phase": 0},
        "coupling": {"sigma": "none"},
    }
    run = phasetree.run(scenario, engine="ideal")
    for block in Recording(run.path).blocks():
        unwrapped = block.theta + math.tau * block.wraps
        assert unwrapped == pytest.approx(np.outer(block.time, omega), abs=1e-7)
    for kind, agent, speed in [("wrap", 0, 40), ("wrap", 1, 300), ("edge_jump", 1, 340)]:
        times = [row[0] / 1e9 for row in rows_of(run, kind) if row[1] == agent]
        expected = np.arange(reach, speed * duration, math.tau) / speed
        assert times == pytest.approx(expected, abs=1e-9)
    offsets = [row[4] for row in rows_of(run, "edge_up", "edge_jump")]
    assert offsets == list(range(0, -len(offsets), -1))


def test_with_every_link_coupled_the_triangle_stays_where_it_is():
    phase = [-math.tau / 3, 0, math.tau / 3]
    scenario = {
        "network": {"edges": [[0, 1], [1, 2], [2, 0]], "tree": "all"},
        "oscillators": {"omega": 0, "phase": phase},
        "coupling": {"delta": "3*pi/4", "q": [0, 0, 1]},
    }
    assert np.abs(phasetree.run(scenario, engine="ideal").theta - phase).max() < 1e-9
    tree = {"network.tree": [[0, 1], [1, 2]], "coupling.q": 0}
    assert phasetree.run(scenario, engine="ideal", changes=tree).summary["final_spread"] < 1e-9


def test_the_scenario_sets_the_step_or_the_tolerance():
    scenario = {
        "duration": 1,
        "sample_rate": 1,
        "network": PAIR,
        "oscillators": {"omega": 0, "phase": [0, 1]},
        "coupling": {"kappa": 1},
    }

    def error(**ideal):
        theta = phasetree.run(scenario | {"ideal": ideal}, engine="ideal").theta[-1]
        return abs(theta[1] - theta[0] - math.exp(-2))

    assert error(step="20ms") / error(step="10ms") == pytest.approx(16, rel=0.1)
    assert error(tolerance=1e-12) < 1e-11 < error(tolerance=1e-5) < 1e-4
    assert error(tolerance=1e-12, min_step="20ms") == pytest.approx(error(step="20ms"), rel=1e-3)


@pytest.mark.parametrize(
    ("oscillators", "sigma"),
    [
        ({}, "ramp"),
        ({"sensor": {}}, "sine_plus"),
        ({"omega": "3*sin(4*t + i) + cos(theta)"}, "saturated"),
        ({"model": "grid", "disturbance_window": [0.1, 0.2]}, "ramp"),
        ({"model": "swing", "physical": "links"}, "ramp"),
        ({"omega": lambda t, theta, i: math.sin(theta[i - 1] - theta[i]) + t}, math.atan),
        ({}, "sign"),
    ],
    ids=["constant", "sensor", "expression", "grid", "swing", "python", "sign"],
)
def test_the_virtual_engine_converges_to_the_ideal_one_at_first_order(oscillators, sigma):
    scenario = {
        "duration": 0.3,
        "network": {"shape": "binary", "agents": 4, "tree": "fixed"},
        "oscillators": {"phase": [3.6, 2.9, -3.0, 3.8], **oscillators},
        "coupling": {"sigma": sigma, "kappa": 4},
    }
    ideal, rates = phasetree.run(scenario, engine="ideal").theta, [1000, 3000, 9000]
    virtual = (phasetree.run(scenario | {"rate": rate}, engine="virtual").theta for rate in rates)
    errors = [angle_between(theta, ideal).max() for theta in virtual]
    assert -np.polyfit(np.log(rates), np.log(errors), 1)[0] == pytest.approx(1, abs=0.15)
    assert errors[-1] < 5e-3


def test_an_exact_sensor_changes_nothing_and_a_coarse_one_limits_the_spread():
    scenario = {
        "duration": 4,
        "network": {"shape": "path", "agents": 3, "tree": "fixed"},
        "oscillators": {"omega": 0.0, "phase": [3.5, -2.0, 1.0]},
    }

    def final(**sensor):
        run = phasetree.run(scenario, engine="virtual", changes={"oscillators.sensor": sensor})
        return run.theta[-1], run.spread[-100:].max()

    assert final()[0] == pytest.approx(phasetree.run(scenario, engine="virtual").theta[-1])
    assert 1e-3 < final(resolution="10deg")[1] <= math.radians(10)
    assert final(noise=0.02)[1] == pytest.approx(10 * final(noise=0.002)[1], rel=1e-3)


@pytest.mark.parametrize(
    "engine", ["ideal", "virtual", pytest.param("live", marks=pytest.mark.live)]
)
def test_an_omega_that_loses_its_value_ends_the_run_with_status_2_and_the_place(cli, engine):
    Path("late.toml").write_text(
        'rate = 50\nnetwork.edges = [[0, 1]]\noscillators.omega = "2*sqrt(0.3 - t)"'
    )
    done = cli("run", "late.toml", "--engine", engine, "--out", "late")
    assert done.status == 2
    assert "not finite for t = 0.3" in done.err
    assert "    2*sqrt(0.3 - t)\n      ^" in done.err
    kept = phasetree.load("late")
    assert not kept.summary["complete"]
    assert engine != "ideal" or kept.time[-1] >= 0.28


def test_a_solver_that_cannot_go_on_says_when_and_why(cli):
    Path("stuck.toml").write_text('network.edges = [[0, 1]]\noscillators.omega = "-99*sign(theta)"')
    done = cli("run", "stuck.toml", "--engine", "ideal")
    assert done.status == 3
    assert "cannot go on at t = 0.01" in done.err
    assert "Traceback" not in done.err


def largest_edge_gap(scenario, after_s):
    live, ideal = (phasetree.run(scenario, engine=engine) for engine in ("live", "ideal"))
    assert live.summary["complete"]
    apart = (live.theta - ideal.theta)[live.time >= after_s]
    return angle_between(apart[:, 1:], apart[:, :1]).max()


@pytest.mark.live
def test_live_generators_pull_on_each_other_with_no_message():
    """With σ none, only the physical layer can bring the lag to where sin(m) = 1/2."""
    keys = {"power": [1, -1], "damping": 1, "line_gain": 2, "line_shift": 0, "modulation": 0}
    scenario = {
        "duration": 3,
        "rate": 100,
        "network": PAIR,
        "oscillators": {"model": "grid", "phase": 0, **keys},
        "coupling": {"sigma": "none"},
    }
    assert phasetree.run(scenario).summary["final_spread"] == pytest.approx(math.pi / 6, abs=0.05)


@pytest.mark.live
@pytest.mark.slow
@pytest.mark.timeout(900)
def test_the_live_generator_run_stays_within_0_05_rad_of_the_ideal_one():
    assert largest_edge_gap(GENERATORS | {"rate": 6000, "slowdown": 60}, after_s=1) < 0.05
