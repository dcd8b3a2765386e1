"""A run is a function of its scenario, and a fault touches nothing but what it names."""

import json
import os

import numpy as np
import pytest
from fault_runs import events, scenario, virtual
from tools import command

import phasetree
from phasetree.api.chaos import chaos

ROUGH = {"delay": "30ms", "jitter": "20ms", "loss": "10%", "duplicate": "5%", "corrupt": "2%"}
APART = {"omega": {"uniform": [-1, 1]}, "phase": "random"}
NOTHING = [
    {"loss": 0, "burst": 4},
    {"gemodel": {"p": 0, "r": 0.1}},
    {"duplicate": 0},
    {"reorder": 0},
    {"corrupt": 0},
    {"jitter": 0, "distribution": "pareto", "correlation": 0.5},
]


def test_the_samples_are_identical_whatever_the_hash_seed(tmp_path):
    names = ["ash", "birch", "cedar", "elm", "fir"]
    edges = [[a, b] for a in names for b in names if a < b]
    faults = [
        {"kind": "kill", "agent": "ash", "at": 0.5, "until": 1},
        {"kind": "partition", "agents": ["elm", "birch"], "at": 1, "until": 2},
        {"kind": "pause", "agent": "fir", "at": 1.5, "until": 2.2},
    ]
    keys = scenario(network={"edges": edges}, links=ROUGH, oscillators=APART, fault=faults)
    phasetree.Scenario(**keys).save(tmp_path / "s.toml")
    here = phasetree.run(keys, "virtual")
    for seed in ("1", "4242"):
        arguments = ("run", tmp_path / "s.toml", "--engine", "virtual", "--out", tmp_path / seed)
        assert command(*arguments, env=os.environ | {"PYTHONHASHSEED": seed}).returncode == 0
        there = phasetree.load(tmp_path / seed)
        assert there.theta.tobytes() == here.theta.tobytes()
        assert there.events == here.events


def test_storms_are_the_same_whatever_the_workers(monkeypatch):
    monkeypatch.setenv("PYTHONHASHSEED", "7")
    alone, shared = (chaos(None, 6, agents=(3, 6), workers=n).to_dict() for n in (1, 2))
    assert json.dumps(alone) == json.dumps(shared)
    assert alone != chaos(None, 6, agents=(3, 6), workers=1, seed=2).to_dict() | {"seed": 1}


@pytest.mark.parametrize("nothing", NOTHING, ids=lambda keys: next(iter(keys)))
def test_an_impairment_of_probability_zero_changes_nothing(nothing):
    links = {"delay": "30ms"} | ({"loss": "10%"} if "jitter" in nothing else {"jitter": "20ms"})
    kill = {"kind": "kill", "agent": 0, "at": 1, "until": 2}
    degrade = {"kind": "degrade", "at": 0.5, "until": 2.5, **nothing}
    plain = virtual(links=links, oscillators=APART, fault=[kill])
    for other in (
        virtual(links=links | nothing, oscillators=APART, fault=[kill]),
        virtual(links=links, oscillators=APART, fault=[kill, degrade]),
    ):
        assert other.theta.tobytes() == plain.theta.tobytes()
        assert other.links == plain.links


@pytest.mark.parametrize(
    "fault",
    [{"kind": "cut"}, {"kind": "degrade", "loss": "50%", "reorder": "30%", "jitter": "5ms"}],
    ids=["cut", "degrade"],
)
def test_a_fault_on_one_link_leaves_the_draws_of_the_others_alone(fault):
    calm = virtual("complete", links=ROUGH)
    hit = virtual("complete", links=ROUGH, fault=[fault | {"link": [0, 1], "at": 1, "until": 2}])
    changed = [
        (a["sender"], a["receiver"]) for a, b in zip(calm.links, hit.links, strict=True) if a != b
    ]
    assert changed == [("0", "1"), ("1", "0")]


def test_a_restart_begins_at_a_phase_that_the_seed_decides():
    def reborn(seed):
        run = virtual(seed=seed, fault=[{"kind": "kill", "agent": 1, "at": 1, "until": 2}])
        assert np.isnan(run.theta[50:100, 1]).all()
        assert [event.value for event in events(run, "restart")] == [1]
        return run.theta[100, 1]

    assert reborn(1) == reborn(1) != reborn(2)
