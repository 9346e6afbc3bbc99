"""The integer units of the spiking head, which its PyTorch form and its scorer share."""

from __future__ import annotations

HEAD_UNITS = 64  # input units to the real unit
HEAD_THRESHOLD = 64  # of a hidden neuron, in input units


def voltage_per_logit(steps: int) -> float:
    """The output neuron's real voltage that stands for a logit of 1.

    It is what a unit input at every step adds up to, but no more than keeps logits of 37 within 24 bits.
    """
    return min(steps * (steps + 1) / 2, 55)
