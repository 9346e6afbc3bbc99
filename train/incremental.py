"""The `fast` back end.

Most spikes do not depend on the source: the bias alone drives them. So the run without a source is
simulated and scored once per query relation, and each query then redoes only what its source changes.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from grsnn.core import limits
from grsnn.core.arrays import Array
from grsnn.core.fixedpoint import Activity, IntegerLayer
from grsnn.core.graph import Graph
from grsnn.core.threads import parallel_map, thread_count
from grsnn.train.config import ModelConfig
from grsnn.train.engine import Engine, Trial, by_relation
from grsnn.train.kernels import operands as ops
from grsnn.train.kernels.forward import resimulate, simulate
from grsnn.train.kernels.simd import Form
from grsnn.train.scoring import Scorer

# A unit of incremental work costs about this many of a full run's, whose memory is read in order.
INCREMENTAL_COST = 2.5
LARGE_GROUP = 32
ENTITY_COST = 8  # an entity's step, in edges' worth of work


class _Memory:
    """One thread's arrays."""

    def __init__(self, form: Form, entities: int, steps: int, dtype: type) -> None:
        self.scratch = ops.new_scratch(form, entities, dtype)
        self.spikes, self.background = (ops.new_spikes(form, entities, steps) for _ in range(2))
        self.drives = ops.aligned((entities, steps, form.lanes), dtype)
        self.touched, self.marks = np.zeros(entities, np.int64), np.zeros((entities, steps + 2), np.uint8)


class KernelEngine(Engine):
    """`neurons` gives the operands of a query relation. `incremental` forces one way or the other."""

    name = "fast"

    def __init__(
        self,
        graph: Graph,
        config: ModelConfig,
        scorer: Scorer,
        neurons: Callable[[Form, int], ops.Neurons],
        *,
        integer: bool,
        threads: int | None = None,
        incremental: bool | None = None,
    ) -> None:
        super().__init__(graph, config, scorer, integer=integer)
        self._neurons, self._threads, self.incremental = neurons, thread_count(threads), incremental
        self._dtype = np.int32 if integer else np.float32
        self._links = ops.links_of(graph.edges)
        self._complete = ops.links_of(graph.edges.complete or graph.edges)
        self._recent_cost = 0.0  # of an incremental query, in full runs
        self._memories: dict[int, _Memory] = {}
        each = len(self.everyone) * (config.time_steps + 3) * self.form.lanes * 4
        limits.require_memory(self._threads * each, "simulating this graph", "Lower --threads.")

    def _run(self, queries: Array, deliver: Callable[[Trial], object]) -> None:
        most = None if self._threads == 1 else max(32, -(-len(queries) // (4 * self._threads)))
        groups = sorted(by_relation(queries, most), key=lambda group: -len(group[1]))

        def run(worker: int, group: tuple[int, Array]) -> Activity:
            if worker not in self._memories:
                self._memories[worker] = _Memory(
                    self.form, len(self.everyone), self.config.time_steps, self._dtype
                )
            relation, indices = group
            pending = list(zip(indices.tolist(), queries[indices, 0].tolist(), strict=True))
            return self._run_group(self._memories[worker], relation, pending[::-1], deliver)

        self.activity = sum(parallel_map(run, groups, self._threads), self.activity)

    def warm_up(self) -> None:
        """Load the kernels, or on a first use compile them."""
        state, self.incremental = (self.incremental, self.activity, self._recent_cost), True
        self._run(np.zeros((1, 2), np.int64), lambda trial: trial.scores())
        self.incremental, self.activity, self._recent_cost = state

    def _simulate(self, memory: _Memory, neurons: ops.Neurons, source: int) -> int:
        spikes, drives = (
            (memory.background, memory.drives) if source < 0 else (memory.spikes, memory.drives[:0])
        )
        no_voltages = np.empty((0, 0, 0), np.float32)
        return simulate(self.form, neurons, self._links, source, memory.scratch, spikes, no_voltages, drives)

    def _run_group(
        self,
        memory: _Memory,
        relation: int,
        pending: list[tuple[int, int]],
        deliver: Callable[[Trial], object],
    ) -> Activity:
        neurons, activity = self._neurons(self.form, relation), Activity()
        # A large group always tries, in case it is cheaper than the groups before it were.
        pays = len(pending) * (1 - self._recent_cost) > 2 or len(pending) >= LARGE_GROUP
        if pays if self.incremental is None else self.incremental:
            count = self._simulate(memory, neurons, -1)
            activity = ops.take_activity(memory.scratch)
            if any(activity.overflows().values()):  # only a full run counts each query's overflows
                activity = Activity()
            else:
                self._run_incrementally(memory, neurons, relation, count, pending, deliver)
        for index, source in pending[::-1]:
            count = self._simulate(memory, neurons, source)
            words = memory.spikes
            deliver(
                Trial(
                    index,
                    self.config,
                    words,
                    count,
                    lambda: self.scorer(relation, memory.spikes, self.everyone),
                )
            )
        return activity + ops.take_activity(memory.scratch)

    def _run_incrementally(
        self,
        memory: _Memory,
        neurons: ops.Neurons,
        relation: int,
        background_count: int,
        pending: list[tuple[int, int]],
        deliver: Callable[[Trial], object],
    ) -> None:
        """Take queries off `pending` for as long as this is faster than simulating them in full."""
        steps = self.config.time_steps
        full = steps * (len(self._links.source) + ENTITY_COST * len(self.everyone))
        memory.spikes[:], memory.marks[:] = memory.background, 0
        background_scores: list[Array] = []
        size, saved = 0, 2.0  # in full runs; the start allows for a dear first query

        def scores() -> Array:
            if not background_scores:
                background_scores.append(self.scorer(relation, memory.background, self.everyone))
            touched = memory.touched[:size]
            changed = touched[memory.marks[touched, -1] > 0]
            logits = background_scores[0].copy()
            logits[changed] = self.scorer(relation, memory.spikes, changed)
            return logits

        while pending and (saved > 0 or self.incremental):
            index, source = pending.pop()
            size, gained, visited = resimulate(
                *(self.form, neurons, self._links, self._complete, source, memory.scratch, memory.spikes),
                *(memory.background, memory.drives, memory.touched, memory.marks, size),
            )
            cost = INCREMENTAL_COST * (visited + ENTITY_COST * size * steps / 2) / full
            saved, self._recent_cost = saved + 1 - cost, 0.9 * self._recent_cost + 0.1 * cost
            deliver(Trial(index, self.config, memory.spikes, background_count + gained, scores))


def integer_engine(
    graph: Graph, config: ModelConfig, scorer: Scorer, layer: IntegerLayer, delays: Array, threads: int | None
) -> KernelEngine:
    """An engine with Lava's arithmetic. `delays` is [query relation, edge type, neuron]."""

    def neurons(form: Form, relation: int) -> ops.Neurons:
        return ops.integer_neurons(form, layer, relation, delays[relation])

    return KernelEngine(graph, config, scorer, neurons, integer=True, threads=threads)
