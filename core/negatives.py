"""Negatives, which are triples taken to be false, and the facts that would give an answer away."""

from __future__ import annotations

import numpy as np

from grsnn.core.arrays import Array
from grsnn.core.graph import Graph
from grsnn.core.ranking import KnownAnswers


def kept_facts(graph: Graph, candidates: Array, remove_one_hop: bool) -> Array:
    """Which facts are no candidate, or with `remove_one_hop` do not join the two ends of one."""

    def keys(triples: Array) -> Array:
        head, relation, tail = triples.astype(np.int64).T
        if remove_one_hop:
            return np.minimum(head, tail) * len(graph.entities) + np.maximum(head, tail)
        return (head * len(graph.relations) + relation) * len(graph.entities) + tail

    asked, facts = np.sort(keys(candidates.reshape(-1, 3))), keys(graph.triples)
    return asked.take(asked.searchsorted(facts), mode="clip") != facts


def outside(known: Array, entities: int, count: int, random: np.random.Generator) -> Array:
    """`count` draws from the entities that are not in the sorted `known`, or from all if none is left."""
    if len(known) >= entities:
        return random.integers(entities, size=count)
    draws = random.integers(entities - len(known), size=count)
    return draws + (known - np.arange(len(known))).searchsorted(draws, "right")


def unlinked_pairs(graph: Graph, links: KnownAnswers, count: int, random: np.random.Generator) -> Array:
    """Triples of a plain graph whose two ends differ and are not among `links`."""
    entities = len(graph.entities)
    heads = random.integers(entities, size=count)
    tails = [outside(np.union1d(links.of(head, 0), head), entities, 1, random)[0] for head in heads]
    return np.column_stack([heads, np.zeros_like(heads), tails])
