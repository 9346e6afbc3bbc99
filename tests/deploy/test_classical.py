"""The delay networks against networkx."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from grsnn.core import InputError
from grsnn.deploy import paths

GRAPHS = {"seed": st.integers(0, 999), "directed": st.booleans()}


def random_graph(seed, directed, nodes=14, edges=22):
    graph = nx.relabel_nodes(nx.gnm_random_graph(nodes, edges, seed, directed), str)
    graph.add_edge("1", "1")
    graph.add_node("alone")
    return graph


def true_values(graph, found):
    start = {node: float(node == "0") for node in graph}
    if found.method == "ppr":
        return nx.pagerank(graph, found.alpha, start, max_iter=10_000, tol=1e-14, weight=None)
    katz = nx.katz_centrality(graph, found.alpha, start, max_iter=10_000, tol=1e-15, normalized=False)
    return {node: value - start[node] for node, value in katz.items()}


def largest_error(graph, found):
    return max(abs(found.values[node] - value) for node, value in true_values(graph, found).items())


@settings(max_examples=30)
@given(**GRAPHS, lengths=st.sampled_from([None, [1, 2, 3], [63, 64, 200], [0.25, 1.5, 7.0]]))
def test_distances_are_exact(seed, directed, lengths):
    graph = random_graph(seed, directed)
    if lengths:
        for edge in graph.edges:
            random = np.random.default_rng([seed, *map(int, edge)])
            graph.edges[edge]["weight"] = float(random.choice(lengths))
    assert paths(graph, "0", directed=directed).values == nx.single_source_dijkstra_path_length(graph, "0")


@settings(max_examples=30)
@given(**GRAPHS, method=st.sampled_from(["katz", "ppr"]), neurons=st.sampled_from([1, 8, None]))
def test_sums_of_walks_are_within_the_bound_that_is_given(seed, directed, method, neurons):
    graph = random_graph(seed, directed)
    found = paths(graph, "0", method, directed=directed, neurons=neurons)
    assert largest_error(graph, found) <= found.error_bound
    assert set(found.error_parts) == {"delays", "horizon", "neurons"}


@pytest.mark.parametrize(("method", "alpha", "most"), [("katz", 0.05, 2e-3), ("ppr", 0.5, 0.03)])
def test_the_bound_is_small_and_more_neurons_lower_it(method, alpha, most):
    graph = nx.relabel_nodes(nx.karate_club_graph(), str)
    few, many = (paths(graph, "0", method, alpha=alpha, neurons=neurons) for neurons in (2, 1024))
    assert largest_error(graph, many) <= many.error_bound < most < few.error_bound


@pytest.mark.parametrize(("method", "neurons"), [("distance", None), ("katz", 16), ("ppr", 16), ("katz", 1)])
def test_lava_gives_the_same_values(method, neurons):
    graph = random_graph(3, True)
    nx.set_edge_attributes(graph, {edge: 1 + 40 * (i % 3) for i, edge in enumerate(graph.edges)}, "weight")
    lava, fast = (paths(graph, "0", method, backend=name, neurons=neurons) for name in ("lava", "fast"))
    assert sum(value > 0 for value in lava.values.values()) > 5
    assert (lava.values, lava.error_bound) == (fast.values, fast.error_bound)


@pytest.mark.parametrize(
    ("weights", "options", "why"),
    [
        ((1, 0), {}, "positive"),
        ((1, np.pi), {}, "fewer digits"),
        ((1, 1), {"method": "katz", "alpha": 0.9}, "less than 0.707"),
    ],
)
def test_refusals(weights, options, why):
    graph = nx.Graph([("0", "1", {"weight": weights[0]}), ("1", "2", {"weight": weights[1]})])
    with pytest.raises(InputError, match=why):
        paths(graph, "0", **options)
