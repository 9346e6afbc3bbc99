"""Surrogate gradients, for the two things that have no useful derivative: firing and rounding."""

from __future__ import annotations

import torch
from torch import Tensor


def sigmoid_spike(voltage: Tensor, threshold: float) -> Tensor:
    """The smooth function whose slope stands in for a spike's in training."""
    return torch.sigmoid(4 * (voltage - threshold))


def straight_through(value: Tensor, surrogate: Tensor) -> Tensor:
    """`value` in the forward pass, with the gradient of `surrogate` in the backward pass."""
    if not surrogate.requires_grad:
        return value
    return value + (surrogate - surrogate.detach())
