"""Training batches. Each follows from the seed and the step alone, which makes resuming exact."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from grsnn.core.arrays import Array
from grsnn.core.graph import Edges, Graph
from grsnn.core.negatives import kept_facts, outside, unlinked_pairs
from grsnn.core.ranking import KnownAnswers
from grsnn.train.settings import TrainingConfig

EVEN_SHARE = 0.25  # of rivals, drawn without regard to their scores


@dataclass(frozen=True, eq=False)
class Queries:
    """Sources, query relations and targets [query, target].

    With `known`, all targets but the first are rivals, which `aim` draws once the query has been run.
    """

    sources: Array
    relations: Array
    targets: Array
    uniform: Array  # [query, step, 2]: random numbers
    known: KnownAnswers | None = None
    # The logarithm of how often each rival [query, target - 1] was expected to be drawn. Threads fill it.
    log_counts: Array = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "log_counts", np.zeros(self.targets[:, 1:].shape, np.float32))

    def aim(self, query: int, scores: Callable[[], Array]) -> None:
        """Draw the query's rivals from the softmax of the `scores` of all entities that are no answer."""
        if self.known is None:
            return
        logits, answers = scores(), self.known.of(self.sources[query], self.relations[query])
        if len(answers) == len(logits):
            self.log_counts[query] = 80  # there is no rival, so these count for nothing
            return
        logits[answers] = -np.inf
        chances = np.exp(np.maximum(logits - logits.max(), -60))
        chances *= (1 - EVEN_SHARE) / chances.sum()
        chances += EVEN_SHARE / (len(logits) - len(answers))
        chances[answers] = 0
        bounds, count = np.cumsum(chances, dtype=np.float64), self.targets.shape[1] - 1
        # The sampled gradient has no use for the numbers of step 0.
        points = (np.arange(count) + 1 - self.uniform[query, 0, 0]) / count * bounds[-1]
        drawn = bounds.searchsorted(points).clip(max=len(logits) - 1)
        self.targets[query, 1:], self.log_counts[query] = drawn, np.log(count * chances[drawn])


@dataclass(frozen=True, eq=False)
class Batch:
    """Candidates [row, 1 + negatives, 3], the positive first, and the graph without their facts.

    In a knowledge graph the first half of the rows vary the tail and the others the head. With `known`,
    the negatives are yet to be drawn, from the entities that it does not give as answers.
    """

    edges: Edges
    candidates: Array
    edge_types: int
    known: KnownAnswers | None = None
    seed: tuple[int, ...] = (0,)  # of what is drawn while the batch is run

    @classmethod
    def on(cls, graph: Graph, candidates: Array, remove_one_hop: bool) -> Batch:
        return cls(
            graph.edges.of_facts(kept_facts(graph, candidates, remove_one_hop)), candidates, graph.edge_types
        )

    @property
    def queries_per_row(self) -> int:
        return 2 * self.candidates.shape[1] if self.edge_types == 1 else 1

    def queries(self, rows: Array, steps: int) -> Queries:
        """The queries, of `steps` time steps, that score `rows`.

        A plain graph's pairs are each run from both ends: first from all the heads, then from all the tails.
        """
        head, relation, tail = np.moveaxis(self.candidates[rows].astype(np.int64), -1, 0)
        shape = len(self.candidates), self.queries_per_row, steps, 2
        uniform = np.random.default_rng(self.seed).random(shape)[rows]
        if self.edge_types == 1:
            sources, targets = (np.concatenate(ends, axis=None) for ends in ((head, tail), (tail, head)))
            uniform = np.concatenate(np.split(uniform, 2, axis=1)).reshape(-1, steps, 2)
            return Queries(sources, np.zeros_like(sources), targets[:, None].copy(), uniform)
        inverse = rows >= len(self.candidates) // 2
        return Queries(
            np.where(inverse, tail[:, 0], head[:, 0]),
            relation[:, 0] + inverse * (self.edge_types // 2),
            np.where(inverse[:, None], head, tail),
            uniform[:, 0],
            self.known,
        )


class Sampler:
    def __init__(self, graph: Graph, config: TrainingConfig) -> None:
        self.graph, self.config = graph, config
        self.steps_per_epoch = math.ceil(len(graph.triples) / config.batch_size)
        self._facts = KnownAnswers(graph, graph.triples)
        self._epoch, self._order = -1, np.empty(0, np.int64)

    def batch(self, step: int) -> Batch:
        config, graph, facts = self.config, self.graph, self._facts
        random = np.random.default_rng([config.seed, 1, step])
        if config.subgraph is not None and config.subgraph < len(graph.entities):
            graph = neighbourhood(graph, config.subgraph, random)
            facts = KnownAnswers(graph, graph.triples)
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
        seed = config.seed, 2, step
        if config.loss == "softmax":
            batch = Batch.on(graph, candidates[:, :1], config.remove_one_hop)
            return replace(batch, candidates=candidates, known=facts, seed=seed)
        for row, (head, relation, tail) in enumerate(positives.tolist()):
            if graph.plain:
                candidates[row, 1:] = unlinked_pairs(graph, facts, config.negatives, random)
                continue
            inverse = row >= len(positives) // 2
            known = facts.of(tail, relation + len(graph.relations)) if inverse else facts.of(head, relation)
            candidates[row, 1:, 0 if inverse else 2] = outside(
                known, len(graph.entities), config.negatives, random
            )
        return replace(Batch.on(graph, candidates, config.remove_one_hop), seed=seed)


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
