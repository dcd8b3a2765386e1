"""`phasetree inject` on a live run, and the replay of its folder."""

import json
import subprocess
from contextlib import contextmanager

import psutil
import pytest
from fault_runs import events, scenario, virtual
from tools import PHASETREE, wait_for

import phasetree
from coordinator import control
from phasetree.engines.injection import faults, inject, lift


@contextmanager
def live_run(tmp_path, keys):
    folder = tmp_path / "run"
    phasetree.Scenario(**keys | {"duration": 250}).save(tmp_path / "s.toml")
    arguments = [*PHASETREE, "run", tmp_path / "s.toml", "--out", folder, "--quiet"]
    with subprocess.Popen(arguments, stdout=subprocess.DEVNULL) as process:
        try:
            wait_for(lambda: control.is_live(folder) and (status(folder)["now_ns"] or 0) > 0, "it")
            yield folder
            control.ask(folder, {"op": "stop"})
            process.wait(120)
        finally:
            process.terminate()


def status(folder):
    return control.ask(folder, {"op": "status"}, 120)


def pid(folder, agent):
    return dict(status(folder)["pids"]).get(agent)


def recorded(folder, kind, **fields):
    return [
        event
        for event in events(phasetree.load(folder), kind)
        if all(getattr(event, key) == value for key, value in fields.items())
    ]


@pytest.mark.live
def test_faults_are_real_and_the_folder_replays_them(cli, tmp_path):
    waiting = {"kind": "join", "agent": 4, "at": 1000}
    with live_run(tmp_path, scenario("ring", 5, links={"timeout": 1}, fault=[waiting])) as folder:

        def told(words):
            done = cli("inject", folder, *words.split(), "--json")
            assert done.status == 0, done.err
            return json.loads(done.out)

        wait_for(lambda: recorded(folder, "heard", agent="1", peer="0"), "a first message")
        paused, killed = psutil.Process(pid(folder, 2)), psutil.Process(pid(folder, 3))
        assert [told(words)["number"] for words in ("pause 2", "kill 3", "cut 0 1")] == [2, 3, 4]
        wait_for(lambda: paused.status() == psutil.STATUS_STOPPED, "a stopped process")
        wait_for(lambda: not killed.is_running(), "a dead process")
        wait_for(lambda: recorded(folder, "timeout", agent="1", peer="0"), "the cut to be noticed")
        assert [f["state"] for f in told("list")["faults"]] == ["to come", *["in force"] * 3]
        assert [f["number"] for f in told("lift all")["faults"]] == [2, 3, 4]
        assert "not in force" in cli("inject", folder, "lift", 4).err
        assert "its faults are 1 to 4" in cli("inject", folder, "lift", 5).err
        assert "not waiting to join" in cli("inject", folder, "join", 0).err
        wait_for(lambda: recorded(folder, "heard", peer="3", value=1), "the new incarnation")
        assert pid(folder, 3) != killed.pid

        timed = told("degrade 1 2 gemodel.p=10% gemodel.r=0.5 --at 100ms --for 0.2")
        assert timed["until"] - timed["at"] == pytest.approx(0.2)
        for words in ("join 4", "partition 0 1 --one-way --for 0.1", "phase 0 step=90deg"):
            told(words)
        lift(folder, inject(folder, "clock", agent=1, offset="2ms").number)
        last = inject(folder, "frequency", agent=1, step=1, until=0.4)
        wait_for(lambda: recorded(folder, "fault_end", value=last.number - 1), "the last end")
        listed = faults(folder)

    live = phasetree.load(folder)
    changes = {"duration": live.summary.duration}
    again = phasetree.run(folder, "virtual", changes=changes)
    schedule = ("fault", "fault_end", "kill", "restart", "join", "pause", "resume")
    for kind in schedule:
        assert events(again, kind) == events(live, kind) != []
    assert [(f.at, f.until) for f in again.scenario.fault] == [(f.at, f.until) for f in listed]
    assert live.summary.cycle is None


@pytest.mark.live
def test_a_given_tree_is_switched_onto_a_link_that_was_not_in_use(cli, tmp_path):
    network = {"shape": "ring", "agents": 3, "tree": [[0, 1], [1, 2]]}
    with live_run(tmp_path, scenario(network=network, links={"timeout": 2})) as folder:
        assert cli("inject", folder, "switch", 0, 1, 2, 0).status == 0
        wait_for(lambda: recorded(folder, "edge_up", agent="0", peer="2"), "the new edge")


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("cut 0 1", "no live run is going on"),
        ("", "no live run is going on"),
        ("cut 0 2", "cut: there is no link between '0' and '2'"),
        ("kill 7", "kill: there is no agent '7'"),
        ("kill", "a kill fault needs `agent`"),
        ("kill 1 2", "kill takes one agent"),
        ("cut 1", "cut takes the two agents of a link"),
        ("kil 1", "Did you mean 'kill'?"),
        ("degrade los=5%", "Did you mean 'loss'?"),
        ("pause 1 at=2 until=1", "ends (until = 1) before it starts"),
        ("pause 1 until=1 --for 2", "`until` is given twice"),
        ("pause 1 --for ages", "must be a time"),
        ("list 1", "`list` takes no"),
    ],
)
def test_bad_input(cli, words, complaint):
    run = virtual(duration=0.1)
    done = cli("inject", run.path, *words.split())
    assert done.status == 2
    assert complaint in done.err
