"""The loss of a batch and its gradient, on the kernels or on the plain path."""

from __future__ import annotations

from functools import partial

import numpy as np
import torch
from torch import Tensor

from grsnn.core import limits
from grsnn.core.arrays import Array
from grsnn.core.graph import Edges
from grsnn.model.fixedpoint import IntegerLayer, RangeUsage
from grsnn.model.module import GRSNN
from grsnn.simulate.devices import plain_queries_at_once
from grsnn.train.batches import Batch, Queries
from grsnn.train.propagate.autograd import fast_trains
from grsnn.train.propagate.workspace import Workspace
from grsnn.train.settings import TrainingConfig

# Voltages kept at once. A constant, not a share of the machine: chunks decide the order of additions.
KEPT_BYTES = 600 << 20


def adversarial_losses(logits: Tensor, temperature: float) -> Tensor:
    """The self-adversarial loss of each row of logits [row, 1 + negatives]."""
    negatives = logits[:, 1:]
    weights = (
        torch.softmax(negatives.detach() / temperature, dim=1) if temperature else 1 / negatives.shape[1]
    )
    softplus = torch.nn.functional.softplus
    return (softplus(-logits[:, 0]) + (weights * softplus(negatives)).sum(dim=1)) / 2


def softmax_losses(logits: Tensor, log_counts: Tensor) -> Tensor:
    """The cross-entropy of each row's answer among all entities, estimated from the rivals drawn."""
    return torch.nn.functional.softplus(torch.logsumexp(logits[:, 1:] - log_counts, dim=1) - logits[:, 0])


class Objective:
    """With `threads` this runs on the kernels, and with None on the module's own forward pass."""

    def __init__(self, module: GRSNN, config: TrainingConfig, threads: int | None) -> None:
        self.module, self.config = module, config
        self.space = None if threads is None else Workspace(module.config, threads, config.gradient_sample)

    def rows_at_once(self, batch: Batch) -> int:
        if self.space is None:
            queries = plain_queries_at_once(self.module, batch.edges, gradients=True)
        else:
            each = self.space.query_bytes(batch.edges.entity_count)
            queries = max(KEPT_BYTES // each, 4)
            if queries * each > KEPT_BYTES and not self.space.in_use:
                advice = "Lower --neurons, or use --gradient-sample or --subgraph."
                limits.require_memory(2 * queries * each, "training", advice)
            queries = 1 << queries.bit_length() - 1  # so that threads get equal shares
        return max(1, queries // batch.queries_per_row)

    def spike_costs(self, edges: Edges) -> Array | None:
        """The weight of each entity's spikes in the penalised rate: its fan-out, relative to the mean."""
        if not self.config.spike_penalty:
            return None
        config = self.module.config
        return edges.degree / (max(len(edges), 1) * config.neurons * config.time_steps)

    def logits(
        self, edges: Edges, queries: Queries, layer: IntegerLayer | None
    ) -> tuple[Tensor, Tensor, RangeUsage]:
        """The logits of the candidates, the penalised spike rate of each query, and the ranges used."""
        module, costs = self.module, self.spike_costs(edges)
        relations = torch.tensor(queries.relations, device=module.device)
        if self.space is not None:
            trains, rates, activity = fast_trains(module, self.space, edges, queries, layer, costs)
        else:
            spikes, activity = module(edges, relations.new_tensor(queries.sources), relations, layer)
            for query in range(len(spikes)):
                queries.aim(query, partial(self._all_scores, spikes[query], relations[query]))
            every = torch.arange(len(spikes), device=module.device)[:, None]
            trains = spikes[every, relations.new_tensor(queries.targets)]
            rates = (
                spikes.new_zeros(1) if costs is None else spikes.sum(dim=(2, 3)) @ spikes.new_tensor(costs)
            )
        if module.edge_types == 1:
            trains, relations = trains.unflatten(0, (2, -1)).mean(dim=0), relations[: len(relations) // 2]
        return module.score(trains, relations), rates, activity

    @torch.no_grad()
    def _all_scores(self, spikes: Tensor, relation: Tensor) -> Array:
        return self.module.score(spikes[None], relation[None])[0].cpu().numpy()

    def accumulate(
        self, batch: Batch, rows: Array, layer: IntegerLayer | None = None, penalty: float = 0.0
    ) -> tuple[float, RangeUsage]:
        """Add the gradient of these rows' share of the batch's loss to the module, and give that share."""
        total, activity, size = 0.0, RangeUsage(), self.rows_at_once(batch)
        for chunk in np.split(rows, range(size, len(rows), size)) if len(rows) else []:
            queries = batch.queries(chunk, self.module.config.time_steps)
            logits, rates, used = self.logits(batch.edges, queries, layer)
            if queries.known is None:
                losses = adversarial_losses(logits.view(len(chunk), -1), self.config.temperature)
            else:
                losses = softmax_losses(logits, logits.new_tensor(queries.log_counts))
            loss = (losses.sum() + penalty * rates.mean() * len(chunk)) / len(batch.candidates)
            loss.backward()
            total, activity = total + loss.item(), activity + used
        return total, activity
