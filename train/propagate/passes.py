"""The two ways to run queries forwards and backwards on the kernels: exact, or with a sampled gradient."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from grsnn.core.arrays import Array
from grsnn.core.graph import Edges
from grsnn.core.threads import parallel_map
from grsnn.model.fixedpoint import IntegerLayer, RangeUsage
from grsnn.simulate.engine import QueryRun
from grsnn.simulate.incremental import Circuit
from grsnn.simulate.kernels import operands as ops
from grsnn.simulate.kernels.backward import Gradients, Rules, backpropagate
from grsnn.simulate.kernels.forward import simulate
from grsnn.simulate.kernels.sampled import backpropagate_sample
from grsnn.simulate.scoring import Scorer
from grsnn.train.batches import Queries
from grsnn.train.propagate.workspace import Workspace


@dataclass
class Pass:
    """`scorer` lets the queries choose their targets from the scores of all entities."""

    space: Workspace
    edges: Edges
    queries: Queries
    layer: IntegerLayer | None
    scorer: Scorer

    def __post_init__(self) -> None:
        self.sizes, self.entities, self.links = (
            self.space.sizes,
            self.edges.entity_count,
            ops.links_of(self.edges),
        )
        self.dtype = np.float32 if self.layer is None else np.int32
        self.records = self.space.records(self.entities, len(self.queries.sources))
        self.range_usage = RangeUsage()

    def forward(self, simulated: list[ops.Neurons]) -> None:
        """Fill `records` from each query's neurons."""
        queries, no_drives = self.queries, np.empty((0, 0, 0), self.dtype)
        everyone = np.arange(self.entities)

        def run(worker: int, query: int) -> RangeUsage:
            spikes, voltages = self.records[query]
            source, scratch = (
                int(queries.sources[query]),
                self.space.scratch(worker, self.entities, self.dtype),
            )
            simulate(self.sizes, simulated[query], self.links, source, scratch, spikes, voltages, no_drives)
            queries.aim(query, partial(self.scorer, queries.relations[query], spikes, everyone))
            return RangeUsage() if self.layer is None else ops.take_range_usage(scratch)

        self.range_usage = sum(parallel_map(run, range(len(simulated)), self.space.threads), RangeUsage())

    def backward(
        self,
        worker: int,
        query: int,
        neurons: ops.Neurons,
        rules: Rules,
        of_trains: Array,
        of_cost: float,
        out: Gradients,
    ) -> None:
        """Add one query's gradients to `out`. `neurons` are in floats."""
        backpropagate(
            *(self.sizes, neurons, self.links, rules, int(self.queries.sources[query])),
            *(self.queries.targets[query], of_trains, of_cost, *self.records[query]),
            self.space.scratch(worker, self.entities, np.float32),
            self.space.tape(worker, self.entities),
            out,
        )


class SampledPass(Pass):
    """It needs only spikes from the forward pass, which can therefore be the incremental one."""

    def forward(self, simulated: list[ops.Neurons]) -> None:
        queries = self.queries
        self._simulated = dict(zip(queries.relations.tolist(), simulated, strict=True))

        def keep(trial: QueryRun) -> None:
            self.records[trial.index][0][:] = trial.words
            queries.aim(trial.index, trial.scores)

        self.range_usage = self.space.simulator(self.entities, self.dtype).run(
            Circuit(self.edges, self._simulated.__getitem__, self.scorer),
            np.column_stack([queries.sources, queries.relations]),
            keep,
            # The ranges that quantised training sees must not depend on which way was faster.
            None if self.layer is None else False,
        )

    def backward(
        self,
        worker: int,
        query: int,
        neurons: ops.Neurons,
        rules: Rules,
        of_trains: Array,
        of_cost: float,
        out: Gradients,
    ) -> None:
        space, queries = self.space, self.queries
        backpropagate_sample(
            *(self.sizes, neurons, self._simulated[queries.relations[query]], self.links, rules),
            *(int(queries.sources[query]), queries.targets[query], of_trains, self.records[query][0]),
            *(space.sample, queries.uniform[query]),
            *(space.scratch(worker, ops.BLOCK, dtype) for dtype in (np.float32, self.dtype)),
            *(space.trail(worker, self.entities), out),
        )
