"""A cause is named only if the size that it predicts is the one measured. A tick is 20 ms."""

import math

import pytest
from fault_runs import virtual

import phasetree

PAIR = {"shape": "path", "agents": 2, "tree": "fixed"}


def causes(**keys):
    summary = virtual(**{"network": PAIR, "duration": 5} | keys).summary
    assert summary.locked
    return {cause["kind"]: cause["size"] for cause in summary.causes}


def test_unequal_frequencies_and_lag_are_each_given_their_size():
    assert causes(oscillators={"omega": [-1, 1]}) == {"frequencies": pytest.approx(1 / 3)}
    assert causes(oscillators={"omega": 10}) == {"lag": pytest.approx(0.2, rel=1e-3)}
    both = causes(oscillators={"omega": [11, 9]})
    assert both == pytest.approx({"frequencies": 1 / 3, "lag": 0.2}, rel=1e-3)


def test_a_lag_of_whole_turns_is_not_blamed():
    # At 50 Hz a tick is one turn.
    omega = [100 * math.pi - 0.6, 100 * math.pi + 0.6]
    assert causes(oscillators={"omega": omega}) == {"frequencies": pytest.approx(0.2)}


def test_a_step_of_frequency_counts_while_it_lasts():
    step = {"kind": "frequency", "agent": 1, "step": 1.2, "at": 1}
    assert causes(fault=[step]) == {"frequencies": pytest.approx(0.2)}


def test_a_spread_that_nothing_predicts_is_given_no_cause():
    assert causes(oscillators={"omega": "3 + 2*i*(1 - exp(-9*t))"}) == {}


def test_lag_and_frequencies_on_cycles_are_predicted_together():
    network = {"shape": "complete", "agents": 3, "tree": "all"}
    found = causes(network=network, oscillators={"omega": [-1, 0, 1], "phase": 0})
    assert found == {"frequencies": pytest.approx(2 / 9)}


def test_a_given_tree_with_an_edge_down_is_named():
    network = {"shape": "ring", "agents": 4, "tree": "fixed"}
    cut = {"kind": "cut", "link": [0, 1], "at": 0}
    assert causes(network=network, oscillators={"omega": 0}, fault=[cut]) == {"edge_down": None}


def test_clocks_that_are_trusted_and_wrong_are_named():
    found = causes(
        duration=8,
        oscillators={"omega": "50Hz", "phase": 0},
        coupling={"kappa": 10, "compensate": True, "clock": "shared"},
        fault=[{"kind": "clock", "agent": 1, "offset": "1ms"}],
    )
    assert found == {"clocks": pytest.approx(0.1 * math.pi, rel=1e-3)}


def test_the_tick_is_named_where_it_sets_the_latency():
    summary = virtual(links={"delay": "0.2ms"}).summary
    assert summary.latency["added"] == {"ticks": pytest.approx(0.0198)}
    assert "The tick of 20 ms, not the links" in str(summary)
    assert "The tick of" not in str(virtual(links={"delay": "50ms"}).summary)


def test_queueing_is_not_blamed_on_ticks():
    summary = virtual(network=PAIR, links={"rate": "10kbit", "timeout": 9}).summary
    added = summary.latency["added"]
    assert added["ticks"] <= 0.02 < 0.2 < added["queues"]
    assert "queues" in str(summary) and "The tick of" not in str(summary)
    # Nor ticks on a limit that holds no message up.
    roomy = virtual(network=PAIR, links={"rate": "1Mbit"}).summary
    assert roomy.latency["added"] == {"ticks": pytest.approx(0.02)}


def test_a_cautious_gain_that_fails_points_to_design():
    keys = {"oscillators": {"omega": [-9, 9]}, "links": {"delay": 0.1}, "network": PAIR}
    assert "phasetree design" in str(virtual(coupling={"kappa": "auto"}, **keys).summary)


@pytest.mark.live
def test_a_live_run_times_its_messages_on_the_wall_clock():
    keys = {"duration": 1, "network": PAIR, "links": {"delay": "400ms"}}
    summary = phasetree.run(keys).summary
    assert summary.latency["min"] >= 0.4 > summary.transit["median"] > 0
    assert "Transit by the wall clock" in str(summary)
    assert phasetree.run(keys, "virtual").summary.transit is None
