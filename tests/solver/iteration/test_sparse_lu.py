"""The sparse factorization and the graph searches, against numpy and networkx."""

from fractions import Fraction

import networkx
import numpy as np
import pytest
from pytest import approx

from netsim.graphs import connected, hops, strong_components
from netsim.solver.compile.sparse_lu import (
    add_weight,
    blank_factors,
    elimination_rank,
    factorize,
    pattern_of,
    substitute,
)
from netsim.solver.compile.topology import idle_nodes


def random_links(seed, count, density):
    starts, ends = np.random.default_rng(seed).integers(count, size=(2, int(density * count)))
    return starts[starts != ends], ends[starts != ends]


def solved(starts, ends, weights, ground, right_side):
    pattern = pattern_of(elimination_rank(len(ground), starts, ends), starts, ends)
    factors, values = blank_factors(pattern), right_side.copy()
    for link, (start, end, weight) in enumerate(zip(starts, ends, weights, strict=True)):
        add_weight(pattern, factors, link if link % 2 else -1, end, start, weight)
    factorize(pattern, factors, ground)
    substitute(pattern, factors, values)
    return values


@pytest.mark.parametrize("count", [7, 40, 150])
def test_it_solves_as_a_dense_matrix_does(count):
    random, (starts, ends) = np.random.default_rng(count), random_links(count, count, 2.5)
    weights, ground, right_side = random.random(len(starts)), random.random(count), random.normal(size=count)
    matrix = np.diag(ground + np.bincount(starts, weights, count))
    np.subtract.at(matrix, (ends, starts), weights)
    assert solved(starts, ends, weights, ground, right_side) == approx(np.linalg.solve(matrix, right_side), rel=1e-10)


def test_conductances_twenty_orders_apart_lose_no_digit():
    """A unit flow passes three conductances in series to the ground, so each potential is a sum of resistances."""
    conductances = [1e10, 1e-10, 1e10]
    starts, ends = np.array([0, 1, 1, 2]), np.array([1, 0, 2, 1])
    values = solved(starts, ends, np.repeat(conductances[:2], 2), np.array([0, 0, 1e10]), np.array([1.0, 0, 0]))
    exact = [float(sum(1 / Fraction(conductance) for conductance in conductances[node:])) for node in range(3)]
    assert values == approx(exact, rel=1e-14, abs=0)


def groups(labels):
    return {frozenset(np.flatnonzero(labels == label).tolist()) for label in labels}


@pytest.mark.parametrize("seed", range(10))
def test_searches_agree_with_networkx(seed):
    count, (starts, ends) = 60, random_links(seed, 60, 0.8 + 0.1 * seed)
    graph = networkx.DiGraph(zip(starts.tolist(), ends.tolist(), strict=True))
    graph.add_nodes_from(range(count))
    assert groups(connected(count, starts, ends)) == set(map(frozenset, networkx.weakly_connected_components(graph)))
    assert groups(strong_components(count, starts, ends)) == set(
        map(frozenset, networkx.strongly_connected_components(graph))
    )
    distances = networkx.multi_source_dijkstra_path_length(graph, {0, 1})
    assert hops(np.arange(count) < 2, starts, ends, directed=True).tolist() == [
        distances.get(node, np.inf) for node in range(count)
    ]


@pytest.mark.parametrize("seed", range(10))
def test_a_node_is_idle_if_one_other_cuts_it_off_from_all_that_is_active(seed):
    graph = networkx.random_labeled_tree(25, seed=seed)
    graph.add_edges_from(zip(*map(np.ndarray.tolist, random_links(seed, 25, 0.2)), strict=True))
    active, expected = {0, 1, 2}, set()
    for cut in graph:
        for piece in networkx.connected_components(graph.subgraph(set(graph) - {cut})):
            expected |= piece if not piece & active else set()
    starts, ends = np.array(graph.edges).T.copy()
    assert set(np.flatnonzero(idle_nodes(starts, ends, np.arange(25) < 3)).tolist()) == expected
