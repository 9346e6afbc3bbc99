"""The batches that training draws."""

import numpy as np
import pytest
from samples import awkward_graph

from grsnn.core.data.families import families
from grsnn.core.ranking import KnownAnswers
from grsnn.train.sampler import Sampler, neighbourhood
from grsnn.train.settings import TrainingConfig


@pytest.mark.parametrize("plain", [False, True])
def test_negatives_are_no_facts_and_positives_are_no_edges(plain):
    graph = awkward_graph(0, 30, 60, plain=plain)
    sampler = Sampler(graph, TrainingConfig(batch_size=8, negatives=30, remove_one_hop=plain))
    facts = KnownAnswers(graph, graph.triples)
    positives = []
    for step in range(sampler.steps_per_epoch):
        batch = sampler.batch(step)
        positives += batch.candidates[:, 0].tolist()
        for head, relation, tail in batch.candidates[:, 1:].reshape(-1, 3):
            assert tail not in facts.of(head, relation)
        edges = set(zip(batch.edges.source, batch.edges.type, batch.edges.target, strict=True))
        for source, edge_type, target in graph.queries(batch.candidates[:, 0]):
            is_added_loop = plain and source == target
            assert is_added_loop or (source, edge_type, target) not in edges
    assert sorted(positives) == sorted(graph.triples.tolist())


def test_a_neighbourhood_has_all_the_facts_among_its_entities():
    def named_facts(graph):
        return {
            (graph.entities[head], relation, graph.entities[tail]) for head, relation, tail in graph.triples
        }

    whole = families().graph
    part = neighbourhood(whole, 50, np.random.default_rng(0))
    inside = set(part.entities)
    assert len(inside) == 50
    assert named_facts(part) == {fact for fact in named_facts(whole) if {fact[0], fact[2]} <= inside}
