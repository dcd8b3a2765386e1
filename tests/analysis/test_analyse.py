"""`phasetree analyse`, against the known answers."""

import json
import math

import pytest

import phasetree

MEETING = {
    "duration": 2,
    "sample_rate": 1000,
    "network": {"edges": [["a", "b"]], "tree": "fixed"},
    "oscillators": {"omega": [0, 1], "phase": [0, 2]},
    "coupling": {"sigma": "sign", "kappa": 3},
}


def test_the_bounds_stand_beside_the_time_at_which_two_agents_meet():
    found = phasetree.analyse(phasetree.run(MEETING, "ideal"))
    bounds = found.bounds
    assert (bounds.lambda_min, bounds.c, bounds.mu) == pytest.approx((2, 1, 1))
    assert (bounds.kappa_paper, bounds.kappa_hold) == pytest.approx((1, 0.5))
    assert bounds.time_paper == pytest.approx(2 * 1.25 * math.pi / (3 * 2))
    assert bounds.promises_sync
    assert found.exact_sync_time == pytest.approx(2 / (2 * 3 - 1), abs=1.1e-3)
    assert found.sync_time == pytest.approx(1.9 / 5, abs=1.1e-3)
    assert (found.lyapunov.first, found.lyapunov.last) == pytest.approx((2, 0), abs=1e-9)
    assert "promises exact sync by T = 1.31 s" in str(found)


@pytest.mark.parametrize(
    ("engine", "changes", "words"),
    [
        ("virtual", {}, "messages"),
        ("ideal", {"coupling.kappa": 0.9}, "below κ*"),
        ("ideal", {"coupling.kappa": 0}, "κ is 0"),
        ("ideal", {"coupling.sigma": "sine"}, "lacks Property 1"),
        ("ideal", {"coupling.sigma": "ramp"}, "no step at 0"),
        ("ideal", {"network.edges": [[0, 1], [1, 2], [2, 0]], "network.tree": "all"}, "a cycle"),
        ("ideal", {"network.edges": [[0, 1], [2, 3]]}, "does not join all"),
    ],
)
def test_nothing_is_promised_where_an_assumption_fails(engine, changes, words):
    scenario = MEETING | {"oscillators": {"omega": "i"}}
    found = phasetree.analyse(phasetree.run(scenario, engine, changes=changes))
    assert not found.bounds.promises_sync
    assert words in str(found)


def test_a_settled_ramp_has_errors_of_g_over_kappa_and_the_mean_frequency():
    scenario = {
        "duration": 25,  # three blocks
        "network": {"shape": "path", "agents": 3, "tree": "fixed"},
        "oscillators": {"omega": [0, 1, 5]},
    }
    found = phasetree.analyse(phasetree.run(scenario, "ideal"), after=5)
    for edge, load in zip(found.edges, (2, 3), strict=True):
        assert (edge.error.least, edge.mismatch.mean) == pytest.approx((load / 10, load / 10))
        assert edge.error.first == pytest.approx(math.tau / 3)
    assert [agent.frequency.mean for agent in found.agents] == pytest.approx([2, 2, 2])
    assert (found.duration, found.sync_time) == (25, None)


def test_jumps_are_counted_and_their_dwell_is_a_turn_over_the_speed():
    changes = {"duration": 21, "coupling.kappa": 0, "oscillators.omega": [-1, 4]}
    found = phasetree.analyse(phasetree.run(MEETING, "ideal", changes=changes))
    reach = 1.25 * math.pi
    wraps = [(21 - reach) // math.tau + 1, (2 + 4 * 21 - reach) // math.tau + 1]
    assert [agent.wraps for agent in found.agents] == wraps
    assert found.edge_jumps.count == found.edges[0].jumps == (2 + 5 * 21 - reach) // math.tau + 1
    assert found.wraps.least_dwell == pytest.approx(math.tau / 4)
    assert found.edge_jumps.mean_dwell == pytest.approx(math.tau / 5)
    assert found.bounds.wrap_dwell == pytest.approx(math.pi / 2 / 4)
    assert found.bounds.edge_dwell == pytest.approx(math.pi / 4 / 5)


@pytest.mark.parametrize("agents", [1, 30])
def test_the_command_prints_words_or_json(cli, agents):
    scenario = {"duration": 0.5, "network": {"shape": "binary", "agents": agents}}
    phasetree.run(scenario, "virtual", "run")
    words, as_json = cli("analyse", "run"), cli("analyse", "run", "--after", "200ms", "--json")
    assert words.status == as_json.status == 0
    assert len(words.out.splitlines()) < 50
    result = json.loads(as_json.out)
    assert (len(result["agents"]), result["after"]) == (agents, 0.2)


@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_recording_that_was_cut_short_is_analysed_as_far_as_it_goes(cli, kept):
    run = phasetree.run(MEETING | {"duration": 5}, "ideal", "run")
    journal = run.path / "journal" / "agents.frames"
    journal.write_bytes(journal.read_bytes()[: int(kept * journal.stat().st_size)])
    result = json.loads(cli("analyse", "run", "--json").out)
    assert not result["complete"]
    assert (result["duration"] > 0) == (result["spread"]["last"] is not None) == bool(kept)
    assert "incomplete" in cli("analyse", "run").out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["nowhere"], "not a recording"),
        (["run", "--after", "3"], "from 0 to 2 s"),
        (["run", "--after", "-1"], "from 0 to 2 s"),
        (["run", "--after", "soon"], "--after"),
    ],
)
def test_bad_input(cli, arguments, words):
    phasetree.run(MEETING, "ideal", "run")
    done = cli("analyse", *arguments)
    assert (done.status, words in done.err) == (2, True)
