"""GRSNN as a plain PyTorch module. The kernels and Lava are both tested against this file."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from grsnn.core.arrays import Array
from grsnn.core.graph import Edges
from grsnn.model.axons import Axons, principal_aggregates
from grsnn.model.config import ModelConfig
from grsnn.model.dynamics import Dynamics
from grsnn.model.fixedpoint import HEADROOM, IntegerLayer, RangeUsage, Scale
from grsnn.model.heads import PerceptronHead, SpikingHead
from grsnn.model.integer_mode import IntegerNeurons
from grsnn.model.parameters import checked_parameters


def sigmoid_spike(voltage: Tensor, threshold: float) -> Tensor:
    """What stands in for a spike in the backward pass."""
    return torch.sigmoid(4 * (voltage - threshold))


def passing(value: Tensor, stand_in: Tensor) -> Tensor:
    """`value`, with the gradient of `stand_in`."""
    return value + (stand_in - stand_in.detach()) if stand_in.requires_grad else value


class Run(NamedTuple):
    spikes: Tensor  # [query, entity, step, neuron] of 0 and 1
    activity: RangeUsage  # in quantised mode


class RelationMap(nn.Module):
    """One value per edge type and neuron: a linear function of the query, or constant on a plain graph."""

    weight: Tensor
    bias: Tensor | None

    def __init__(self, edge_types: int, neurons: int) -> None:
        super().__init__()
        self.shape = (edge_types, neurons)
        if edge_types == 1:
            self.weight, self.bias = nn.Parameter(torch.randn(self.shape)), None
        else:
            linear = nn.Linear(neurons, edge_types * neurons)
            self.weight, self.bias = linear.weight, linear.bias

    def forward(self, query: Tensor) -> Tensor:
        weight = self.weight.to(query.dtype)
        if self.bias is None:
            return weight.expand(len(query), *self.shape)
        return nn.functional.linear(query, weight, self.bias.to(query.dtype)).unflatten(1, self.shape)


class GRSNN(nn.Module):
    """A population of LIF neurons per entity, joined along the graph's edges by axons with learned delays.

    `edge_types` is twice the number of relations, or 1 for a plain graph. No parameter belongs to an
    entity, so a trained module runs on any graph with the same relations.
    """

    load_per_unit: Tensor

    def __init__(self, config: ModelConfig, edge_types: int) -> None:
        super().__init__()
        self.config, self.edge_types = config, edge_types
        n = config.neurons
        self.query = nn.Embedding(edge_types, n)
        self.delay_map = RelationMap(edge_types, n) if config.has_delays else None
        self.gain_map = RelationMap(edge_types, n) if config.has_gains else None
        self.linear = nn.Linear(config.input_width, n)
        self.norm = nn.LayerNorm(n) if config.is_plus else None
        self.head = PerceptronHead(config) if config.head == "mlp" else SpikingHead(config, edge_types)
        # The share of the chip's ranges that quantised training has seen used, per input unit of scale.
        self.register_buffer("load_per_unit", torch.zeros(()))

    @classmethod
    def with_parameters(cls, config: ModelConfig, edge_types: int, parameters: Mapping[str, Array]) -> GRSNN:
        """A module with these parameters, once they are found complete, finite and of the right shapes."""
        checked = checked_parameters(config, edge_types, parameters)
        with torch.random.fork_rng(devices=[]):
            module = cls(config, edge_types)
        module.load_state_dict({name: torch.tensor(value) for name, value in checked.items()})
        return module

    def parameter_arrays(self, prefixes: tuple[str, ...] = ("",)) -> dict[str, Array]:
        tensors = self.state_dict().items()
        return {name: tensor.cpu().numpy().copy() for name, tensor in tensors if name.startswith(prefixes)}

    @property
    def device(self) -> torch.device:
        return self.linear.weight.device

    def injection(self, relations: Tensor) -> Tensor:
        """The current [query, neuron] that drives the source."""
        return self.config.threshold / 2 * (self.query(relations) + 1)

    def delays(self, relations: Tensor) -> Tensor:
        """Delays [query, edge type, neuron] before rounding.

        They are in float64, so that which way one rounds does not depend on the batch or the machine.
        """
        config, query = self.config, self.injection(relations).double()
        if self.delay_map is None:
            return query.new_zeros(len(query), self.edge_types, config.neurons)
        return config.min_delay + (config.max_delay - config.min_delay) * torch.sigmoid(self.delay_map(query))

    def gains(self, relations: Tensor) -> Tensor | None:
        return None if self.gain_map is None else self.gain_map(self.injection(relations))

    def forward(
        self,
        edges: Edges,
        sources: Tensor,
        relations: Tensor,
        layer: IntegerLayer | None = None,
        *,
        edge_weights: Tensor | None = None,
        surrogate: Callable[[Tensor, float], Tensor] = sigmoid_spike,
    ) -> Run:
        """Simulate one query for each source and query relation.

        With `layer`, from `quantised`, the neurons use Lava's integer arithmetic, and gradients pass
        straight through its rounding. `edge_weights` [edge] multiply the messages.
        """
        config = self.config
        delays, gains = self.delays(relations), self.gains(relations)
        axons = Axons(edges, delays, config)
        at_source = nn.functional.one_hot(sources, edges.entity_count)[:, :, None]
        injection = at_source * self.injection(relations)[:, None, :]
        weight = self.linear.weight if layer is None else self.deployed_weight(layer)
        integers = None if layer is None else IntegerNeurons(layer, config, axons, relations, at_source)
        differentiable = torch.is_grad_enabled()

        current, voltage, arriving = torch.zeros_like(injection), injection, None
        spikes: list[Tensor] = []
        for t in range(config.time_steps):
            if t:
                arriving = axons.deliver(spikes[-1])
            if t and (integers is None or differentiable):
                messages = axons.weigh(arriving, gains, edge_weights)
                total = principal_aggregates(messages, axons) if config.has_pna else axons.sum(messages)
                if config.is_plus:
                    total = torch.cat([spikes[-1], total], dim=-1)
                drive = config.linear_scale * nn.functional.linear(total, weight, self.linear.bias)
                drive = drive if self.norm is None else self.norm(drive)
                current = config.leak * current + config.input_gain * drive
                voltage = config.leak * voltage * (1 - spikes[-1]) + current + injection
            if integers is None:
                fired = voltage >= config.threshold
            else:
                exact, fired = integers.step(arriving)
                voltage = passing(exact, voltage)
            spike = fired.to(voltage.dtype)
            spikes.append(passing(spike, surrogate(voltage, config.threshold)) if differentiable else spike)
        return Run(torch.stack(spikes, dim=2), RangeUsage() if integers is None else integers.range_usage)

    def score(self, trains: Tensor, relations: Tensor) -> Tensor:
        """Logits [query, target] from spike trains [query, target, step, neuron]."""
        return self.head(trains, relations, self.injection(relations))

    @torch.no_grad()
    def delay_table(self) -> Array:
        """Whole delays [query relation, edge type, neuron]."""
        chunks = torch.arange(self.edge_types, device=self.device).split(64)
        return np.concatenate([self.delays(chunk).round().to(torch.int8).cpu().numpy() for chunk in chunks])

    @torch.no_grad()
    def dynamics(self) -> Dynamics:
        """The parameters that quantising rounds."""
        config, every = self.config, torch.arange(self.edge_types, device=self.device)
        config.require_integer_form()
        factor, gains = config.input_gain * config.linear_scale, self.gains(every)
        return Dynamics(
            threshold=config.threshold,
            leak=config.leak,
            weight=factor * self.linear.weight.double().cpu().numpy(),
            bias=factor * self.linear.bias.double().cpu().numpy(),
            injection=self.injection(every).double().cpu().numpy(),
            gains=None if gains is None else gains.cpu().numpy(),
        )

    def quantised(self, scale: Scale) -> IntegerLayer:
        return self.dynamics().quantise(scale)[0]

    def trained_layer(self) -> IntegerLayer | None:
        """The integers that a model with `weight_bits` is trained and run with; None for a float model."""
        if self.config.weight_bits is None:
            return None
        room = 1 / max(HEADROOM * float(self.load_per_unit), 1e-12)
        return self.quantised(self.dynamics().fit_scale(self.config.weight_bits, room))

    def deployed_weight(self, layer: IntegerLayer) -> Tensor:
        """W as `layer` has rounded it, for gradients to pass back through."""
        if layer.gains is not None:  # there the products are rounded, not W
            return self.linear.weight
        config = self.config
        step = layer.scale.step(config.threshold) / (config.input_gain * config.linear_scale)
        return passing(self.linear.weight.new_tensor(layer.weight * step), self.linear.weight)
