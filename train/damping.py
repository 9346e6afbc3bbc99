"""Damping the surrogate gradient, without which it explodes over many time steps."""

from __future__ import annotations

from grsnn.model.config import ModelConfig

LONGEST_UNDAMPED = 20  # time steps; the most that the paper uses


def surrogate_damping(config: ModelConfig) -> float:
    """The factor on the slope that stands in for a spike's.

    More time steps cut the same span finer, so a voltage spends more of them near the threshold, and each
    adds to the gradient. The factor keeps their sum what it is with `LONGEST_UNDAMPED` steps.
    """
    return min(1.0, LONGEST_UNDAMPED / config.time_steps)
