"""A module's parameters as the kernels use them."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from grsnn.model.config import ModelConfig
from grsnn.model.fixedpoint import IntegerLayer
from grsnn.model.module import GRSNN
from grsnn.simulate.kernels import operands as ops
from grsnn.simulate.kernels.simd import KernelSizes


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

    def neurons(self, sizes: KernelSizes, config: ModelConfig) -> list[ops.Neurons]:
        """The float operands of each query, from `arrays`."""
        norm = None if self.norm is None else np.vstack([self.norm, np.ones(config.neurons)])
        masks = ops.delay_masks(sizes, np.rint(self.delays).astype(np.int8))
        shared = {"weight": self.weight, "self_weight": self.self_weight, "bias": self.bias, "norm": norm}
        shared = {name: ops.padded(sizes, values) for name, values in shared.items()}
        injection = ops.padded(sizes, self.injection)
        return [
            ops.Neurons(
                size=config.neurons,
                leak=np.float32(config.leak),
                threshold=np.float32(config.threshold),
                injection=injection[query : query + 1],
                masks=masks[query],
                gains=ops.padded(sizes, None if self.gains is None else self.gains[query]),
                **shared,
            )
            for query in range(len(injection))
        ]
