"""`explain`: the search for paths, and what it gives."""

from itertools import pairwise

import numpy as np
import pytest
from samples import awkward_graph, chain, graph_of, lively_model

from grsnn.deploy import run
from grsnn.deploy.path_search import heaviest_paths
from grsnn.train import explain


def test_the_search_finds_the_paths_of_highest_mean_importance():
    edges = graph_of([(0, 0, 1), (1, 0, 3), (0, 0, 2), (2, 0, 3), (0, 0, 3), (1, 0, 2)]).edges
    weights = {(0, 1): 5, (1, 3): 1, (0, 2): 1, (2, 3): 1, (0, 3): 2, (1, 2): 6, (1, 0): 99}
    importance = np.array(
        [weights.get(pair, 0) for pair in zip(edges.source, edges.target, strict=True)], float
    )
    found = [edges.target[path].tolist() for path in heaviest_paths(edges, importance, 0, 3, 9, 5)]
    assert found == [[1, 2, 3], [1, 3], [3], [2, 3]]


@pytest.mark.parametrize("plain", [False, True])
def test_paths_are_chains_of_facts_and_the_score_is_the_models(plain):
    model = lively_model(awkward_graph(0, plain=plain), neurons=16)
    graph = model.data.graph
    facts = {(graph.entities[h], graph.relations[r], graph.entities[t]) for h, r, t in graph.triples}
    answer = next(
        a for a in run(model, "e1", "r0", top=0).answers if not a.known and a.entity not in ("e1", "e11")
    )
    found = explain(model, "e1", "r0", answer.entity)
    assert found.score == pytest.approx(answer.score, abs=1e-5)
    assert found.paths
    for path in found.paths:
        assert (path.entities[0], path.entities[-1]) == ("e1", answer.entity)
        assert [(hop.source, hop.target) for hop in path.hops] == list(pairwise(path.entities))
        for hop in path.hops:
            fact = hop.source, hop.relation, hop.target
            reversed_fact = fact[::-1]
            if plain:
                assert fact in facts or reversed_fact in facts
            else:
                assert (reversed_fact if hop.inverse else fact) in facts


def test_a_fact_does_not_explain_itself(tmp_path):
    found = explain(chain(1), "e0", "r0", "e1")
    assert (found.known, found.paths) == (True, [])
    found.save_plot(tmp_path / "plot.png")
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
