"""The compensated law on the virtual engine: 50 Hz, 20 ms ± 2 ms and 5% loss unless said."""

import math
import random

import numpy as np
import pytest
from control_runs import MAINS, imperfect_clocks, quick_and_slow, random_tree, watch

import phasetree

slow = pytest.mark.slow
RING = {"network": {"shape": "ring", "agents": 6}}


def carrier(hertz):
    return {"oscillators.omega.uniform": [math.tau * hertz - 1, math.tau * hertz + 1]}


@pytest.mark.parametrize("seed", quick_and_slow(1, 20))
def test_ten_agents_at_50_hz_stay_within_a_milliradian_and_turn_at_their_mean(seed):
    run = watch(MAINS, {"seed": seed, "duration": 40})
    assert run.spread(30) <= 1e-3
    assert run.frequency(30) == pytest.approx(run.omega.mean(), abs=1e-9)


def test_the_papers_law_does_not_synchronize_there_and_is_the_default():
    assert watch({**MAINS, "coupling": {"kappa": 10}}).spread(6) > 1


@pytest.mark.parametrize(
    ("shape", "hertz", "delay"), [("path", 60, 0.001), ("star", 60, 0.1), ("random", 0, 0.05)]
)
def test_it_needs_no_retuning(shape, hertz, delay):
    changes = {"network.shape": shape, "links.delay": delay, "links.jitter": delay / 10}
    assert watch(MAINS, changes | carrier(hertz)).spread(7) <= 1e-3


@slow
@pytest.mark.parametrize("delay", [0.001, 0.005, 0.02, 0.05, 0.1])
@pytest.mark.parametrize("hertz", [50, 60])
@pytest.mark.parametrize("shape", ["binary", "path", "star", "random"])
def test_it_needs_no_retuning_on_any_tree_carrier_or_delay(shape, hertz, delay):
    changes = {"network.shape": shape, "links.delay": delay, "links.jitter": delay / 10}
    run = watch(MAINS, {**changes, **carrier(hertz), "duration": 40, "seed": round(delay * 1e4)})
    assert run.spread(30) <= 1e-3


@pytest.mark.parametrize("seed", quick_and_slow(1, 20))
def test_swinging_frequencies_leave_less_than_a_twentieth_of_a_radian(seed):
    draw = random.Random(seed)
    own = f"sin({draw.uniform(1, 100)}*(i + 1))"
    omega = f"100*pi + {own} + 0.3*sin(t + {draw.uniform(1, 100)}*(i + 1)^2)"
    duration = 40 if seed else 11
    run = watch(MAINS, {"seed": seed, "duration": duration, "oscillators.omega": omega})
    assert run.spread(30 if seed else 4) <= 0.05


@pytest.mark.parametrize("seed", quick_and_slow(4, 300))
def test_it_converges_from_any_phases_and_q_at_any_gain(seed):
    draw, network = random.Random(seed), random_tree(seed, most=7)
    agents = len(network["edges"]) + 1
    changes = {
        "seed": seed,
        "duration": 12,
        "rate": 100,
        "network": network,
        "oscillators.phase": [draw.choice([0, math.pi, -math.pi, 2]) for _ in range(agents)],
        "oscillators.omega.uniform": [250, 350],
        "coupling.q": [draw.choice([-1, 0, 1]) for _ in range(agents - 1)],
        "coupling.delta": draw.choice([0.01, 0.8, 3.1]),
        "coupling.kappa": draw.choice([10, 1e6]),
    }
    run = watch(MAINS, changes)
    assert run.spread(11) <= 1e-3
    assert all(time_ns < 5e9 for time_ns, kind, _, _ in run.events if kind == "edge_jump")


def test_an_edge_still_jumps():
    changes = {
        "network.agents": 2,
        "oscillators.phase": [-2.9, 2.9],
        "coupling.q": 0,
        "duration": 2,
    }
    run = watch(MAINS, changes)
    assert [kind for _, kind, _, _ in run.events].count("edge_jump") == 1
    assert run.theta[-1, 1] - run.theta[-1, 0] == pytest.approx(math.tau, abs=1e-6)


