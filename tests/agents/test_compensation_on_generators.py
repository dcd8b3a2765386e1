"""The compensated law must not shake generators that are stable without it, at any delay."""

import random

import pytest
from control_runs import watch
from tools import corpus_file

slow = pytest.mark.slow
UNCOUPLED = {"coupling.sigma": "none"}
AT_REST = {
    "model": "swing",
    "damping": 0.0053,  # 2 pu at 60 Hz
    "power": 0,
    "modulation": 0,
    "disturbance": 0,
    "omega": 0,
    "line_shift": 0,
}
TWO_MACHINES = {
    "duration": 12,
    "network": {"shape": "path", "agents": 2},
    "oscillators": {**AT_REST, "inertia": 0.03395, "line_gain": 5, "phase": [0, 0.01]},
    "coupling": {"compensate": True},
}


def delays_ms(*quick):
    """A delay counts in whole ticks of 5 ms, so these stand for every one from 1 to 300 ms."""
    return [pytest.param(ms, marks=[] if ms in quick else [slow]) for ms in range(5, 301, 5)]


def case(name, **keys):
    return {
        "network": {"file": str(corpus_file(f"matpower/{name}.m"))},
        "oscillators": {"model": "swing", "phase": "case"},
        "coupling": {"compensate": True},
        **keys,
    }


@pytest.fixture(scope="module")
def free_pair():
    return watch(TWO_MACHINES, UNCOUPLED).spread(11)


@pytest.fixture(scope="module")
def free_case9():
    return watch(case("case9", duration=10), UNCOUPLED).spread(9)


@pytest.mark.parametrize("delay_ms", delays_ms(200, 300))
def test_two_machines_end_no_worse_than_with_no_coupling(delay_ms, free_pair):
    assert watch(TWO_MACHINES, {"links.delay": delay_ms / 1000}).spread(11) <= free_pair < 0.01


@pytest.mark.parametrize("delay_ms", delays_ms(100))
def test_case9_ends_no_worse_than_with_no_coupling(delay_ms, free_case9):
    run = watch(case("case9", duration=10), {"links.delay": delay_ms / 1000})
    assert run.spread(9) <= free_case9


@pytest.mark.parametrize("delay_ms", delays_ms(250))
def test_a_machine_that_is_the_reference_is_not_shaken(delay_ms, free_pair):
    changes = {"coupling.reference": 0, "links.delay": delay_ms / 1000}
    assert watch(TWO_MACHINES, changes).spread(11) <= free_pair


@pytest.mark.parametrize(
    "changes",
    [
        {"coupling.reference": 0, "links.delay": "200ms", "send_rate": 10},
        {"coupling.clock": "estimated", "links": {"delay": 0.2, "jitter": 0.02, "loss": 0.1}},
    ],
    ids=["a reference sends seldom", "estimated clocks"],
)
def test_two_machines_are_not_shaken_either_when(changes, free_pair):
    assert watch(TWO_MACHINES, changes).spread(11) <= free_pair


@slow
@pytest.mark.parametrize("seed", range(30))
def test_drawn_machines_with_little_damping_end_no_worse_than_with_no_coupling(seed):
    draw = random.Random(seed)
    agents = draw.randint(2, 6)
    scenario = {
        "seed": seed,
        "duration": 20,
        "rate": draw.choice([100, 200]),
        "network": {"shape": draw.choice(["path", "star", "binary"]), "agents": agents},
        "oscillators": {
            **AT_REST,
            "inertia": [10 ** draw.uniform(-2, -0.7) for _ in range(agents)],
            "line_gain": {"uniform": [0.5, 5]},
            "physical": draw.choice(["all", "links"]),
            "phase": [draw.uniform(-0.03, 0.03) for _ in range(agents)],
        },
        "coupling": {"compensate": True},
        "links": {"delay": draw.uniform(0.001, 0.3)},
    }
    assert watch(scenario).spread(18) <= watch(scenario, UNCOUPLED).spread(18)


def test_generators_come_to_turn_at_the_frequency_that_balances_their_power():
    """With equal angles no line carries power, so each ω is the power over the damping."""
    changes = {"oscillators.power": [0.2, 0.1], "oscillators.damping": 0.1, "links.delay": "50ms"}
    run = watch(TWO_MACHINES, {**changes, "duration": 6})
    assert run.spread(5) <= 1e-4
    assert run.frequency(5) == pytest.approx(1.5, abs=1e-3)


@pytest.mark.parametrize("duration", [8, pytest.param(65, marks=slow)])
def test_case39_synchronizes_at_50_ticks_a_second_and_stays_so(duration):
    scenario = case("case39", duration=duration, rate=50, links={"delay": "5ms"})
    run = watch(scenario, {"coupling.kappa": 3})
    assert run.spread(1.5) <= 0.1
    assert run.spread(duration - 1) <= 0.01
