"""Many queries on the kernels.

Most spikes do not depend on the source: the bias alone drives them. So the run without a source is
simulated and scored once per query relation, and each query then redoes only what its source changes.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from grsnn.core import limits
from grsnn.core.arrays import Array
from grsnn.core.graph import Edges
from grsnn.core.threads import parallel_map
from grsnn.model.config import ModelConfig
from grsnn.model.fixedpoint import RangeUsage
from grsnn.simulate.engine import QueryRun, by_relation
from grsnn.simulate.kernels import operands as ops
from grsnn.simulate.kernels.forward import resimulate, simulate
from grsnn.simulate.kernels.simd import KernelSizes
from grsnn.simulate.scoring import Scorer

# A unit of incremental work costs about this many of a full run's, whose memory is read in order.
INCREMENTAL_COST = 2.5
LARGE_GROUP = 32
ENTITY_COST = 8  # an entity's step, in edges' worth of work


class _Memory:
    """One thread's arrays."""

    def __init__(self, sizes: KernelSizes, entities: int, steps: int, dtype: type) -> None:
        self.scratch = ops.new_scratch(sizes, entities, dtype)
        self.spikes, self.background = (ops.new_spikes(sizes, entities, steps) for _ in range(2))
        self.drives = ops.aligned((entities, steps, sizes.lanes), dtype)
        self.touched, self.marks = np.zeros(entities, np.int64), np.zeros((entities, steps + 2), np.uint8)


class Circuit(NamedTuple):
    """What is simulated. `neurons` gives the operands of a query relation."""

    edges: Edges
    neurons: Callable[[int], ops.Neurons]
    scorer: Scorer


class Simulator:
    """Memory for circuits of one size, and what recent queries have shown about the faster way."""

    def __init__(self, config: ModelConfig, entities: int, dtype: type, threads: int) -> None:
        self.config, self.sizes = config, KernelSizes(config.neurons, config.longest_delay)
        self.recent_cost = 0.0  # of an incremental query, in full runs
        self.everyone, self._dtype, self._threads = np.arange(entities), dtype, threads
        self._memories: dict[int, _Memory] = {}
        each = entities * (config.time_steps + 3) * self.sizes.lanes * 4
        limits.require_memory(threads * each, "simulating this graph", "Lower --threads.")

    def run(
        self,
        circuit: Circuit,
        queries: Array,
        deliver: Callable[[QueryRun], object],
        incremental: bool | None,
    ) -> RangeUsage:
        """Deliver a trial per row of (source, query relation). `incremental` forces one way or the other."""
        most = None if self._threads == 1 else max(32, -(-len(queries) // (4 * self._threads)))
        groups = sorted(by_relation(queries, most), key=lambda group: -len(group[1]))

        def run(worker: int, group: tuple[int, Array]) -> RangeUsage:
            if worker not in self._memories:
                self._memories[worker] = _Memory(
                    self.sizes, len(self.everyone), self.config.time_steps, self._dtype
                )
            relation, indices = group
            pending = list(zip(indices.tolist(), queries[indices, 0].tolist(), strict=True))
            return _Group(self, self._memories[worker], circuit, relation, deliver).run(
                pending[::-1], incremental
            )

        return sum(parallel_map(run, groups, self._threads), RangeUsage())


class _Group:
    """Queries of one relation, on one thread."""

    def __init__(
        self,
        simulator: Simulator,
        memory: _Memory,
        circuit: Circuit,
        relation: int,
        deliver: Callable[[QueryRun], object],
    ) -> None:
        self.simulator, self.memory, self.deliver = simulator, memory, deliver
        self.sizes, self.config, self.edges = simulator.sizes, simulator.config, circuit.edges
        self.neurons, self.links = circuit.neurons(relation), ops.links_of(circuit.edges)
        self.score = partial(circuit.scorer, relation)

    def _simulate(self, source: int) -> int:
        memory = self.memory
        spikes, drives = (
            (memory.background, memory.drives) if source < 0 else (memory.spikes, memory.drives[:0])
        )
        no_voltages = np.empty((0, 0, 0), np.float32)
        return simulate(
            self.sizes, self.neurons, self.links, source, memory.scratch, spikes, no_voltages, drives
        )

    def run(self, pending: list[tuple[int, int]], incremental: bool | None) -> RangeUsage:
        memory, activity = self.memory, RangeUsage()
        # A large group always tries, in case it is cheaper than the groups before it were.
        pays = len(pending) * (1 - self.simulator.recent_cost) > 1.5 or len(pending) >= LARGE_GROUP
        if pays if incremental is None else incremental:
            count = self._simulate(-1)
            activity = ops.take_range_usage(memory.scratch)
            if any(activity.overflows().values()):  # only a full run counts each query's overflows
                activity = RangeUsage()
            else:
                self._run_incrementally(count, pending, bool(incremental))
        scores = partial(self.score, memory.spikes, self.simulator.everyone)
        for index, source in pending[::-1]:
            self.deliver(QueryRun(index, self.config, memory.spikes, self._simulate(source), scores))
        return activity + ops.take_range_usage(memory.scratch)

    def _run_incrementally(self, background_count: int, pending: list[tuple[int, int]], forced: bool) -> None:
        """Take queries off `pending` for as long as this is faster than simulating them in full."""
        simulator, memory, steps = self.simulator, self.memory, self.config.time_steps
        complete = ops.links_of(self.edges.complete or self.edges)
        full = steps * (len(self.edges) + ENTITY_COST * self.edges.entity_count)
        memory.spikes[:], memory.marks[:] = memory.background, 0
        background_scores: list[Array] = []
        size, saved = 0, 2.0  # in full runs; the start allows for a dear first query

        def scores() -> Array:
            if not background_scores:
                background_scores.append(self.score(memory.background, simulator.everyone))
            touched = memory.touched[:size]
            changed = touched[memory.marks[touched, -1] > 0]
            logits = background_scores[0].copy()
            logits[changed] = self.score(memory.spikes, changed)
            return logits

        while pending and (saved > 0 or forced):
            index, source = pending.pop()
            size, gained, visited = resimulate(
                *(self.sizes, self.neurons, self.links, complete, source, memory.scratch, memory.spikes),
                *(memory.background, memory.drives, memory.touched, memory.marks, size),
            )
            cost = INCREMENTAL_COST * (visited + ENTITY_COST * size * steps / 2) / full
            saved, simulator.recent_cost = saved + 1 - cost, 0.9 * simulator.recent_cost + 0.1 * cost
            self.deliver(QueryRun(index, self.config, memory.spikes, background_count + gained, scores))