def test_kappa_bounds_the_pull_on_a_phase():
    run = watch(MAINS, {"oscillators.omega": 314, "coupling.kappa": 0.7, "duration": 2})
    assert 0.5 < np.abs(run.drive).max() <= 0.7


def test_the_sides_of_a_partition_take_their_own_means_and_merge_with_no_wind_up():
    omega = [310, 311, 312, 318, 319, 323]
    fault = {"kind": "partition", "agents": [0, 1, 2], "at": 1, "until": 10}
    run = watch(MAINS, {**RING, "oscillators.omega": omega, "fault": [fault], "duration": 14})
    assert run.frequency(8, 10) == pytest.approx([311] * 3 + [320] * 3, abs=1e-6)
    assert run.spread(13) <= 1e-3
    assert run.frequency(13.5) == pytest.approx(315.5, abs=1e-3)
    assert np.abs(run.drive).max() <= 13 + 10  # the range of ω, and κ


@pytest.mark.parametrize(
    "fault",
    [
        {"kind": "kill", "agent": 0, "until": 3},
        {"kind": "kill", "agent": 2, "until": 2.01},
        {"kind": "pause", "agent": 1, "until": 3},
        {"kind": "cut", "link": [0, 1]},
        {"kind": "cut", "link": [1, 2], "one_way": True},
        {"kind": "degrade", "delay": "70ms", "loss": "20%", "duplicate": "20%"},
        {"kind": "phase", "agent": 3, "step": "pi"},
        {"kind": "join", "agent": 3},
    ],
    ids=lambda fault: fault["kind"],
)
def test_it_returns_to_sync_and_to_the_mean_after_a_fault(fault):
    run = watch(MAINS, {**RING, "fault": [{"at": 2, **fault}], "duration": 10, "rate": 100})
    assert run.spread(9) <= 1e-3
    assert run.frequency(9) == pytest.approx(run.omega.mean(), abs=1e-3)


def test_it_follows_a_step_of_frequency_and_a_switch_of_tree():
    faults = [
        {"kind": "frequency", "agent": 3, "step": 12, "at": 1},
        {"kind": "switch", "tree": [[1, 0], [2, 1], [3, 2], [4, 3], [5, 4]], "at": 2},
    ]
    run = watch(MAINS, {**RING, "network.tree": "fixed", "fault": faults})
    assert run.spread(7) <= 1e-3
    assert run.frequency(7) == pytest.approx(run.omega.mean() + 2, abs=1e-3)


def test_coupling_over_every_link_counts_no_agent_twice():
    network = {"shape": "complete", "agents": 5, "tree": "all"}
    run = watch(
        MAINS, {"network": network, "oscillators.phase": [0, 0.5, 1, 1.5, 2], "duration": 4}
    )
    assert run.spread(3) <= 1e-3
    assert run.frequency(3) == pytest.approx(run.omega.mean(), abs=1e-6)


def test_an_agent_alone_runs_free():
    assert not watch(MAINS, {"network.agents": 1, "duration": 1}).drive.any()


CLOCKS = [
    {"kind": "clock", "agent": 1, "offset": 1000.0031},
    {"kind": "clock", "agent": 2, "offset": "-7ms", "drift": "300ppm"},
    {"kind": "clock", "agent": 0, "offset": "-3s", "at": 2},
]


def test_clocks_that_differ_drift_and_step_are_estimated():
    run = watch(MAINS, {"network.agents": 4, "fault": CLOCKS, "duration": 30})
    assert run.spread(25) <= 1e-3
    # Each agent measures its ω with its own clock, so the mean is off by the mean drift squared.
    assert run.frequency(25) == pytest.approx(run.omega.mean(), abs=1e-3)


@slow
@pytest.mark.parametrize("seed", range(20))
def test_ten_agents_with_no_shared_clock_stay_within_a_hundredth_of_a_radian(seed):
    faults = imperfect_clocks(10, seed)
    assert watch(MAINS, {"seed": seed, "fault": faults, "duration": 40}).spread(30) <= 1e-2


