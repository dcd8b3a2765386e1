"""The compensated law with no shared clock, at 50 Hz, over links that are far from ideal."""

import math
import random
from pathlib import Path

import numpy as np
import pytest
from control_runs import MAINS, imperfect_clocks, quick_and_slow, watch
from tools import corpus_file

from agents.laws.compensated.offset import Exchange, OffsetFit
from phasetree.formats import read_trace

CARRIER = 100 * math.pi
PAIR = {"network.agents": 2, "oscillators.omega": "50Hz"}


def on_5g(**keys):
    file = str(corpus_file("traces/5g_south_n8_v0_02.txt"))
    links = {"trace": {"file": file, "column": "delay(ms)", **keys}}
    return {"links": links, "network.tree": "elected", "duration": 60}


def test_perfect_clocks_that_are_estimated_hold_on_the_5g_trace():
    changes = {**PAIR, **on_5g(), "oscillators.phase": 0, "coupling.clock": "estimated"}
    assert watch(MAINS, changes).spread(20) <= 0.1


@pytest.mark.parametrize("seed", quick_and_slow(1, 10))
def test_two_agents_hold_a_tenth_of_a_radian_on_the_5g_trace(seed):
    changes = {**on_5g(), "network.agents": 2, "seed": seed, "fault": imperfect_clocks(2, seed)}
    assert watch(MAINS, changes).spread(20) <= 0.1


@pytest.mark.parametrize("seed", quick_and_slow(0, 10))
def test_ten_agents_hold_three_tenths_of_a_radian_on_the_5g_trace(seed):
    changes = {**on_5g(stagger=seed >= 5), "seed": seed, "fault": imperfect_clocks(10, seed)}
    assert watch(MAINS, changes).spread(20) <= 0.3


def unlike_directions(seed):
    """Two agents, with the trace begun at another probe for the way back.

    The ticks are short, so that they round no difference between the directions away.
    """
    changes = {**on_5g(), "network.agents": 2, "seed": seed, "fault": imperfect_clocks(2, seed)}
    trace = read_trace(Path(changes["links"]["trace"]["file"]), column="delay(ms)")
    first = 20 + 45 * seed
    rtt, interval = (each[first:] + each[:first] for each in (trace.rtts, trace.durations))
    back = {"between": [1, 0], "one_way": True, "trace": {"rtt": rtt, "interval": interval}}
    return watch(MAINS, {**changes, "link": [back], "rate": 1000}).spread(20)


@pytest.mark.slow
def test_two_agents_mostly_hold_when_the_directions_stall_at_different_times():
    """The trace gives one-way delays in steps of 0.5 ms, which at 50 Hz is 0.16 rad."""
    assert np.median([unlike_directions(seed) for seed in range(10)]) <= CARRIER * 0.0005


@pytest.mark.parametrize("seed", quick_and_slow(0, 10))
def test_ten_agents_with_noisy_sensors_and_imperfect_clocks_hold_ten_times_the_noise(seed):
    changes = {"seed": seed, "duration": 40, "fault": imperfect_clocks(10, seed)}
    assert watch(MAINS, {**changes, "oscillators.sensor": {"noise": 0.001}}).spread(30) <= 0.01


def test_the_wait_for_a_tick_is_not_taken_for_delay():
    """19.9 and 20.1 ms are read after 20 and 25, whose half difference would be 0.79 rad."""
    back = {"between": [0, 1], "one_way": True, "delay": "20.1ms"}
    changes = {**PAIR, "links": {"delay": "19.9ms"}, "link": [back], "coupling.clock": "estimated"}
    assert watch(MAINS, changes).spread(6) == pytest.approx(CARRIER * 0.0001, abs=1e-6)


@pytest.mark.parametrize(
    "faults",
    [
        [{"offset": 0}],
        [{"drift": "0ppm"}],
        [{"offset": "1ms", "at": 5}],
        [{"offset": "1ms"}, {"offset": "-1ms"}],
    ],
    ids=["offset", "drift", "after the end", "two that cancel"],
)
def test_a_clock_fault_that_moves_no_clock_changes_nothing(faults):
    back = {"between": [0, 1], "one_way": True, "delay": "25ms"}
    changes = {**PAIR, "duration": 3, "rate": 100, "links": {"delay": "5ms"}, "link": [back]}
    tables = [{"kind": "clock", "agent": 1, "at": 1, **keys} for keys in faults]
    run = watch(MAINS, {**changes, "fault": tables})
    np.testing.assert_array_equal(run.theta, watch(MAINS, changes).theta)
    assert run.spread(2.5) <= 1e-9


def errors_ns(delay_ns, offset_ns, since_s):
    """Of a fit to 40 s of exchanges, 100 a second, between ends that do not tick together."""
    draw, fit, errors = random.Random(1), OffsetFit(), []
    for sent_ns in range(0, 40 * 10**9, 10**7):
        there_ns = sent_ns + round(delay_ns(draw))
        answered_ns = there_ns + draw.randrange(10**7)
        back_ns = answered_ns + round(delay_ns(draw))
        stamps = (round(time_ns - offset_ns(time_ns)) for time_ns in (there_ns, answered_ns))
        fit.add(Exchange(sent_ns, *stamps, back_ns, back_ns + draw.randrange(10**7)))
        if sent_ns >= since_s * 1e9:
            errors.append(abs(fit.offset_ns(back_ns) - offset_ns(back_ns)))
    return errors


def queueing(draw):
    return 5e6 + draw.expovariate(1 / 20e6)


@pytest.mark.parametrize(
    ("delay_ns", "bound_ns"),
    [
        # The least of 100 scatters by 0.2 ms, and their mean by 2 ms.
        (queueing, 0.2e6),
        # The mean of 100 scatters by 0.3 ms, and their least by 1.3 ms.
        (lambda draw: draw.gauss(20e6, 3e6), 0.3e6),
    ],
    ids=["behind a queue", "bell-shaped"],
)
def test_the_fit_beats_one_batch_of_the_statistic_that_suits_the_link(delay_ns, bound_ns):
    assert max(errors_ns(delay_ns, lambda t: 7e8 + 1e-4 * t, since_s=20)) <= bound_ns


@pytest.mark.parametrize(("step_ns", "drift"), [(-3e9, 0), (2e6, 0), (0, 1e-3)])
def test_the_fit_follows_a_clock_that_is_set_or_changes_its_pace(step_ns, drift):
    def offset_ns(time_ns):
        return (time_ns > 15e9) * (step_ns + drift * (time_ns - 15e9))

    assert max(errors_ns(queueing, offset_ns, since_s=35)) <= 0.2e6
