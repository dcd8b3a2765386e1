"""The Abilene backbone, from evenly spread phases, through each of the three main faults."""

import pytest
from fault_runs import tree_at
from tools import corpus_file

import phasetree

FAULTS = {
    "root": {"kind": "kill", "agent": "New York", "at": 10},
    "link": {"kind": "cut", "link": ["New York", "Chicago"], "at": 10},
    "partition": {
        "kind": "partition",
        "agents": ["Seattle", "Sunnyvale", "Los Angeles", "Denver"],
        "at": 10,
        "until": 20,
    },
}


@pytest.mark.parametrize(
    "engine", ["virtual", pytest.param("live", marks=[pytest.mark.live, pytest.mark.slow])]
)
@pytest.mark.parametrize("fault", FAULTS)
def test_it_ends_in_one_tree_and_in_sync(fault, engine):
    scenario = {
        "duration": 30,
        "network": {"file": str(corpus_file("zoo/Abilene.graphml"))},
        "oscillators": {"omega": {"uniform": [-0.02, 0.02]}},
        "coupling": {"kappa": 5},
        "links": {"delay": "20ms", "jitter": "2ms", "loss": "5%"},
        "fault": [FAULTS[fault]],
        "expect": {"spread": 0.1, "after": 28, "repair": 2, "no_cycle": True},
    }
    run = phasetree.run(scenario, engine)
    print(run.summary)
    assert run.parent[900, 0] == -1  # New York is the root,
    assert frozenset((0, 1)) in tree_at(run, 9)  # and its link to Chicago is in the tree
    assert run.summary.faults[0]["repair"] > 0
    assert (run.summary.trees, run.summary.parts) == (1, 1)
    assert run.summary.expect["passed"]
