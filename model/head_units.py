"""The integer units of the spiking head."""

from __future__ import annotations

HEAD_UNITS = 64  # input units to the real unit in the spiking head


HEAD_THRESHOLD = 64


def voltage_per_logit(steps: int) -> float:
    """What a unit input at every step adds up to, but no more than keeps logits of 37 within 24 bits."""
    return min(steps * (steps + 1) / 2, 55)
