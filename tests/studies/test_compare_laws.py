import json
import math
from pathlib import Path

import numpy as np
import pytest
from fault_runs import scenario

import phasetree

MINE = """
import phasetree

class Push(phasetree.Law):
    def __init__(self, push=1.0):
        self.push = push

    def tick(self, me):
        return self.push

class Broken(phasetree.Law):
    def tick(self, me):
        return 1 / 0
"""


class Push(phasetree.Law):
    def __init__(self, push=1.0):
        self.push = push

    def tick(self, me):
        return self.push


def compare(keys, laws, **options):
    return phasetree.compare(keys, laws=laws, **{"seeds": 1, "workers": 1} | options)


@pytest.fixture
def ring(cli):
    phasetree.Scenario(**scenario(duration=1)).save("ring.toml")
    Path("mine.py").write_text(MINE)
    return "ring.toml"


def test_the_figures_are_those_of_two_agents_by_hand():
    # The difference decays as exp(−2κt), so from 1 rad it reaches 0.1 after ln(10)/(2κ).
    keys = scenario(
        "path",
        2,
        rate=500,
        oscillators={"omega": 0, "phase": [0, 1]},
        fault=[{"kind": "phase", "agent": 0, "step": 0.5, "at": 2}],
    )
    found = compare(keys, ["hybrid(kappa=2)", (Push, {"push": 3})]).laws
    hybrid, push = found["hybrid(kappa=2)"], found["Push(push=3)"]
    assert hybrid["first_sync_time"] == pytest.approx(math.log(10) / 4, abs=0.025)
    (step,) = hybrid["faults"]
    assert step["worst_spread"] == pytest.approx(0.5, abs=0.01)
    assert step["resync"] == pytest.approx(math.log(5) / 4, abs=0.025)
    assert hybrid["tail_spread"] == pytest.approx(0.5 * math.exp(-4 * 0.7), rel=0.05)
    assert hybrid["input_rms"] == pytest.approx(math.sqrt(4 * (1 + 0.25) / 8 / 3), rel=0.06)
    assert (push["input_rms"], push["frequency"]) == pytest.approx((3, 3))
    assert (push["first_sync_time"], push["faults"][0]["resync"]) == (None, None)
    assert push["messages"] == pytest.approx(2 * 500 * 3, abs=2)


def test_each_number_that_a_law_sends_costs_nine_bytes():
    class Talk(Push):
        def tick(self, me):
            me.send((0.1, 0.2, 0.3))
            return self.push

    silent, talking = compare(scenario(), [Push, Talk]).laws.values()
    assert talking["messages"] == silent["messages"] > 0
    assert talking["bytes"] - silent["bytes"] == 3 * 9 * silent["messages"]
    assert 2 * 9 < silent["bytes"] / silent["messages"] < 100  # a phase, a reply, and integers


def test_every_law_has_the_same_seeds_and_each_run_is_that_of_the_run_command():
    keys = scenario(oscillators={"phase": "random"}, links={"loss": "10%"})
    found = compare(keys, {"a": "hybrid", "b": "hybrid", "c": "servo"}, seeds=[4, 9, 2]).laws
    assert found["a"]["runs"] == found["b"]["runs"]
    alone = phasetree.run(keys, "virtual", changes={"seed": 9, "coupling.law": "servo"}).summary
    assert found["c"]["runs"][2]["tail_spread"] == alone.tail_spread
    assert found["a"]["tail_spread"] == np.median([r["tail_spread"] for r in found["a"]["runs"]])


def test_the_scenarios_parameters_go_to_the_law_that_they_are_for():
    named = scenario(duration=0.1, coupling={"law": "pi", "parameters": {"kp": 6}})
    found = compare(named, "pi,servo,pi(ki=1, normalize=false),hybrid").laws
    assert [law["parameters"].get("kp") for law in found.values()] == [6, 0.7, 6, None]
    assert found["pi(ki=1, normalize=False)"]["defaults"] == ["interval"]
    nameless = scenario(duration=0.1, coupling={"parameters": {"push": 2}, "kappa": "auto"})
    found = compare(nameless, ["hybrid", "mesh", Push]).laws
    assert found["Push"]["parameters"]["push"] == 2
    assert found["mesh"]["parameters"]["kappa"] == found["hybrid"]["parameters"]["kappa"]


