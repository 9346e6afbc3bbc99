"""The training kernels behind a `torch.autograd.Function`."""

from __future__ import annotations

from dataclasses import dataclass, field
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
from grsnn.train.kernels.backward import Gradients, Rules, Tape, backpropagate, new_tape, spike_cost
from grsnn.train.kernels.forward import simulate
from grsnn.train.kernels.simd import Form
from grsnn.train.model import GRSNN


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


@dataclass
class Workspace:
    """Memory that is kept between steps, since fresh pages cost as much as the kernels that fill them."""

    config: ModelConfig
    threads: int
    _entities: int = -1
    _threads: dict[tuple[int, Any], Any] = field(default_factory=dict)
    _free: list[tuple[Array, Array]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.form = Form(self.config.neurons, self.config.longest_delay)

    @property
    def in_use(self) -> bool:
        return self._entities >= 0

    def query_bytes(self, entities: int) -> int:
        """What the forward pass keeps for each query."""
        return entities * self.config.time_steps * (self.form.lanes + 2 * self.form.words) * 4

    def records(self, entities: int, count: int) -> list[tuple[Array, Array]]:
        """Room for the spikes and voltages of `count` queries, to be handed back with `release`."""
        if entities != self._entities:
            self._entities, self._threads, self._free = entities, {}, []
        steps = self.config.time_steps
        while len(self._free) < count:
            voltages = ops.aligned((steps, entities, self.form.lanes), np.float32)
            self._free.append((ops.new_spikes(self.form, entities, steps), voltages))
        return [self._free.pop() for _ in range(count)]

    def release(self, records: list[tuple[Array, Array]]) -> None:
        self._free += [record for record in records if len(record[0]) == self._entities]

    def scratch(self, worker: int, entities: int, dtype: Any) -> ops.Scratch:
        if (worker, (entities, dtype)) not in self._threads:
            self._threads[worker, (entities, dtype)] = ops.new_scratch(self.form, entities, dtype)
        return self._threads[worker, (entities, dtype)]

    def tape(self, worker: int, entities: int) -> Tape:
        if (worker, entities) not in self._threads:
            self._threads[worker, entities] = new_tape(self.form, entities)
        return self._threads[worker, entities]


@dataclass
class _Job:
    """The part of a call that has no gradient."""

    space: Workspace
    edges: Edges
    sources: Array
    relations: Array
    targets: Array
    layer: IntegerLayer | None
    costs: Array
    activity: Activity = field(default_factory=Activity)


class _Dynamics(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, job: _Job, *tensors: Any) -> tuple[Tensor, Tensor]:
        space, terms, layer = job.space, Terms(*tensors).arrays(), job.layer
        form, config, entities = space.form, space.config, job.edges.entity_count
        links, neurons = ops.links_of(job.edges), terms.neurons(form, config)
        records = space.records(entities, len(neurons))
        trains = np.empty((*job.targets.shape, config.time_steps, config.neurons), np.float32)
        costs = np.empty(len(neurons), np.float32)
        dtype = np.float32 if layer is None else np.int32
        no_drives = np.empty((0, 0, 0), dtype)

        def run(worker: int, query: int) -> Activity:
            (spikes, voltages), used = records[query], neurons[query]
            if layer is not None:
                used = ops.integer_neurons(form, layer, job.relations[query], np.rint(terms.delays[query]))
            scratch = space.scratch(worker, entities, dtype)
            simulate(form, used, links, int(job.sources[query]), scratch, spikes, voltages, no_drives)
            trains[query] = ops.unpack(spikes[job.targets[query], form.slots :], config.neurons)
            costs[query] = spike_cost(form, spikes, job.costs)
            return Activity() if layer is None else ops.take_activity(scratch)

        job.activity = sum(parallel_map(run, range(len(neurons)), space.threads), Activity())
        ctx.kept = job, terms, links, neurons, records
        return torch.from_numpy(trains), torch.from_numpy(costs)

    @staticmethod
    def backward(ctx: Any, of_trains: Tensor, of_costs: Tensor) -> tuple[Tensor | None, ...]:
        if ctx.kept is None:
            raise RuntimeError("the kernels' record of this forward pass has been used; run it again")
        (job, terms, links, neurons, records), ctx.kept = ctx.kept, None
        space, entities = job.space, job.edges.entity_count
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
            spike_cost=job.costs,
        )
        types = terms.delays.shape[1]
        rows = (form.lanes, form.lanes, 1, 2, 1, types, 0 if terms.gains is None else types)
        out = Gradients(*(ops.aligned((len(neurons), count, form.lanes), np.float32) for count in rows))
        trains, costs = of_trains.numpy(), of_costs.numpy()

        def run(worker: int, query: int) -> None:
            backpropagate(
                *(form, neurons[query], links, rules, int(job.sources[query]), job.targets[query]),
                *(ops.padded(form, trains[query]), costs[query], *records[query]),
                *(space.scratch(worker, entities, np.float32), space.tape(worker, entities)),
                Gradients(*(part[query] for part in out)),
            )

        parallel_map(run, range(len(neurons)), space.threads)
        space.release(records)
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
        pairs = zip(gradients, ctx.needs_input_grad[1:], strict=True)
        return None, *(torch.from_numpy(gradient) if needed else None for gradient, needed in pairs)


def fast_trains(
    module: GRSNN,
    space: Workspace,
    edges: Edges,
    queries: tuple[Array, Array, Array],
    layer: IntegerLayer | None,
    costs: Array | None,
) -> tuple[Tensor, Tensor, Activity]:
    """Simulate `queries`: sources, query relations, and targets [query, target].

    Gives the targets' spikes [query, target, step, neuron], and each query's spikes weighted by the
    entities' `costs`.
    """
    sources, relations, targets = (np.ascontiguousarray(part, np.int64) for part in queries)
    weights = np.empty(0, np.float32) if costs is None else costs.astype(np.float32)
    job = _Job(space, edges, sources, relations, targets, layer, weights)
    trains, totals = _Dynamics.apply(job, *Terms.of(module, torch.from_numpy(relations), layer))
    return trains, totals, job.activity
