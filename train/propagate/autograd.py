"""The training kernels behind a `torch.autograd.Function`."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
import torch
from torch import Tensor

from grsnn.core.arrays import Array
from grsnn.core.graph import Edges
from grsnn.core.threads import parallel_map
from grsnn.model.fixedpoint import STATE_SHIFT, IntegerLayer, RangeUsage
from grsnn.model.module import GRSNN
from grsnn.simulate.kernels import operands as ops
from grsnn.simulate.kernels.backward import Gradients, Rules, spike_cost
from grsnn.simulate.scoring import scorer_for
from grsnn.simulate.terms import Terms
from grsnn.train.batches import Queries
from grsnn.train.propagate.passes import Pass, SampledPass
from grsnn.train.propagate.workspace import Workspace


class _Dynamics(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, job: Pass, weights: Array, *tensors: Any) -> tuple[Tensor, Tensor]:
        sizes, config, terms, queries = job.sizes, job.space.config, Terms(*tensors).arrays(), job.queries
        simulated = neurons = terms.neurons(sizes, config)
        if job.layer is not None:
            pairs = zip(queries.relations, np.rint(terms.delays), strict=True)
            simulated = [ops.integer_neurons(sizes, job.layer, *pair) for pair in pairs]
        job.forward(simulated)
        spikes = [record[0] for record in job.records]
        words = np.stack(
            [one[targets, sizes.slots :] for one, targets in zip(spikes, queries.targets, strict=True)]
        )
        costs = np.array([spike_cost(sizes, one, weights) for one in spikes], np.float32)
        ctx.kept = job, weights, terms, neurons
        return torch.from_numpy(ops.unpack(words, config.neurons)).float(), torch.from_numpy(costs)

    @staticmethod
    def backward(ctx: Any, of_trains: Tensor, of_costs: Tensor) -> tuple[Tensor | None, ...]:
        if ctx.kept is None:
            raise RuntimeError("the kernels' record of this forward pass has been used; run it again")
        (job, weights, terms, neurons), ctx.kept = ctx.kept, None
        space = job.space
        sizes, config, n = space.sizes, space.config, space.config.neurons
        own = terms.weight if terms.self_weight is None else terms.self_weight
        unit = 1 if job.layer is None else config.threshold / (job.layer.scale.threshold << STATE_SHIFT)
        rules = Rules(
            voltage_unit=np.float32(unit),
            trace=(
                np.float32(config.input_gain * (1 / config.tau - 1)),
                np.float32(config.input_gain / config.tau),
            ),
            transposed=ops.padded(sizes, np.stack([terms.weight.T, own.T])).reshape(2, n, -1),
            spike_cost=weights,
        )
        types = terms.delays.shape[1]
        rows = (sizes.lanes, sizes.lanes, 1, 2, 1, types, 0 if terms.gains is None else types)
        out = Gradients(*(ops.aligned((len(neurons), count, sizes.lanes), np.float32) for count in rows))
        trains, costs = of_trains.numpy(), of_costs.numpy()

        def run(worker: int, query: int) -> None:
            given, into = ops.padded(sizes, trains[query]), Gradients(*(part[query] for part in out))
            job.backward(worker, query, neurons[query], rules, given, costs[query], into)

        parallel_map(run, range(len(neurons)), space.threads)
        space.release(job.records)
        # Queries are added up in their own order, so the result is the same on any number of threads.
        gradients = Terms(
            injection=out.injection[:, 0, :n],
            delays=out.delays[..., :n],
            gains=out.gains[..., :n],
            weight=out.weight[:, :n, :n].sum(0),
            self_weight=out.self_weight[:, :n, :n].sum(0),
            bias=out.bias[:, 0, :n].sum(0),
            norm=out.norm[..., :n].sum(0),
        )
        pairs = zip(gradients, ctx.needs_input_grad[2:], strict=True)
        return None, None, *(torch.from_numpy(gradient) if needed else None for gradient, needed in pairs)


def fast_trains(
    module: GRSNN,
    space: Workspace,
    edges: Edges,
    queries: Queries,
    layer: IntegerLayer | None,
    costs: Array | None,
) -> tuple[Tensor, Tensor, RangeUsage]:
    """The targets' spikes [query, target, step, neuron], and each query's spikes weighted by `costs`."""
    weights = np.empty(0, np.float32) if costs is None else costs.astype(np.float32)
    # Made on first use: only the softmax loss scores every entity.
    scorer = cache(lambda: scorer_for(module.config, module.parameter_arrays(("query", "head"))))
    kind = SampledPass if space.sample else Pass
    job = kind(space, edges, queries, layer, lambda *asked: scorer()(*asked))
    terms = Terms.of(module, torch.from_numpy(queries.relations), layer)
    trains, totals = _Dynamics.apply(job, weights, *terms)
    return trains, totals, job.range_usage
