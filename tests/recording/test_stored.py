"""What a release stored opens whole in every later one."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import phasetree

STORED = Path(__file__).parent / "format-1"
# The stored scenario's oscillators run free.
PHASES = np.outer(np.arange(11) / 5, [1, 4, -2]) + np.arange(3)


@pytest.mark.parametrize("engine", ["live", "virtual", "ideal"])
def test_a_recording_opens_and_runs_again(engine):
    run = phasetree.load(STORED / engine)
    assert (run.complete, run.summary["engine"], list(run.agents)) == (True, engine, [*"abc"])
    assert run.unwrapped == pytest.approx(PHASES)
    assert [(event.agent, event.value) for event in run.events if event.kind == "wrap"] == [
        ("b", 1)
    ]
    if engine != "ideal":
        assert {event.agent for event in run.events if event.kind == "timeout"} == {"a", "b"}
        assert run.summary["latency"]["min"] == pytest.approx(0.05)
        assert run.parent[4].tolist() == [-1, 0, 1]
    assert phasetree.run(STORED / engine, "virtual").unwrapped == pytest.approx(PHASES)


def test_a_sweep_resumes(cli):
    shutil.copytree(STORED / "sweep", "sweep")
    done = cli(
        "sweep", STORED / "scenario.toml", "--vary", "duration=0.2,0.4", "--out", "sweep", "--json"
    )
    assert (done.status, '"reused": 2' in done.out) == (0, True), done.err
