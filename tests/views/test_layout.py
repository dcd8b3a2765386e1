import json
import math

import numpy as np
import pytest
from matplotlib.path import Path
from report_data import unpacked
from scipy.spatial.distance import pdist

from phasetree.scenario.model import Scenario
from phasetree.scenario.resolve import resolve
from phasetree.views.report.layout import lay_out
from phasetree.views.report.scene import scene


def network(**keys):
    return resolve(Scenario(network=keys)).network


def on_map(*coordinates):
    edges = [[i, i + 1] for i in range(len(coordinates) - 1)]
    return network(edges=edges, coordinates=list(coordinates))


@pytest.mark.parametrize("agents", [5, 64])
@pytest.mark.parametrize("shape", ["path", "star", "binary", "ring", "grid", "complete", "random"])
def test_no_two_agents_are_drawn_on_each_other(shape, agents):
    distances = pdist(lay_out(network(shape=shape, agents=agents)).places)
    assert distances.min() > distances.max() / 200


def test_parts_and_lone_agents_get_places_of_their_own():
    edges = [[0, 1], [1, 2], [2, 0], [2, 3], [4, 5]]
    distances = pdist(lay_out(network(edges=edges, agents=8)).places)
    assert distances.min() > distances.max() / 20


def test_a_grid_stands_square():
    grid = network(shape="grid", agents=20)
    places = lay_out(grid).places
    steps = np.sort([np.abs(places[a] - places[b]) for a, b in grid.links])
    assert (steps[:, 0] < 0.15 * steps[:, 1]).all()


def test_a_map_has_north_up_and_crosses_the_date_line_the_short_way():
    tokyo, honolulu, seattle = lay_out(on_map([36, 140], [21, -158], [48, -122])).places
    assert honolulu[0] - tokyo[0] == pytest.approx(62 * math.cos(math.radians(34.5)))
    assert seattle[0] > honolulu[0]
    assert honolulu[1] < tokyo[1] < seattle[1]


def test_on_a_map_an_unplaced_agent_lies_between_its_neighbours_and_twins_part():
    places = lay_out(on_map([0, 0], [], [0, 10], [0, 10])).places
    assert places[1] == pytest.approx([5, 0], abs=1e-6)
    assert np.linalg.norm(places[2] - places[3]) > 0.1


def test_the_coast_runs_between_land_and_sea():
    madrid, paris, bay_of_biscay, off_marseille = [40.4, -3.7], [48.9, 2.4], [45.5, -5], [42, 5.5]
    places = on_map(madrid, paris, bay_of_biscay, off_marseille)
    law = resolve(Scenario(network={"shape": "path", "agents": 2})).coupling.law
    drawn = unpacked(json.dumps(scene(places, [], law)))
    points = drawn["land"].reshape(-1, 2)
    rings = np.split(points, np.flatnonzero(np.isnan(points[:, 0])) + 1)[:-1]
    inside = sum(Path(ring[:-1]).contains_points(drawn["places"].reshape(-1, 2)) for ring in rings)
    assert inside.tolist() == [1, 1, 0, 0]
