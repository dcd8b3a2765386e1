"""GraphML, GML and node-link JSON, and the delays that their coordinates give."""

import json
import math

import networkx as nx
import pytest

from phasetree.errors import InputError
from phasetree.formats import read_network
from phasetree.formats.networks.attributes import edge_values, node_values
from phasetree.formats.networks.distance import fibre_delays

ZOO_GML = """Creator "by hand"
graph [
  # Two parts, a parallel link, a loop, a shared label, and nodes with no label or place.
  label "A [small] net"
  node [ id 0 label "Troms&#248; &amp; R&D" Latitude 69.6 Longitude 18.9 ]
  node [ id 1 label "None" hyperedge 1 graphics [ x 1 y 2 label "no" ] ]
  node [ id 2 label "None" ]
  node [ id 7 ]
  edge [ source 1 target 0 id "e0" ]
  edge [ source 0 target 1 id "e1" ]
  edge [ source 2 target 2 ]
  edge [ source 1 target 2 ]
]
"""
ZOO_GRAPHML = """<?xml version="1.0" encoding="utf-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="a" for="node" attr.name="label"/><key id="b" for="node" attr.name="Latitude"/>
<key id="c" for="node" attr.name="Longitude"/>
<graph edgedefault="undirected"><edge source="1" target="0"/>
<node id="0"><data key="a">Tromsø &amp; R&amp;D</data><data key="b">69.6</data>
<data key="c">18.9</data></node>
<node id="1"><data key="a">None</data></node><node id="2"><data key="a">None</data></node>
<node id="7"/>
<edge source="0" target="1"/><edge source="2" target="2"/><edge source="1" target="2"/>
</graph></graphml>"""
ZOO_JSON = json.dumps(
    {
        "nodes": [
            {"id": 0, "label": "Tromsø & R&D", "lat": 69.6, "lon": 18.9},
            {"id": 1, "label": "None"},
            {"id": 2, "label": "None"},
            {"id": 7},
        ],
        "links": [{"source": a, "target": b} for a, b in [(1, 0), (0, 1), (2, 2), (1, 2)]],
    }
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("text", [ZOO_GML, ZOO_GRAPHML, ZOO_JSON], ids=["gml", "graphml", "json"])
def test_the_zoo_s_quirks(network, text, encoding):
    found = network(text.encode(encoding))
    assert found.names == ["0", "1", "2", "7"]
    assert found.labels == ["Tromsø & R&D", "None", "None", ""]
    assert found.edges == [(1, 0), (1, 2)]
    assert found.coordinates == [(69.6, 18.9), None, None, None]
    assert found.components == 2
    for told in ("Merged 1 parallel", "Dropped 1 self-loop", 'share a label ("None")'):
        assert told in " ".join(found.notes)


def write_json(graph, path):
    path.write_text(json.dumps(nx.node_link_data(graph, edges="edges")))


def write_cytoscape(graph, path):
    path.write_text(json.dumps(nx.cytoscape_data(graph)))


@pytest.mark.parametrize(
    "write", [nx.write_graphml, nx.write_gml, write_json, write_cytoscape, nx.write_edgelist]
)
def test_what_networkx_writes(tmp_path, write):
    graph = nx.karate_club_graph()
    write(graph, tmp_path / "graph")
    found = read_network(tmp_path / "graph")
    assert found.names == list(map(str, graph))
    assert found.edges == list(graph.edges)
    assert edge_values(found, "weight", "number") == [w for *_, w in graph.edges(data="weight")]


def test_d3_links_by_position(links):
    text = '{"nodes": [{"name": "x"}, {"name": "y"}], "links": [{"source": 1, "target": 0}]}'
    assert links(text) == "y-x"


def test_graphml_defaults_and_yed_labels(network):
    found = network(
        '<graphml xmlns:y="y">'
        '<key id="d" for="edge" attr.name="delay_ms"><default>5</default></key>'
        '<graph edgedefault="directed"><node id="a"><data key="g"><y:ShapeNode>'
        '<y:NodeLabel>Hub<y:LabelModel/></y:NodeLabel></y:ShapeNode></data></node><node id="b"/>'
        '<edge source="a" target="b"/><edge source="b" target="c"><data key="d">7</data></edge>'
        "</graph></graphml>"
    )
    assert found.labels == ["Hub", "", ""]
    assert edge_values(found, "delay", "time") == [0.005, 0.007]
    assert "only links name" in found.notes[0] and "directed" in found.notes[1]


def test_node_attributes_take_units(network):
    found = network('graph [ node [ id 0 f_Hz 50 phase "90 deg" ] node [ id 1 phase 1 ] ]')
    assert node_values(found, "Phase", "angle") == [math.pi / 2, 1]
    assert node_values(found, "f", "frequency", default=3) == [100 * math.pi, 3]
    with pytest.raises(InputError, match=r'"f_Hz" of node "1".*`default`'):
        node_values(found, "f", "frequency")
    with pytest.raises(InputError, match='no attribute "omega": they have "f_Hz", "phase"'):
        node_values(found, "omega", "frequency")


def test_names_hold_no_control_codes(network):
    found = network(
        '{"nodes": [{"id": "\\u001b[2J", "label": "a\\u202eb\\nc\\ud800"}], "links": []}'
    )
    assert (found.names, found.labels) == (["\\x1b[2J"], ["a\\u202eb c\\ud800"])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<!DOCTYPE g [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><graphml>&b;</graphml>', "entity"),
        ("<graphml>" + "<a>" * 100, "nested too deeply"),
        ("graph [" + " a [" * 100, "nested too deeply"),
        ("[" * 100_000, "nested too deeply"),
        (ZOO_GRAPHML[:400], "cut off"),
        (ZOO_GML[:-3], "cut off"),
        (ZOO_JSON[:-2], "cut off"),
        ("<html></html>", "a web page"),
        ("graph [ node [ id 1 ] node [ id 1 ] ]", 'two nodes have the id "1"'),
        ("graph [\nedge [ source 1 ] ]", "line 2.*lacks its source or its target"),
        ('graph [ node [ id "' + "n" * 300 + '" ] ]', "too long"),
        ('{"nodes": []}', '"links" or "edges"'),
        ("graph [ ]", "no nodes"),
        (" \n", "empty"),
        ("digraph G {\na -> b\n}", "Graphviz"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals(network, text, cause):
    with pytest.raises(InputError, match=cause):
        network(text)


def placed(network, places, edges):
    nodes = [{"id": n, "lat": p[0], "lon": p[1]} if p else {"id": n} for n, p in enumerate(places)]
    return network(json.dumps({"nodes": nodes, "links": edges}))


def delays_of(found):
    return fibre_delays(found.names, found.coordinates, found.edges)


DEGREE_S = 6371.0088 * math.pi / 180 / 200_000


def test_fibre_delay_follows_the_great_circle(network):
    found = placed(network, [(0, 179), (0, -179), (90, 0), (90, 0)], [(0, 1), (1, 2), (2, 3)])
    delays, notes = delays_of(found)
    assert delays == pytest.approx([2 * DEGREE_S, 90 * DEGREE_S, 0])
    assert "1 link with both ends at one place" in notes[-1]


def test_missing_coordinates_are_assumed_and_told(network):
    places = [(0, 0), None, None, (0, 30), None, None]
    delays, notes = delays_of(placed(network, places, [(0, 1), (1, 2), (2, 3), (4, 5)]))
    assert delays == pytest.approx([10 * DEGREE_S] * 4)
    assert "Placed 2 nodes" in notes[1] and "median" in notes[2]


def test_distance_needs_coordinates_in_degrees(network):
    found = placed(network, [(4500, 300), None], [(0, 1)])
    assert "Ignored the coordinates of 1 node" in found.notes[0]
    with pytest.raises(InputError, match="needs coordinates"):
        delays_of(found)
