"""The model's quantised mode: Lava's LIF arithmetic in plain PyTorch."""

from __future__ import annotations

import torch
from torch import Tensor

from grsnn.model.axons import Axons
from grsnn.model.config import ModelConfig
from grsnn.model.fixedpoint import DECAY_BITS, INPUT_MAX, STATE_LIMIT, STATE_SHIFT, IntegerLayer, RangeUsage


def decay(value: Tensor, kept: int) -> Tensor:
    return torch.div(value * kept, 1 << DECAY_BITS, rounding_mode="trunc")


class IntegerNeurons:
    """The int64 state of every population, for a batch of queries. `at_source` is [query, entity, 1]."""

    def __init__(
        self, layer: IntegerLayer, config: ModelConfig, axons: Axons, relations: Tensor, at_source: Tensor
    ) -> None:
        self.layer, self.axons, self.range_usage = layer, axons, RangeUsage()
        tensor = at_source.new_tensor
        injection = tensor(layer.injection)[relations] << layer.injection_exponent
        self.injection, self.bias = at_source * injection[:, None, :], tensor(layer.bias)
        # float64 holds these sums exactly, and unlike int64 has a matrix product on every device.
        self.weights = torch.stack([tensor(layer.synapses(q)) for q in relations.tolist()]).double().mT
        self.current = self.voltage = torch.zeros_like(self.injection)
        self.unit = config.threshold / (layer.scale.threshold << STATE_SHIFT)

    def _input(self, arriving: Tensor) -> Tensor:
        if self.layer.gains is None:
            levels = self.axons.sum(arriving).double() @ self.weights[:, 0]
        else:
            effects = torch.empty_like(arriving, dtype=torch.float64)
            for kind in self.axons.type.unique().tolist():
                chosen = self.axons.type == kind
                effects[:, chosen] = arriving[:, chosen].double() @ self.weights[:, kind]
            levels = self.axons.sum(effects)
        return (levels.long() << self.layer.scale.shift) + self.bias

    @torch.no_grad()
    def step(self, arriving: Tensor | None) -> tuple[Tensor, Tensor]:
        """Take the arriving spikes (None at step 0). Give the real voltage before reset, and the spikes."""
        layer = self.layer
        summed = torch.zeros_like(self.current) if arriving is None else self._input(arriving)
        raw = decay(self.current, layer.decay) + (summed << STATE_SHIFT)
        wraps = (raw > STATE_LIMIT).long() - (raw <= -STATE_LIMIT).long()
        self.current = raw - wraps * 2 * STATE_LIMIT
        unclipped = decay(self.voltage, layer.decay) + self.current + self.injection
        voltage = unclipped.clamp(1 - STATE_LIMIT, STATE_LIMIT - 1)
        fired = voltage > layer.scale.threshold << STATE_SHIFT
        self.voltage = voltage.masked_fill(fired, 0)
        self.range_usage += RangeUsage(
            peak_input=int(summed.abs().max()),
            peak_current=int(raw.abs().max()) >> STATE_SHIFT,
            inputs=int((summed != summed.clamp(-INPUT_MAX - 1, INPUT_MAX)).sum()),
            currents=int(wraps.count_nonzero()),
            voltages=int((voltage != unclipped).sum()),
        )
        return voltage.float() * self.unit, fired
