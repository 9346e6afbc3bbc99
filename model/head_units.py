"""The constants that a head's PyTorch form and its scorer share."""

from __future__ import annotations

HEAD_UNITS = 64  # input units to the real unit
HEAD_THRESHOLD = 64  # of a hidden neuron, in input units
DEGREE_FEATURES = 2  # that the quiet head takes beside the counts of edge types: log(1 + degree), degree = 0
TIMING_SCALE = 0.3  # on the quiet head's corrections for each step, so that they are learned more slowly


def voltage_per_logit(steps: int) -> float:
    """The output neuron's real voltage that stands for a logit of 1.

    It is what a unit input at every step adds up to, but no more than keeps logits of 37 within 24 bits.
    """
    return min(steps * (steps + 1) / 2, 55)
