import math

import networkx as nx
import numpy as np
import pytest

from phasetree import Scenario, read_scenario
from phasetree.scenario.read import parse_changes
from phasetree.scenario.resolve import resolve

RING = {"shape": "ring", "agents": 4}


def network_of(**keys):
    return resolve(Scenario(network=keys)).network


def test_the_defaults():
    scenario = Scenario(network=RING)
    top = (scenario.seed, scenario.duration, scenario.rate, scenario.sample_rate, scenario.slowdown)
    assert top == (1, 10, 200, 100, 1)
    assert (scenario.tolerance, scenario.network.tree) == (0.1, "elected")
    resolved = resolve(scenario)
    assert (resolved.coupling.kappa, resolved.coupling.delta) == (10, math.pi / 4)
    assert np.diff(resolved.oscillators.phase) == pytest.approx(math.tau / 4)
    assert all(-1 <= omega <= 1 for omega in resolved.oscillators.omega)
    assert resolved.links.impairment(0, 1).plain


def test_units_shares_and_arithmetic():
    resolved = resolve(
        Scenario(
            duration="2 min",
            network=RING,
            oscillators={"omega": "50Hz", "phase": "90deg"},
            coupling={"kappa": "576*pi/10"},
            links={"delay": "290ms", "jitter": "500us", "loss": "5%", "rate": "64kbit"},
        )
    )
    link = resolved.links.impairment(0, 1)
    assert (link.delay_ns, link.jitter_ns) == (290_000_000, 500_000)
    assert (link.loss, link.rate_bps, resolved.scenario.duration) == (0.05, 64_000, 120)
    assert resolved.coupling.kappa == pytest.approx(57.6 * math.pi)
    assert resolved.oscillators.omega[0] == pytest.approx(100 * math.pi)
    assert resolved.oscillators.phase[0] == pytest.approx(math.pi / 2)


@pytest.mark.parametrize(
    ("shape", "agents", "graph"),
    [
        ("path", 5, nx.path_graph(5)),
        ("star", 5, nx.star_graph(4)),
        ("binary", 10, nx.full_rary_tree(2, 10)),
        ("ring", 5, nx.cycle_graph(5)),
        ("grid", 12, nx.grid_2d_graph(3, 4)),
        ("grid", 10, nx.grid_2d_graph(2, 5)),
        ("complete", 5, nx.complete_graph(5)),
    ],
)
def test_shapes(shape, agents, graph):
    network = network_of(shape=shape, agents=agents)
    assert network.names == [str(i) for i in range(agents)]
    assert nx.is_isomorphic(nx.Graph(network.links), graph)


@pytest.mark.parametrize("shape", ["path", "star", "binary", "ring", "grid", "complete", "random"])
@pytest.mark.parametrize("agents", [1, 2, 3, 7, 30])
def test_every_shape_is_connected_and_its_fixed_tree_spans_it(shape, agents):
    network = network_of(shape=shape, agents=agents, tree="fixed")
    assert len({frozenset(link) for link in network.links if len(set(link)) == 2}) == len(
        network.links
    )
    tree = nx.empty_graph(agents)
    tree.add_edges_from(network.tree)
    assert nx.is_tree(tree)
    assert nx.shortest_path_length(tree, 0) == (
        nx.shortest_path_length(nx.Graph(network.links), 0) if agents > 1 else {0: 0}
    )


def test_agents_keep_their_names():
    assert network_of(edges=[[10, 2], [2, 1]]).names == ["1", "2", "10"]
    assert network_of(edges=[["west", "東"], ["東", 3]]).names == ["west", "東", "3"]
    assert network_of(edges=[[0, 1]], agents=3).names == ["0", "1", "2"]


def test_a_unique_label_stands_for_a_name():
    keys = {"edges": [[0, 1], [1, 2]], "labels": ["Oslo", "Bonn", "Riga"]}
    assert network_of(**keys, tree=[["Bonn", 0], [1, "Riga"]]).tree == [(1, 0), (1, 2)]


def test_a_graph_and_arrays_from_python():
    scenario = Scenario(network=nx.path_graph("xyz"), oscillators={"omega": np.arange(3)})
    resolved = resolve(scenario)
    assert (resolved.network.names, resolved.oscillators.omega) == (["x", "y", "z"], [0, 1, 2])


def test_set_takes_toml_or_plain_text():
    keys = {"network": RING, "fault": [{"kind": "kill", "agent": 0, "at": 1}]}
    changes = ["coupling.kappa=2*pi", "links.delay=20ms", "fault.1.at=3", "network.edges=[[0,1]]"]
    scenario = read_scenario(keys, parse_changes(changes))
    assert (scenario.coupling.kappa, scenario.links.delay) == (math.tau, 0.02)
    assert (scenario.fault[0].at, scenario.network.edges) == (3, [("0", "1")])
    assert keys["fault"][0]["at"] == 1


def test_a_saved_scenario_reads_back_the_same(tmp_path):
    scenario = read_scenario("demo")
    scenario.save(tmp_path / "s.toml")
    assert read_scenario(tmp_path / "s.toml").to_dict() == scenario.to_dict()
