"""What every back end offers: run queries on a graph, and hand each one's spikes to a function."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from grsnn.core import progress
from grsnn.core.arrays import Array
from grsnn.core.graph import Graph
from grsnn.model.config import ModelConfig
from grsnn.model.fixedpoint import RangeUsage
from grsnn.simulate.kernels.operands import pack, unpack
from grsnn.simulate.kernels.simd import KernelSizes
from grsnn.simulate.scoring import Scorer

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class QueryRun:
    """The outcome of one query. Its arrays are reused once the function that receives it returns."""

    index: int
    config: ModelConfig
    words: Array  # [entity, step, word]; the run is the last `time_steps` of the steps
    spike_count: int
    scores: Callable[[], Array]  # the logit of every entity

    def spikes(self, entities: Array | slice = slice(None)) -> Array:
        """A copy of the spikes, as booleans [entity, step, neuron]."""
        return unpack(self.words[entities, -self.config.time_steps :], self.config.neurons)


class Engine(ABC):
    """`name` is the back end, `arithmetic` is float or integer, and `activity` adds up over all runs."""

    name: str

    def __init__(self, graph: Graph, config: ModelConfig, scorer: Scorer, *, integer: bool) -> None:
        self.graph, self.config, self.scorer = graph, config, scorer
        self.arithmetic = "integer" if integer else "float"
        self.sizes = KernelSizes(config.neurons, config.longest_delay)
        self.everyone = np.arange(len(graph.entities))
        self.range_usage = RangeUsage()

    def map(self, queries: Array, use: Callable[[QueryRun], Result]) -> list[Result]:
        """use(trial) for each row of (source, query relation), in order. `use` may run on any thread."""
        queries = np.asarray(queries, np.int64)[:, :2]
        if ((queries < 0) | (queries >= (len(self.everyone), self.graph.edge_types))).any():
            raise IndexError("a query lies outside the graph")
        results: dict[int, Result] = {}
        with progress.task(f"Running queries ({self.name})", len(queries)) as advance:

            def deliver(trial: QueryRun) -> None:
                results[trial.index] = use(trial)
                advance()

            self._run(queries, deliver)
        return [results[index] for index in range(len(queries))]

    def warm_up(self) -> None:  # noqa: B027
        """Do what only a first query must, so that timing can leave it out."""

    @abstractmethod
    def _run(self, queries: Array, deliver: Callable[[QueryRun], object]) -> None:
        """Deliver one trial per query, in any order."""

    def _run_from_spikes(self, index: int, relation: int, spikes: Array) -> QueryRun:
        """A trial from booleans [entity, step, neuron]."""
        words = pack(self.sizes, spikes)
        count = int(np.count_nonzero(spikes))
        return QueryRun(index, self.config, words, count, lambda: self.scorer(relation, words, self.everyone))


def by_relation(queries: Array, most: int | None = None) -> Iterator[tuple[int, Array]]:
    """Each query relation with the indices of its queries, in runs of at most `most`."""
    order = np.argsort(queries[:, 1], kind="stable")
    relations, starts = np.unique(queries[order, 1], return_index=True)
    for relation, group in zip(relations.tolist(), np.split(order, starts[1:]), strict=False):
        for part in np.array_split(group, -(-len(group) // (most or len(group)))):
            yield relation, part
