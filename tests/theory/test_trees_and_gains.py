"""λ, the loads and the best trees, against dense linear algebra and networkx's list of trees."""

import itertools
import math
import random

import networkx as nx
import numpy as np
import pytest

from phasetree.theory import statics, tree_search
from phasetree.theory.stability import gain_limit


def incidence(agents, edges):
    matrix = np.zeros((agents, len(edges)))
    for column, (a, b) in enumerate(edges):
        matrix[a, column], matrix[b, column] = -1, 1
    return matrix


def dense_loads(agents, edges, omega, reference=None):
    matrix = incidence(agents, edges)
    if reference is not None:
        omega = np.delete(omega - omega[reference], reference)
        matrix = np.delete(matrix, reference, axis=0)
    return np.linalg.solve(matrix.T @ matrix, matrix.T @ omega)


def network(agents, links, seed):
    graphs = (nx.gnm_random_graph(agents, links, seed=1000 * seed + n) for n in itertools.count())
    return next(filter(nx.is_connected, graphs))


def every_tree(graph):
    for edges in itertools.combinations(graph.edges, len(graph) - 1):
        if nx.is_tree(tree := nx.Graph(edges)) and len(tree) == len(graph):
            yield tree


def spans(graph, edges):
    tree = nx.Graph(edges)
    return nx.is_tree(tree) and len(tree) == len(graph) and all(graph.has_edge(*e) for e in edges)


@pytest.mark.parametrize("seed", range(12))
def test_lambda_and_the_loads_are_those_of_the_incidence_matrix(seed):
    draw = random.Random(seed)
    agents = draw.randint(2, 40)
    edges = [(draw.randrange(b), b)[:: draw.choice([1, -1])] for b in range(1, agents)]
    omega = np.random.default_rng(seed).uniform(313, 315, agents)
    reference = draw.randrange(agents) if seed % 2 else None
    matrix = np.delete(incidence(agents, edges), [] if reference is None else reference, axis=0)
    least = np.linalg.eigvalsh(matrix.T @ matrix)[0]
    assert statics.least_eigenvalue(agents, edges, reference) == pytest.approx(least, rel=1e-9)
    expected = dense_loads(agents, edges, omega, reference)
    assert statics.loads(agents, edges, omega, reference) == pytest.approx(expected, abs=1e-8)


def test_lambda_of_a_long_path_and_of_a_forest():
    path = [(a, a + 1) for a in range(1999)]
    assert statics.least_eigenvalue(2000, path) == pytest.approx(4 * math.sin(math.pi / 4000) ** 2)
    assert statics.least_eigenvalue(6, [(0, 1), (2, 3), (3, 4)]) == 1.0


@pytest.mark.parametrize("width", [0.1, 3.0, 50.0])
def test_the_spread_is_the_largest_difference_within_a_part(width):
    draw = np.random.default_rng(1)
    theta, part = draw.uniform(-width, width, 12), draw.integers(0, 3, 12)
    apart = np.abs(np.angle(np.exp(1j * (theta[:, None] - theta))))
    assert statics.spread(theta, part) == pytest.approx(apart[part[:, None] == part].max())


@pytest.mark.parametrize(
    ("agents", "links", "reference"),
    [(2, 1, None), (4, 6, None), (5, 10, 3), (6, 9, None), (7, 11, None), (7, 12, 5)],
)
def test_the_best_tree_for_the_hold_gain_is_that_of_exhaustive_search(agents, links, reference):
    graph = network(agents, links, seed=links)
    omega = np.random.default_rng(links).uniform(-1, 1, agents)
    least = min(
        np.abs(dense_loads(agents, list(tree.edges), omega, reference)).max()
        for tree in every_tree(graph)
    )
    found = tree_search.best_for_hold(agents, list(graph.edges), omega, reference=reference)
    assert found.exhaustive
    assert spans(graph, found.edges)
    assert np.abs(dense_loads(agents, found.edges, omega, reference)).max() == pytest.approx(least)


def test_seven_agents_are_searched_in_full_however_many_links_they_have():
    links = list(nx.complete_graph(7).edges)
    omega = np.random.default_rng(7).uniform(-1, 1, 7)
    trees = (nx.from_prufer_sequence(code) for code in itertools.product(range(7), repeat=5))
    least = min(np.abs(dense_loads(7, list(tree.edges), omega)).max() for tree in trees)
    found = tree_search.best_for_hold(7, links, omega)
    assert found.exhaustive
    assert statics.hold_gain(7, found.edges, omega) == pytest.approx(least)


@pytest.mark.parametrize(
    ("agents", "links", "longest", "reference"),
    [(4, 6, 20, 2), (5, 7, 20, None), (6, 7, 20, 0), (7, 8, 2, None)],
)
def test_the_best_tree_for_the_margin_is_that_of_exhaustive_search(
    agents, links, longest, reference
):
    graph, draw = network(agents, links, seed=links), random.Random(links)
    trip = {frozenset(link): draw.randint(2, longest) for link in graph.edges}

    def limit(edges):
        return gain_limit(agents, edges, [trip[frozenset(edge)] for edge in edges], 200, reference)

    most = max(limit(list(nx.bfs_edges(tree, root))) for tree in every_tree(graph) for root in tree)
    found = tree_search.best_for_margin(
        agents, list(graph.edges), list(trip.values()), reference=reference
    )
    assert found.exhaustive
    assert spans(graph, found.edges)
    assert limit(found.edges) == pytest.approx(most, rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_the_heuristic_comes_close_to_the_best_hold_gain(seed, monkeypatch):
    graph, omega = network(10, 16, seed), np.random.default_rng(seed).uniform(-1, 1, 10)
    best = tree_search.best_for_hold(10, list(graph.edges), omega)
    monkeypatch.setattr(tree_search, "_PARENT_CHOICES", 0)
    found = tree_search.best_for_hold(10, list(graph.edges), omega)
    assert (best.exhaustive, found.exhaustive) == (True, False)
    assert spans(graph, found.edges)
    assert statics.hold_gain(10, found.edges, omega) <= 1.1 * statics.hold_gain(
        10, best.edges, omega
    )


def test_the_heuristic_finds_a_path_through_a_complete_network_for_the_margin():
    graph = nx.complete_graph(9)
    found = tree_search.best_for_margin(9, list(graph.edges), 8)
    assert spans(graph, found.edges)
    assert max(degree for _, degree in nx.Graph(found.edges).degree) == 2


def test_each_part_of_a_network_gets_its_own_best_tree():
    links = [(0, 1), (1, 2), (0, 2), (4, 5), (5, 6), (4, 6)]
    found = tree_search.best_for_hold(7, links, [0, 3, 1, 9, 10, 11, 14])
    # In a triangle the agent farthest from the mean belongs in the middle.
    assert set(map(frozenset, found.edges)) == set(map(frozenset, [(0, 1), (1, 2), (4, 6), (5, 6)]))
