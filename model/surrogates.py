"""Surrogate gradients, for the two things that have no useful derivative: firing and rounding."""

from __future__ import annotations

import torch
from torch import Tensor

QUIET_SHARPNESS = 2.0  # of the quiet network's surrogate, which is wider so as to reach silent neurons


def sigmoid_spike(voltage: Tensor, threshold: float) -> Tensor:
    """The smooth function whose slope stands in for a spike's in training."""
    return torch.sigmoid(4 * (voltage - threshold))


def quiet_spike(voltage: Tensor, threshold: float) -> Tensor:
    """The surrogate that the quiet network is trained with."""
    return torch.sigmoid(QUIET_SHARPNESS * (voltage - threshold))


def straight_through(value: Tensor, surrogate: Tensor) -> Tensor:
    """`value` in the forward pass, with the gradient of `surrogate` in the backward pass."""
    if not surrogate.requires_grad:
        return value
    return value + (surrogate - surrogate.detach())