def test_a_wrong_clock_that_is_believed_leaves_its_offset_times_the_carrier():
    fault = {"kind": "clock", "agent": 1, "offset": "1ms"}
    run = watch(MAINS, {"network.agents": 2, "fault": [fault], "coupling.clock": "shared"})
    assert run.spread(6) == pytest.approx(run.omega.mean() * 0.001, rel=1e-6)


@pytest.mark.parametrize(("clock", "share"), [("estimated", 0.5), ("shared", 0.0)])
def test_unequal_delays_leave_half_their_difference_only_without_a_shared_clock(clock, share):
    changes = {
        "network.agents": 2,
        "links": {"delay": "20ms"},
        "link": [{"between": [0, 1], "one_way": True, "delay": "25ms"}],
        "coupling.clock": clock,
    }
    run = watch(MAINS, changes)
    assert run.spread(6) == pytest.approx(share * 0.005 * run.omega.mean(), abs=1e-6)
    assert run.frequency(6) == pytest.approx(run.omega.mean(), abs=1e-6)


def test_the_others_follow_a_reference_and_go_on_without_it():
    fault = {"kind": "kill", "agent": 4, "at": 4, "until": 9}
    run = watch(MAINS, {**RING, "coupling.reference": 4, "fault": [fault], "duration": 13})
    others = [0, 1, 2, 3, 5]
    assert not np.nan_to_num(run.drive[:, 4]).any()
    for since, until in (3, 4), (12, 13):
        assert run.spread(since, until) <= 1e-3
        assert run.frequency(since, until) == pytest.approx(run.omega[4], abs=1e-4)
    assert run.spread(8, 9, others) <= 1e-3
    assert run.frequency(8, 9)[others] == pytest.approx(run.omega[others].mean(), abs=1e-4)


def test_the_papers_law_follows_a_reference_too():
    scenario = {
        "network": {"shape": "path", "agents": 3, "tree": "fixed"},
        "oscillators": {"omega": [1, 2, 0], "phase": 0},
        "coupling": {"reference": 2},
        "duration": 8,
    }
    run = watch(scenario)
    assert not run.drive[:, 2].any()
    # Each edge carries the surplus of all that lies beyond it: 1 + 2, and then 1.
    assert run.theta[-1] == pytest.approx([0.4, 0.3, 0], abs=1e-6)


@pytest.mark.live
def test_live_processes_reach_a_hundredth_of_a_radian():
    changes = {
        "network.agents": 4,
        "rate": 100,
        "duration": 6,
        "links.timeout": 3,
        "sample_rate": 20,
    }
    run = phasetree.run(MAINS, engine="live", changes=changes)
    assert run.spread[-10:].max() <= 1e-2


@slow
@pytest.mark.live
def test_ten_live_processes_reach_a_hundredth_of_a_radian():
    run = phasetree.run(MAINS, engine="live", changes={"duration": 40, "sample_rate": 100})
    assert run.spread[run.time >= 30].max() <= 1e-2


def test_a_noisy_sensor_costs_a_few_times_its_noise():
    sensor = {"noise": 0.01, "resolution": "2*pi/1024"}
    run = watch(MAINS, {"network.agents": 5, "oscillators.sensor": sensor, "duration": 5})
    assert run.spread(3) <= 0.06


def test_the_papers_generators_are_held_together():
    changes = {"network.agents": 5, "oscillators": {"model": "grid"}, "duration": 3}
    assert watch(MAINS, changes).spread(2) <= 0.05


def test_the_shipped_example_meets_its_expectation_only_with_compensation(cli):
    assert cli("run", "mains", "--engine", "virtual").status == 0
    off = ["--set", "coupling.compensate=false"]
    assert cli("run", "mains", "--engine", "virtual", *off).status == 1


@pytest.mark.parametrize("storms", [3, pytest.param(300, marks=slow)])
def test_chaos_passes_at_50_hz(cli, storms):
    grid = 'network={shape="grid",agents=9}'
    done = cli("chaos", "mains", "--set", grid, "--storms", storms, "--workers", 1)
    assert done.status == 0, done.out
