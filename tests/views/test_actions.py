"""The live page's actions on a live run, in the cases that its own test does not reach."""

import json
import os
import signal
import subprocess

import pytest
from report_data import text_of
from tools import PHASETREE, wait_for

import phasetree
from coordinator import control
from phasetree.errors import InputError
from phasetree.views.watch.actions import Actions

SCENARIO = {
    "network": {"shape": "path", "agents": 3},
    "coupling": {"kappa": 1},
    "rate": 20,
    "duration": 280,
    "fault": [{"kind": "partition", "agents": [0]}, {"kind": "join", "agent": 2, "at": 270}],
}


@pytest.mark.live
def test_scheduled_faults_and_crashes_can_be_undone_and_nonsense_is_refused(tmp_path):
    folder, scenario = tmp_path / "run", tmp_path / "path.toml"
    phasetree.Scenario(**SCENARIO).save(scenario)

    def status():
        return control.ask(folder, {"op": "status"})

    def pids():
        return dict(status()["pids"])

    with subprocess.Popen([*PHASETREE, "run", scenario, "--out", folder, "--quiet"]) as process:
        try:
            wait_for(lambda: control.is_live(folder) and (status()["now_ns"] or 0) > 0, "the start")
            actions = Actions(folder, phasetree.load(folder).recording.resolved.network)

            def do(verb, **keys):
                return actions.carry_out(json.dumps({"do": verb, **keys}).encode())

            for verb, keys, cause in [
                ("cut", {"link": 0}, "cut already"),
                ("heal", {"link": 1}, "no fault cuts"),
                ("cut", {"link": 2}, "below 2"),
                ("kill", {"agent": 3}, "from 0 to 2"),
                ("restart", {"agent": 0}, "not down"),
                ("resume", {"agent": 0}, "not paused"),
                ("degrade", {}, "`delay` or `loss`"),
                ("degrade", {"loss": 2}, "loss"),
                ("lift", {"number": 9}, "no fault 9"),
            ]:
                with pytest.raises(InputError, match=cause):
                    do(verb, **keys)
            assert len(phasetree.load(folder).scenario.fault) == 2

            assert "Incomplete" in text_of(phasetree.report(folder))

            assert do("heal", link=0) == "Ended fault 1: partition 0."
            do("restart", agent=2)
            wait_for(lambda: 2 in pids(), "the join")
            os.kill(pids()[1], signal.SIGKILL)
            wait_for(lambda: 1 not in pids(), "the crash")
            do("restart", agent=1)
            wait_for(lambda: 1 in pids(), "the restart")
        finally:
            process.terminate()
    with pytest.raises(InputError, match="not going on"):
        do("cut", link=1)
