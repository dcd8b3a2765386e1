"""`phasetree compare`."""

import json
from pathlib import Path

import numpy as np
import pytest

import phasetree

BOTH = ("ideal", "virtual")
DELAYED = {
    "duration": 12,
    "network": {"shape": "path", "agents": 2},
    "oscillators": {"omega": 3},
    "links": {"delay": "20ms"},
}


@pytest.fixture
def delayed(cli):
    phasetree.Scenario(**DELAYED | {"duration": 3}).save("delayed.toml")
    return "delayed.toml"


def test_latency_shows_as_a_lag_of_the_frequency_times_the_delay():
    comparison = phasetree.compare(DELAYED, BOTH, after=5)
    (found,) = comparison.differences
    assert (found.mismatch.largest, found.mismatch.rms) == pytest.approx((3 * 0.02, 3 * 0.02))
    assert found.spread.largest == pytest.approx(3 * 0.02)
    assert found.mismatch.agents == ["0", "1"]
    assert found.mismatch.time >= 5
    assert "at most 0.06 rad (edge 0 - 1" in str(comparison)


def test_every_engine_has_the_same_tree_draws_and_gain_and_a_dead_agent_is_left_out():
    scenario = {
        "duration": 3,
        "sample_rate": 1000,
        "network": {"shape": "ring", "agents": 5, "start_tree": [[1, 0], [2, 1], [2, 3], [3, 4]]},
        "oscillators": {"phase": "random"},
        "coupling": {"kappa": "auto"},
        "fault": [{"kind": "kill", "agent": 4, "at": 1}],
    }
    comparison = phasetree.compare(scenario, BOTH)
    ideal, virtual = comparison.runs.values()
    assert ideal.scenario == virtual.scenario
    assert ideal.scenario.coupling.kappa == phasetree.design(scenario, rehearse=False).kappa
    tree = {frozenset(map(int, edge)) for edge in virtual.scenario.network.tree}
    assert tree == set(map(frozenset, scenario["network"]["start_tree"]))
    apart = np.abs(np.angle(np.exp(1j * (ideal.theta - virtual.theta))))
    assert comparison.differences[0].phase.largest == pytest.approx(np.nanmax(apart))
    assert comparison.traces.phase[BOTH].max() == pytest.approx(np.nanmax(apart))
    assert len(comparison.traces.time) <= 2000


def test_a_lone_agent_has_no_mismatch_to_compare():
    comparison = phasetree.compare({"network": {"shape": "path", "agents": 1}}, BOTH)
    assert comparison.differences[0].mismatch is None
    assert "none to compare" in str(comparison)
    assert len(comparison.figure().axes) == 3


def test_the_command_writes_a_folder_and_judges_the_difference(cli, delayed):
    arguments = ("compare", delayed, "--engines", "ideal,virtual", "--after", 2, "--out", "out")
    failed = cli(*arguments, "--within", 0.05, "--json")
    assert (failed.status, json.loads(failed.out)["passed"]) == (1, False)
    assert cli(*arguments).status == 2
    Path("out/virtual/mine.txt").write_text("kept")
    assert cli(*arguments, "--within", 0.07, "--overwrite").status == 0
    assert Path("out/virtual/mine.txt").read_text() == "kept"
    stored = json.loads(Path("out/comparison.json").read_text())
    assert stored["differences"] == json.loads(failed.out)["differences"]
    assert Path("out/comparison.png").read_bytes().startswith(b"\x89PNG")
    assert phasetree.load("out/ideal").complete


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--engines", "ideal"], "two or three different"),
        (["--engine", "ideal", "--engine", "ideal"], "two or three different"),
        (["--engines", "ideal,real"], "no engine 'real'"),
        (["--after", 4], "from 0 to 3 s"),
        (["--within", "nan"], "--within"),
        (["--out", "delayed.toml"], "cannot write"),
    ],
)
def test_bad_input_runs_nothing(cli, delayed, arguments, words):
    done = cli("compare", delayed, *arguments)
    assert (done.status, words in done.err) == (2, True)
    assert not list(Path().glob("runs/*"))


@pytest.mark.live
def test_all_three_engines_agree_once_equal_oscillators_have_met():
    scenario = {
        "duration": 3,
        "rate": 50,
        "network": {"shape": "path", "agents": 3},
        "oscillators": {"omega": 0},
        "coupling": {"kappa": 3},
        "links": {"timeout": 3},
    }
    comparison = phasetree.compare(scenario, after=2.9)
    assert len(comparison.differences) == 3
    assert all(each.mismatch.largest < 0.1 for each in comparison.differences)
