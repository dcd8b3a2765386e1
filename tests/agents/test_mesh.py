"""The mesh law on the virtual engine."""

import math
import random

import networkx as nx
import numpy as np
import pytest
from control_runs import MAINS, quick_and_slow, watch

import phasetree

slow = pytest.mark.slow
MESH = {"coupling.law": "mesh"}
RING = {
    "duration": 6,
    "rate": 100,
    "network": {"shape": "ring", "agents": 6},
    "oscillators": {"omega": [1, -1, 2, 0, 3, 1], "phase": "random"},
    "coupling": {"law": "mesh"},
    "links": {"delay": "20ms", "jitter": "5ms", "loss": "5%"},
}


def sync_time(run, tolerance=0.1):
    apart = np.ptp(np.angle(np.exp(1j * (run.theta - run.theta[:, :1]))), axis=1) > tolerance
    return run.time[np.flatnonzero(apart)[-1]]


def rest(graph, omega, kappa=10):
    """κ·L·x = ω − mean ω, less the phase of the first agent."""
    laplacian = nx.laplacian_matrix(graph, sorted(graph)).toarray()
    x = np.linalg.pinv(kappa * laplacian) @ omega
    return x - x[0]


def differences(run):
    return np.angle(np.exp(1j * (run.theta[-1] - run.theta[-1, 0])))


@pytest.mark.parametrize("tree", ["elected", "fixed", "all"])
def test_it_leaves_the_triangle_in_which_the_papers_law_is_stuck(tree):
    scenario = {
        "duration": 2,
        "network": {"edges": [[0, 1], [1, 2], [2, 0]], "tree": "all"},
        "oscillators": {"omega": 0, "phase": ["-2*pi/3", 0, "2*pi/3"]},
        "coupling": {"delta": "3*pi/4", "q": [0, 0, 1]},
    }
    assert watch(scenario).spread(1.9) > 2
    assert watch(scenario, {**MESH, "network.tree": tree}).spread(1.9) <= 1e-9


