"""The training kernels behind a `torch.autograd.Function`."""

from __future__ import annotations

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from grsnn.core.arrays import Array
from grsnn.core.fixedpoint import STATE_SHIFT, Activity, IntegerLayer
from grsnn.core.graph import Edges
from grsnn.core.threads import parallel_map
from grsnn.train.config import ModelConfig
from grsnn.train.kernels import operands as ops
from grsnn.train.kernels.backward import Gradients, Rules, spike_cost
from grsnn.train.kernels.simd import Form
from grsnn.train.model import GRSNN
from grsnn.train.passes import Pass, SampledPass
from grsnn.train.sampling import Queries
from grsnn.train.scoring import scorer_for
from grsnn.train.workspace import Workspace


class Terms(NamedTuple):
    """A module's parameters as the kernels use them, with constant factors folded in."""

    injection: Any  # [query, neuron]
    delays: Any  # [query, edge type, neuron]
    gains: Any  # [query, edge type, neuron], or None
    weight: Any  # [sender, neuron]
    self_weight: Any  # likewise, or None
    bias: Any
    norm: Any  # [2, neuron], or None

    @classmethod
    def of(cls, module: GRSNN, relations: Tensor, layer: IntegerLayer | None = None) -> Terms:
        config, norm = module.config, module.norm
        factor = config.linear_scale * (config.input_gain if norm is None else 1)
        weight = factor * (module.linear.weight if layer is None else module.deployed_weight(layer)).T
        return cls(
            injection=module.injection(relations),
            delays=module.delays(relations),
            gains=module.gains(relations),
            weight=weight[-config.neurons :],
            self_weight=weight[: config.neurons] if config.is_plus else None,
            bias=factor * module.linear.bias,
            norm=None if norm is None else config.input_gain * torch.stack([norm.weight, norm.bias]),
        )

    def arrays(self) -> Terms:
        return Terms(*(None if term is None else term.detach().cpu().numpy() for term in self))

    def neurons(self, form: Form, config: ModelConfig) -> list[ops.Neurons]:
        """The float operands of each query, from `arrays`."""
        norm = None if self.norm is None else np.vstack([self.norm, np.ones(config.neurons)])
        masks = ops.delay_masks(form, np.rint(self.delays).astype(np.int8))
        shared = {"weight": self.weight, "self_weight": self.self_weight, "bias": self.bias, "norm": norm}
        shared = {name: ops.padded(form, values) for name, values in shared.items()}
        injection = ops.padded(form, self.injection)
        return [
            ops.Neurons(
                size=config.neurons,
                leak=np.float32(config.leak),
                threshold=np.float32(config.threshold),
                injection=injection[query : query + 1],
                masks=masks[query],
                gains=ops.padded(form, None if self.gains is None else self.gains[query]),
                **shared,
            )
            for query in range(len(injection))
        ]


class _Dynamics(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, job: Pass, weights: Array, *tensors: Any) -> tuple[Tensor, Tensor]:
        form, config, terms, queries = job.form, job.space.config, Terms(*tensors).arrays(), job.queries
        simulated = neurons = terms.neurons(form, config)
        if job.layer is not None:
            pairs = zip(queries.relations, np.rint(terms.delays), strict=True)
            simulated = [ops.integer_neurons(form, job.layer, *pair) for pair in pairs]
        job.forward(simulated)
        spikes = [record[0] for record in job.records]
        words = np.stack(
            [one[targets, form.slots :] for one, targets in zip(spikes, queries.targets, strict=True)]
        )
        costs = np.array([spike_cost(form, one, weights) for one in spikes], np.float32)
        ctx.kept = job, weights, terms, neurons
        return torch.from_numpy(ops.unpack(words, config.neurons)).float(), torch.from_numpy(costs)

    @staticmethod
    def backward(ctx: Any, of_trains: Tensor, of_costs: Tensor) -> tuple[Tensor | None, ...]:
        if ctx.kept is None:
            raise RuntimeError("the kernels' record of this forward pass has been used; run it again")
        (job, weights, terms, neurons), ctx.kept = ctx.kept, None
        space = job.space
        form, config, n = space.form, space.config, space.config.neurons
        own = terms.weight if terms.self_weight is None else terms.self_weight
        unit = 1 if job.layer is None else config.threshold / (job.layer.scale.threshold << STATE_SHIFT)
        rules = Rules(
            voltage_unit=np.float32(unit),
            trace=(
                np.float32(config.input_gain * (1 / config.tau - 1)),
                np.float32(config.input_gain / config.tau),
            ),
            transposed=ops.padded(form, np.stack([terms.weight.T, own.T])).reshape(2, n, -1),
            spike_cost=weights,
        )
        types = terms.delays.shape[1]
        rows = (form.lanes, form.lanes, 1, 2, 1, types, 0 if terms.gains is None else types)
        out = Gradients(*(ops.aligned((len(neurons), count, form.lanes), np.float32) for count in rows))
        trains, costs = of_trains.numpy(), of_costs.numpy()

        def run(worker: int, query: int) -> None:
            given, into = ops.padded(form, trains[query]), Gradients(*(part[query] for part in out))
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
) -> tuple[Tensor, Tensor, Activity]:
    """The targets' spikes [query, target, step, neuron], and each query's spikes weighted by `costs`."""
    weights = np.empty(0, np.float32) if costs is None else costs.astype(np.float32)
    # Made on first use: only the softmax loss scores every entity.
    scorer = cache(lambda: scorer_for(module.config, module.parameter_arrays(("query", "head"))))
    kind = SampledPass if space.sample else Pass
    job = kind(space, edges, queries, layer, lambda *asked: scorer()(*asked))
    terms = Terms.of(module, torch.from_numpy(queries.relations), layer)
    trains, totals = _Dynamics.apply(job, weights, *terms)
    return trains, totals, job.activity
