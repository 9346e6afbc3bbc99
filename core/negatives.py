"""Negatives, which are triples taken to be false, and the facts that would give an answer away."""

from __future__ import annotations

import numpy as np

from grsnn.core.arrays import Array
from grsnn.core.errors import InputError
from grsnn.core.graph import Graph
from grsnn.core.ranking import KnownAnswers


def harmless_facts(graph: Graph, candidates: Array, remove_one_hop: bool) -> Array:
    """A mask of the facts that may stay in the graph while the triples `candidates` are scored.

    A fact must go if it is a candidate, or with `remove_one_hop` if it joins the two ends of one.
    """
    entities = len(graph.entities)

    def keys(triples: Array) -> Array:
        head, relation, tail = triples.astype(np.int64).T
        if remove_one_hop:
            return np.minimum(head, tail) * entities + np.maximum(head, tail)
        return (head * len(graph.relations) + relation) * entities + tail

    candidate_keys = np.sort(keys(candidates.reshape(-1, 3)))
    fact_keys = keys(graph.triples)
    nearest_candidate = candidate_keys.take(candidate_keys.searchsorted(fact_keys), mode="clip")
    return nearest_candidate != fact_keys


def draw_entities_except(excluded: Array, entities: int, count: int, random: np.random.Generator) -> Array:
    """`count` even draws from the entities not in the sorted `excluded`; from all if none is left."""
    if len(excluded) >= entities:
        return random.integers(entities, size=count)
    draws = random.integers(entities - len(excluded), size=count)
    # Draw k stands for the k-th allowed entity, so it moves up by the excluded ones that come before that.
    allowed_before = excluded - np.arange(len(excluded))
    return draws + allowed_before.searchsorted(draws, "right")


def unlinked_pairs(graph: Graph, links: KnownAnswers, count: int, random: np.random.Generator) -> Array:
    """`count` random triples of a plain graph whose two ends differ and are not among `links`.

    Refuses a graph that has no such pair.
    """
    entities = len(graph.entities)

    def excluded(head: int) -> Array:
        return np.union1d(links.of(head, 0), head)

    heads = random.integers(entities, size=count)
    joined_to_all = [row for row, head in enumerate(heads) if len(excluded(head)) == entities]
    if joined_to_all:
        others = [head for head in range(entities) if len(excluded(head)) < entities]
        if not others:
            raise InputError(
                f"all {entities:,} entities are linked to each other, so there is no false link to tell from "
                "the true ones. Give a graph with unlinked pairs."
            )
        heads[joined_to_all] = random.choice(others, len(joined_to_all))
    tails = [draw_entities_except(excluded(head), entities, 1, random)[0] for head in heads]
    return np.column_stack([heads, np.zeros_like(heads), tails])
