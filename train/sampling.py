"""Training batches. Each follows from the seed and the step alone, which makes resuming exact."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from grsnn.core.arrays import Array
from grsnn.core.graph import Edges, Graph
from grsnn.core.ranking import Answers
from grsnn.train.config import TrainingConfig


@dataclass(frozen=True, eq=False)
class Batch:
    """Candidates [row, 1 + negatives, 3], the positive first, and the graph without their facts.

    In a knowledge graph the first half of the rows vary the tail and the others the head.
    """

    edges: Edges
    candidates: Array
    edge_types: int

    @classmethod
    def on(cls, graph: Graph, candidates: Array, remove_one_hop: bool) -> Batch:
        return cls(
            graph.edges.of_facts(kept_facts(graph, candidates, remove_one_hop)), candidates, graph.edge_types
        )

    @property
    def queries_per_row(self) -> int:
        return 2 * self.candidates.shape[1] if self.edge_types == 1 else 1

    def queries(self, rows: Array) -> tuple[Array, Array, Array]:
        """Sources, query relations and targets [query, target] that score `rows`.

        A plain graph's pairs are each run from both ends: first from all the heads, then from all the tails.
        """
        head, relation, tail = np.moveaxis(self.candidates[rows], -1, 0)
        if self.edge_types == 1:
            sources = np.concatenate([head.ravel(), tail.ravel()])
            return sources, np.zeros_like(sources), np.concatenate([tail.ravel(), head.ravel()])[:, None]
        inverse = rows >= len(self.candidates) // 2
        sources = np.where(inverse, tail[:, 0], head[:, 0])
        return (
            sources,
            relation[:, 0] + inverse * (self.edge_types // 2),
            np.where(inverse[:, None], head, tail),
        )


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


def unlinked_pairs(graph: Graph, links: Answers, count: int, random: np.random.Generator) -> Array:
    """Triples of a plain graph whose two ends differ and are not among `links`."""
    entities = len(graph.entities)
    heads = random.integers(entities, size=count)
    tails = [outside(np.union1d(links.of(head, 0), head), entities, 1, random)[0] for head in heads]
    return np.column_stack([heads, np.zeros_like(heads), tails])


class Sampler:
    def __init__(self, graph: Graph, config: TrainingConfig) -> None:
        self.graph, self.config = graph, config
        self.steps_per_epoch = math.ceil(len(graph.triples) / config.batch_size)
        self._facts = Answers(graph, graph.triples)
        self._epoch, self._order = -1, np.empty(0, np.int64)

    def batch(self, step: int) -> Batch:
        config, graph, facts = self.config, self.graph, self._facts
        random = np.random.default_rng([config.seed, 1, step])
        if config.subgraph is not None and config.subgraph < len(graph.entities):
            graph = neighbourhood(graph, config.subgraph, random)
            facts = Answers(graph, graph.triples)
            positives = graph.triples[random.permutation(len(graph.triples))[: config.batch_size]]
        else:
            epoch, index = divmod(step, self.steps_per_epoch)
            if epoch != self._epoch:
                self._epoch = epoch
                self._order = np.random.default_rng([config.seed, 0, epoch]).permutation(len(graph.triples))
            positives = graph.triples[
                self._order[index * config.batch_size : (index + 1) * config.batch_size]
            ]
        candidates = np.repeat(positives[:, None].astype(np.int64), 1 + config.negatives, axis=1)
        for row, (head, relation, tail) in enumerate(positives.tolist()):
            if graph.plain:
                candidates[row, 1:] = unlinked_pairs(graph, facts, config.negatives, random)
                continue
            inverse = row >= len(positives) // 2
            known = facts.of(tail, relation + len(graph.relations)) if inverse else facts.of(head, relation)
            candidates[row, 1:, 0 if inverse else 2] = outside(
                known, len(graph.entities), config.negatives, random
            )
        return Batch.on(graph, candidates, config.remove_one_hop)


def neighbourhood(graph: Graph, size: int, random: np.random.Generator) -> Graph:
    """The facts among `size` entities, found breadth first from the ends of random facts."""
    edges, inside, room = graph.edges, np.zeros(len(graph.entities), bool), size
    frontier = np.empty(0, np.int64)
    while room:
        counts = edges.degree[frontier]
        slots = np.repeat(edges.start[frontier] - np.cumsum(counts) + counts, counts) + np.arange(
            counts.sum()
        )
        found = edges.source[slots]
        if inside[found].all():
            found = graph.triples[random.integers(len(graph.triples)), ::2]
        if inside[found].all():
            found = np.flatnonzero(~inside)
        frontier = random.permutation(np.unique(found[~inside[found]]))[:room]
        inside[frontier], room = True, room - len(frontier)
    number = np.cumsum(inside) - 1
    head, relation, tail = graph.triples[inside[graph.triples[:, 0]] & inside[graph.triples[:, 2]]].T
    names = tuple(graph.entities[entity] for entity in np.flatnonzero(inside).tolist())
    return Graph(names, graph.relations, np.column_stack([number[head], relation, number[tail]]), graph.plain)
