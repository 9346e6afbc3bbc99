import numpy as np
import pytest
from samples import awkward_graph, graph_of

from grsnn.core import Graph, InputError, load_data


def listed(edges):
    return sorted(zip(edges.source.tolist(), edges.type.tolist(), edges.target.tolist(), strict=True))


def test_each_fact_gives_an_edge_and_its_inverse():
    assert listed(graph_of([(0, 1, 1), (1, 0, 1)]).edges) == [(0, 1, 1), (1, 0, 1), (1, 2, 1), (1, 3, 0)]


def test_a_plain_graph_gives_each_entity_a_loop():
    assert listed(graph_of([(0, 0, 1)], 3, plain=True).edges) == [
        (0, 0, 0),
        (0, 0, 1),
        (1, 0, 0),
        (1, 0, 1),
        (2, 0, 2),
    ]


@pytest.mark.parametrize("plain", [False, True])
def test_removing_facts_equals_never_having_had_them(plain):
    graph = awkward_graph(0, plain=plain)
    kept = np.arange(len(graph.triples)) % 3 > 0
    assert listed(graph.edges.of_facts(kept)) == listed(
        Graph(graph.entities, graph.relations, graph.triples[kept], plain).edges
    )


@pytest.mark.parametrize(
    "triples", [[(0, 0, 2)], [(0, 1, 1)], [(-1, 0, 1)], [(0.5, 0, 1)], [(0, 0)], [(2**32, 0, 1)]]
)
def test_triples_outside_the_names_are_refused(triples):
    with pytest.raises(InputError):
        Graph(("a", "b"), ("r",), np.array(triples))


def test_a_mistyped_name_gets_a_suggestion():
    graph = load_data([("Zoë Oak", "parent", "Bob Oak")]).graph
    with pytest.raises(InputError, match="Did you mean 'Zoë Oak'"):
        graph.entity_id("zoe oak")
    with pytest.raises(InputError, match="Did you mean 'parent'"):
        graph.query_relation("parents")


def test_another_graph_is_renumbered_or_refused():
    data = load_data([("a", "z", "b")])
    assert data.with_relations(["y", "z"], plain=False).graph.triples.tolist() == [[0, 1, 1]]
    with pytest.raises(InputError, match="never saw"):
        data.with_relations(["y"], plain=False)