@pytest.mark.parametrize(
    "agents", [pytest.param(n, marks=[] if n in (3, 4, 8) else [slow]) for n in range(3, 31)]
)
def test_it_leaves_every_twist_of_a_ring(agents):
    decay = 10 * 2 * (1 - math.cos(math.tau / agents))  # κ·λ₂
    for twists in {1, max(1, agents // 4), (agents - 1) // 2}:
        scenario = {
            "duration": 2 + 16 / decay,
            "rate": 100,
            "network": {"shape": "ring", "agents": agents},
            "oscillators": {
                "omega": 0,
                "phase": [math.tau * twists * i / agents for i in range(agents)],
            },
        }
        assert watch(scenario, MESH).spread(scenario["duration"] - 0.1) <= 1e-3


@pytest.mark.parametrize("carrier", [0, 100 * math.pi])
def test_every_link_shares_the_load_and_all_turn_at_the_mean_whatever_the_delay(carrier):
    omega = np.array(RING["oscillators"]["omega"]) + carrier
    run = watch(RING, {"oscillators.omega": omega.tolist()})
    assert differences(run) == pytest.approx(rest(nx.cycle_graph(6), omega), abs=1e-6)
    assert run.frequency(5) == pytest.approx(omega.mean(), abs=1e-6)


@pytest.mark.parametrize("seed", quick_and_slow(3, 100))
def test_it_converges_from_any_phases_at_any_gain_and_delay(seed):
    draw = random.Random(seed)
    scenario = {
        "seed": seed,
        "duration": 30,
        "rate": 50,
        "network": {"shape": draw.choice(["random", "complete"]), "agents": draw.randint(4, 9)},
        "oscillators": {"omega": draw.choice([0, 314]), "phase": "random"},
        "coupling": {"kappa": draw.choice([3, 1e6]), "delta": draw.choice([0.01, 0.8, 3.1])},
        "links": {"delay": draw.uniform(0, 0.1), "loss": "10%"},
    }
    assert watch(scenario, MESH).spread(29) <= 1e-3


@pytest.mark.parametrize(
    "fault",
    [
        {"kind": "kill", "agent": 0, "until": 2},
        {"kind": "kill", "agent": 2, "until": 1.01},
        {"kind": "pause", "agent": 1, "until": 2},
        {"kind": "partition", "agents": [0, 1, 2], "until": 3},
        {"kind": "phase", "agent": 0, "step": 1000},
        {"kind": "frequency", "agent": 3, "step": 500, "until": 1.5},
    ],
    ids=lambda fault: fault["kind"],
)
@pytest.mark.parametrize("tree", ["elected", "fixed"])
def test_it_comes_back_to_the_same_rest_after_a_fault(fault, tree):
    run = watch(RING, {"fault": [{"at": 1, **fault}], "duration": 14, "network.tree": tree})
    assert differences(run) == pytest.approx(rest(nx.cycle_graph(6), run.omega), abs=1e-3)


def test_sides_that_are_many_turns_apart_merge_the_short_way():
    """One side gains five whole turns while they are split. At rest the spread is 0.79 rad."""
    oscillators = {"omega": [math.tau] * 3 + [0] * 3, "phase": 0}
    fault = {"kind": "partition", "agents": [0, 1, 2], "until": 5}
    run = watch(RING, {"oscillators": oscillators, "fault": [fault], "duration": 7})
    assert run.spread(5) <= 1
    assert round((run.theta[-1, 0] - run.theta[-1, 3]) / math.tau) == 5


def test_a_repair_of_the_tree_does_not_disturb_the_phases():
    fault = {"kind": "kill", "agent": 0, "at": 4}
    run = watch(RING, {"oscillators.omega": "50Hz", "fault": [fault]})
    assert run.spread(3.9, agents=slice(1, None)) <= 1e-6


def test_it_follows_a_reference():
    run = watch(RING, {"coupling.reference": 4, "duration": 12})
    assert run.frequency(11) == pytest.approx(3, abs=1e-6)
    assert differences(run) == pytest.approx(
        rest(nx.cycle_graph(6), run.omega - 3 - (run.omega - 3).sum() * (np.arange(6) == 4)),
        abs=1e-6,
    )


def grid_speedup(seed, kappa):
    scenario = {
        "seed": seed,
        "rate": 100,
        "network": {"shape": "grid", "agents": 49},
        "oscillators": {"omega": 0, "phase": "random"},
        "coupling": {"kappa": kappa},
        "links": {"delay": "20ms"},
    }
    tree = watch(scenario, {"duration": 250 / kappa})
    mesh = watch(scenario, {**MESH, "duration": 60 / kappa})
    assert mesh.spread(mesh.time[-1]) <= 0.1
    return sync_time(tree), sync_time(mesh)


@slow
def test_on_a_7_by_7_grid_it_synchronizes_three_times_sooner_than_the_papers_law():
    tree, mesh = np.median([grid_speedup(seed, kappa=5) for seed in range(20)], axis=0)
    assert tree >= 3 * mesh


@pytest.mark.parametrize(
    ("storms", "agents"),
    [(10, "3-12"), pytest.param(1000, "3-50", marks=slow)],
)
def test_it_passes_storms(cli, storms, agents):
    law = ["--set", "coupling.law=mesh"]
    done = cli("chaos", *law, "--storms", storms, "--agents", agents, "--workers", 1)
    assert done.status == 0, done.out


def test_it_says_when_the_ticks_limit_its_gain_and_refuses_the_sine(cli, tmp_path):
    (tmp_path / "s.toml").write_text(
        'network = { shape = "star", agents = 21 }\ncoupling.law = "mesh"'
    )
    done = cli("check", "s.toml")
    assert "pull with a gain of 8," in " ".join((done.out + done.err).split())
    assert "delay margin" not in done.out + done.err
    with pytest.raises(phasetree.InputError, match="whole turns"):
        phasetree.run(RING, "virtual", changes={"coupling.sigma": "sine"})


@pytest.mark.live
def test_live_processes_synchronize_at_50_hz():
    changes = {
        "network": {"shape": "complete", "agents": 4},
        "coupling": {"law": "mesh"},
        "oscillators.omega": "50Hz",
        "rate": 100,
        "duration": 4,
        "links.timeout": 3,
        "sample_rate": 20,
    }
    assert phasetree.run(MAINS, engine="live", changes=changes).spread[-5:].max() <= 1e-2


@pytest.mark.parametrize("tree", ["elected", "fixed"])
def test_the_links_beside_the_tree_are_no_cycle_to_report(tree):
    keys = {"duration": 0.5, "network": {"shape": "ring", "agents": 3, "tree": tree}}
    run = phasetree.run(keys | {"coupling": {"law": "mesh"}}, "virtual")
    assert run.summary["cycle"] is None


@pytest.mark.parametrize(("clock", "warned"), [("estimated", True), ("shared", False)])
def test_jitter_with_no_shared_clock_is_warned_of(cli, tmp_path, clock, warned):
    phasetree.Scenario(
        network={"shape": "ring", "agents": 3},
        oscillators={"omega": "50Hz"},
        coupling={"law": "mesh", "clock": clock},
        links={"delay": "20ms", "jitter": "2ms"},
    ).save(tmp_path / "s.toml")
    said = " ".join(cli("check", tmp_path / "s.toml").out.split())
    assert ("0.63 rad of noise" in said) == warned  # 2 ms at 50 Hz
