"""Delayed spikes along edges, and their aggregation, in plain PyTorch."""

from __future__ import annotations

import torch
from torch import Tensor

from grsnn.core.graph import Edges
from grsnn.model.config import ModelConfig


class Axons:
    """The delay lines of a batch of queries. `delays` is [query, edge type, neuron], before rounding."""

    def __init__(self, edges: Edges, delays: Tensor, config: ModelConfig) -> None:
        self.source, self.target, self.type, self.degree = (
            torch.tensor(array, dtype=torch.int64, device=delays.device)
            for array in (edges.source, edges.target, edges.type, edges.degree)
        )
        self._slots, self._trace_weights = config.longest_delay + 1, config.trace_weights
        # Where each message lies in the recent steps' spikes, joined newest first along the entity axis.
        self._index = delays.detach().round().long()[:, self.type] * len(self.degree) + self.source[:, None]
        self._shift = (delays - delays.detach()).float()[:, self.type] if delays.requires_grad else None
        self._spikes: list[Tensor] = []
        self._traces: list[Tensor] = []

    def _delayed(self, history: list[Tensor]) -> Tensor:
        silence = [torch.zeros_like(history[0])] * (self._slots - len(history))
        return torch.cat(history[: self._slots] + silence, dim=1).gather(1, self._index)

    def deliver(self, spikes: Tensor) -> Tensor:
        """Take this step's spikes [query, entity, neuron], and give those arriving [query, edge, neuron]."""
        self._spikes.insert(0, spikes)
        arriving = self._delayed(self._spikes)
        if self._shift is None:
            return arriving
        # A term that is 0, and whose derivative by the delay is a trace of the sender's spikes.
        terms = [
            weight * past.detach() for weight, past in zip(self._trace_weights, self._spikes, strict=False)
        ]
        self._traces.insert(0, torch.stack(terms).sum(0))
        return torch.addcmul(arriving, self._shift, self._delayed(self._traces))

    def weigh(self, arriving: Tensor | None, gains: Tensor | None, edge_weights: Tensor | None) -> Tensor:
        """Messages: the arriving spikes times their edge type's gains and their edge's weight."""
        assert arriving is not None
        messages = arriving if gains is None else arriving * gains[:, self.type]
        return messages if edge_weights is None else messages * edge_weights[:, None]

    def sum(self, messages: Tensor) -> Tensor:
        """Messages [query, edge, neuron] added up by target."""
        queries, _, neurons = messages.shape
        index = self.target[:, None].expand_as(messages)
        return messages.new_zeros(queries, len(self.degree), neurons).scatter_add_(1, index, messages)


def _extreme(messages: Tensor, axons: Axons, which: str) -> Tensor:
    """The largest or smallest message of each target. Of tied edges, the first gets the whole gradient."""
    queries, edges, neurons = messages.shape
    shape, index = (queries, len(axons.degree), neurons), axons.target[:, None].expand_as(messages)
    with torch.no_grad():
        best = messages.new_zeros(shape).scatter_reduce_(1, index, messages, which, include_self=False)
        number = torch.arange(edges, device=messages.device)[:, None]
        winners = torch.where(messages == best.gather(1, index), number, edges)
        first = index.new_full(shape, edges).scatter_reduce_(1, index, winners, "amin")
    return torch.nn.functional.pad(messages, (0, 0, 0, 1)).gather(1, first)


def principal_aggregates(messages: Tensor, axons: Axons) -> Tensor:
    """PNA: mean, maximum, minimum and deviation of each neuron's messages, under three degree scalers."""
    count = axons.degree.clamp(min=1)[:, None]
    mean = axons.sum(messages) / count
    deviation = (axons.sum(messages.square()) / count - mean.square()).clamp(min=1e-6).sqrt()
    extremes = [_extreme(messages, axons, which) for which in ("amax", "amin")]
    size = torch.log1p(axons.degree.float())
    size = size / size.mean().clamp(min=1e-9)
    scalers = torch.stack([torch.ones_like(size), size, 1 / size.clamp(min=0.01)], dim=-1)
    return (torch.stack([mean, *extremes, deviation], dim=-1)[..., None] * scalers[:, None, None]).flatten(2)
