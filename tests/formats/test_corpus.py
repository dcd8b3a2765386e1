"""Real files, each against the reading that the corpus's expected.tsv gives it."""

import csv
import math
import os
from pathlib import Path

import pytest

from phasetree.errors import InputError
from phasetree.formats import detect, read_network, read_trace
from phasetree.formats.grids import grid
from phasetree.formats.networks.distance import fibre_delays

CORPUS = Path(os.environ.get("PHASETREE_CORPUS", ""))
AVAILABLE = "PHASETREE_CORPUS" in os.environ
pytestmark = pytest.mark.skipif(not AVAILABLE, reason="PHASETREE_CORPUS is not set")


def rows(with_column):
    if not AVAILABLE:
        return [None]
    lines = (CORPUS / "expected.tsv").read_text().splitlines()
    found = csv.DictReader(lines, delimiter="\t")
    return [pytest.param(row, id=row["file"]) for row in found if row[with_column]]


@pytest.mark.parametrize("row", rows("nodes"))
def test_network(row):
    path = CORPUS / row["file"]
    network = read_network(path)
    assert len(network.names) == int(row["nodes"])
    assert len(network.edges) == int(row["edges"])
    assert network.components == int(row["components"])
    assert not detect.is_trace(path.read_bytes())


@pytest.mark.parametrize("row", rows("replies"))
def test_trace(row):
    path = CORPUS / row["file"]
    trace = detect.trace_in(path.read_bytes())
    assert (trace.replies, trace.lost) == (int(row["replies"]), int(row["lost"] or 0))
    assert detect.is_trace(path.read_bytes())
    if row["mean_rtt_ms"]:
        assert read_trace(path).mean_rtt * 1e3 == pytest.approx(float(row["mean_rtt_ms"]), abs=6e-4)
    else:
        with pytest.raises(InputError, match="no usable samples"):
            read_trace(path)


@pytest.mark.parametrize("name", ["Abilene", "Surfnet"])
def test_gml_and_graphml_agree(name):
    gml, graphml = (read_network(CORPUS / f"zoo/{name}.{kind}") for kind in ("gml", "graphml"))
    assert (gml.names, gml.labels) == (graphml.names, graphml.labels)
    assert gml.coordinates == graphml.coordinates
    assert set(map(frozenset, gml.edges)) == set(map(frozenset, graphml.edges))


@pytest.mark.parametrize(("name", "missing"), [("Cogentco.gml", 11), ("Kdl.graphml", 28)])
def test_nodes_without_coordinates_are_placed(name, missing):
    found = read_network(CORPUS / "zoo" / name)
    _, notes = fibre_delays(found.names, found.coordinates, found.edges)
    assert f"Placed {missing} nodes" in " ".join(notes)


def test_a_solved_case_is_at_rest_in_the_reduced_model():
    found = grid.reduce(read_network(CORPUS / "matpower/case39.m").case)
    for power, pulls, angle in zip(found.power, found.pulls, found.angles, strict=True):
        sent = sum(k * math.sin(angle - found.angles[j] + shift) for j, k, shift in pulls)
        assert sent == pytest.approx(power, abs=1e-4)  # the file has eight digits


def test_ohms_and_kilowatts_are_converted():
    case = read_network(CORPUS / "matpower/case33bw.m").case
    assert case.tables["bus"][:, 2].sum() == pytest.approx(3.715)
    strength = grid.reduce(case).pulls[0][0][1]
    solved_voltage = 0.99703  # at bus 2
    assert strength == pytest.approx(
        solved_voltage * 12.66**2 / 10 / math.hypot(0.0922, 0.0470), rel=1e-5
    )