def test_only_trimmed_keeps_the_honest_frequency_and_the_table_shows_it():
    changes = {"duration": 4, "rate": 100, "fault.1.at": 1, "coupling.kappa": 3}
    found = compare("liar", "hybrid,mesh,pi,trimmed", changes=changes)
    (line,) = (line for line in str(found).splitlines() if "honest range" in line)
    assert line.split()[-12::3] == ["0", "0", "0", "1"]
    assert found.laws["trimmed"]["verdicts"] == {"synchronized": 1}


def test_the_command_writes_a_report_and_a_broken_law_costs_only_its_column(cli, ring):
    arguments = ("compare", ring, "--seeds", 1, "--workers", 1, "--out", "out")
    done = cli(*arguments, "--laws", "hybrid,mine.py:Push(push=2),mine.py:Broken", "--json")
    hybrid, push, broken = json.loads(done.out)["laws"]
    assert (done.status, hybrid["verdicts"], push["input_rms"]) == (3, {"synchronized": 1}, 2)
    assert "ZeroDivisionError" in broken["failures"][0]["reason"]
    page = Path("out/report.html").read_text()
    assert "given push = 2" in page
    assert cli(*arguments, "--laws", "all").status == 2
    again = cli(*arguments, "--laws", "all", "--overwrite")
    assert (again.status, "dapi is left out" in again.out) == (0, True)
    assert "servo: by default kp = 0.7, ki = 0.3" in again.out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--laws", "pi,trimmed", "--set", "network.shape=path"], "on any tree"),
        (["--laws", "pi,sevro"], "Did you mean 'servo'"),
        (["--laws", "pi,pi"], "given twice"),
        (["--laws", ","], "1 to 24 laws"),
        (["--laws", "pi(kq=1)"], "no parameter 'kq'"),
        (["--laws", "pi(kp=1"], "brackets"),
        (["--laws", "pi(6)"], "pi(kp=6)"),
        (["--laws", "pi", "--engine", "ideal"], "virtual or live"),
        (["--laws", "pi", "--engines", "live,virtual"], "one engine"),
        (["--laws", "pi", "--within", 1], "comparing engines"),
        (["--laws", "pi", "--seeds", 0], "1 or more"),
        (["--laws", "pi", "--out", "ring.toml"], "cannot write"),
        (["--seeds", 2], "go with --laws"),
    ],
)
def test_bad_input_runs_nothing(cli, ring, arguments, words):
    done = cli("compare", ring, *arguments)
    assert (done.status, words in done.err) == (2, True), done.err
    assert not list(Path().glob("runs/*"))


def test_a_file_of_the_users_is_never_replaced(tmp_path):
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(phasetree.InputError, match="not from compared laws"):
        compare(scenario(), "pi", out=tmp_path, overwrite=True)
    assert (tmp_path / "report.html").read_text() == "mine"


def test_a_grid_is_compared_by_its_state():
    # With k so long droop acts alone, and 1.5 pu over Σ 1/droop = 5 pu/Hz leaves it 0.3 Hz low.
    found = compare("microgrid", "dapi,dapi(k=1e6)", changes={"fault.1.step": "150kW"})
    states = [law["runs"][0]["grid"]["state"] for law in found.laws.values()]
    assert states == ["healthy", "off_frequency"]
    assert "off frequency" in str(found)


@pytest.mark.live
def test_a_users_law_is_compared_live_and_in_workers(cli, ring):
    for options in (["--engine", "live"], ["--workers", 2]):
        done = cli("compare", ring, "--laws", "mine.py:Push,pi", "--seeds", 1, "--json", *options)
        push, pi = json.loads(done.out)["laws"]
        assert push["frequency"] == pytest.approx(1)
        assert pi["bytes"] > push["bytes"] / push["messages"] * pi["messages"]
