"""What `design` predicts, against what the engines then show."""

import math
from functools import partial

import numpy as np
import pytest
from control_runs import MAINS, random_tree, watch

import phasetree

design = partial(phasetree.design, rehearse=False)

SEEDS = [pytest.param(n, marks=[] if n < 3 else [pytest.mark.slow]) for n in range(50)]


def grows(scenario, delay_ticks):
    """Whether a small disturbance is larger after 80 round trips than after 60."""
    run = watch(scenario, {"links.delay": delay_ticks / 200, "duration": 160 * delay_ticks / 200})
    size = np.abs(run.drive).max(axis=1)
    last, before = size[-len(size) // 8 :].max(), size[-len(size) * 3 // 8 : -len(size) // 4].max()
    return last > 1e-3 or last > max(before, 1e-15)


def small_disturbance(seed):
    network = random_tree(seed)
    edges = np.asarray(network["edges"])
    phase = np.random.default_rng(seed).normal(0, 1e-7, len(edges) + 1)
    return {
        "network": network,
        "sample_rate": 1,
        "oscillators": {"omega": 0, "phase": phase},
        "coupling": {"kappa": 14 / np.bincount(edges.ravel()).max() * (2 if len(edges) < 4 else 1)},
    }


def shown_margin(scenario, high=256):
    low = 0
    while high - low > 1:
        middle = min((low + high) // 2, 2 * low + 16)
        low, high = (low, middle) if grows(scenario, middle) else (middle, high)
    return low / 200


@pytest.mark.parametrize("seed", SEEDS)
def test_the_delay_margin_is_within_a_tenth_of_the_virtual_engines(seed):
    scenario = small_disturbance(seed)
    assert design(scenario).delay_margin == pytest.approx(shown_margin(scenario), rel=0.1)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_hold_gain_is_within_a_hundredth_of_the_ideal_engines(seed):
    scenario = {
        "seed": seed,
        "duration": 1,
        "network": random_tree(seed),
        "oscillators": {"phase": 0},
        "coupling": {"sigma": "sign"},
    }
    hold = design(scenario).kappa_hold
    above, below = (
        phasetree.run(scenario, engine="ideal", changes={"coupling.kappa": share * hold}).spread
        for share in (1.001, 0.999)
    )
    assert above.max() < 1e-8
    assert below.max() > 1e-5


@pytest.mark.parametrize(
    ("changes", "error_within", "time_within"),
    [
        ({}, 1e-3, 0.1),
        (
            {"coupling.reference": 3, "oscillators.omega.uniform": [0, 0.4], "duration": 25},
            1e-3,
            0.1,
        ),
        (
            {"oscillators.omega.uniform": [2, 3], "links.jitter": "2ms", "links.loss": "5%"},
            0.05,
            0.2,
        ),
        ({"coupling.sigma": "sign", "coupling.kappa": 2, "oscillators.omega": 0}, 0.5, 0.2),
    ],
)
def test_the_error_and_the_time_are_those_of_a_run(changes, error_within, time_within):
    scenario = {
        "network": {"shape": "binary", "agents": 7, "tree": "fixed"},
        "oscillators": {"omega": {"uniform": [-1, 1]}},
        "coupling": {"kappa": 6},
        "links": {"delay": "20ms"},
        "duration": 12,
    }
    changes = changes | {"tolerance": 1.5 * design(scenario, changes=changes).error}
    answer = design(scenario, changes=changes)
    run = phasetree.run(scenario, engine="virtual", changes=changes)
    assert answer.error == pytest.approx(run.spread[-100:].max(), rel=error_within)
    assert answer.sync_time == pytest.approx(run.summary["sync_time"], rel=time_within)


def test_the_compensated_error_and_time_are_those_of_a_run():
    changes = {"tolerance": 1e-3, "sample_rate": 50, "duration": 4}
    run = phasetree.run(MAINS, engine="virtual", changes=changes)
    assert design(MAINS, changes=changes).sync_time == pytest.approx(
        run.summary["sync_time"], rel=0.3
    )
    uneven = {"network.agents": 2, "links": {}, "coupling.clock": "estimated", "duration": 3}
    uneven["link"] = [{"between": [0, 1], "one_way": True, "delay": "10ms"}]
    assert design(MAINS, changes=uneven).error == pytest.approx(watch(MAINS, uneven).spread(2))


@pytest.mark.parametrize("target", [{"error": 0.2}, {"error": 0.4, "time": 1.5}])
def test_the_gain_for_a_target_meets_it_and_a_lower_one_does_not(target):
    scenario = {
        "network": {"shape": "path", "agents": 5, "tree": "fixed"},
        "links": {"delay": 0.01},
    }
    kappa, since = design(scenario, **target).kappa_wanted, target.get("time", 9)
    assert watch(scenario, {"coupling.kappa": kappa}).spread(since) <= target["error"]
    assert watch(scenario, {"coupling.kappa": 0.85 * kappa}).spread(since) > target["error"]


@pytest.mark.parametrize("tree", ["elected", "fixed", "all"])
def test_auto_is_stable_where_the_default_gain_is_not(tree):
    scenario = {
        "network": {"shape": "complete", "agents": 7, "tree": tree},
        "oscillators": {"omega": 0, "phase": [0.1 * n for n in range(7)]},
        "links": {"delay": "30ms"},
        "duration": 8,
    }
    assert watch(scenario).spread(7) > math.pi / 4
    assert watch(scenario, {"coupling.kappa": "auto"}).spread(7) < 0.01
