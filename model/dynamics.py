"""The network's real-valued dynamics, and their rounding to Lava's integers."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from grsnn.core.arrays import Array
from grsnn.core.errors import require_range
from grsnn.model.fixedpoint import (
    BIAS_MAX,
    DECAY_BITS,
    EXPONENT_MAX,
    GAIN_BITS,
    INJECTION_MAX,
    PRODUCT_SHIFT,
    STATE_SHIFT,
    THRESHOLD_MAX,
    WEIGHT_BITS,
    IntegerLayer,
    Scale,
)


@dataclass(frozen=True, eq=False)
class Dynamics:
    """What `IntegerLayer` approximates. `weight` and `bias` are as they enter the current."""

    threshold: float
    leak: float
    weight: Array
    bias: Array
    injection: Array
    gains: Array | None = None

    def synapse_sample(self) -> Array:
        """The magnitudes that levels must cover: all weights, or with gains an even sample of products."""
        if self.gains is None:
            return self.weight.ravel()
        gains = self.gains.reshape(-1, self.gains.shape[-1])
        return (self.weight * gains[:: max(1, len(gains) // 64), None, :]).ravel()

    def fit_scale(self, bits: int, room: float = math.inf) -> Scale:
        """The finest scale with at most `room` input units to the real unit.

        The weight step is the one with the least squared error. Where even unshifted levels of that step
        need more room than there is, the step grows and the top levels go unused.
        """
        require_range("--weight-bits", bits, *WEIGHT_BITS)
        strongest = max(float(np.abs(self.injection).max()), 1e-9)
        room = min(room, (INJECTION_MAX << EXPONENT_MAX >> STATE_SHIFT) / strongest)
        ceiling = max(1, int(min(THRESHOLD_MAX, self.threshold * room)))
        step = _best_step(self.synapse_sample(), bits)
        for shift in range(EXPONENT_MAX, -1, -1):
            threshold = int(self.threshold * (1 << shift) / step)
            if threshold <= ceiling:
                return Scale(bits, shift, max(1, threshold))
        return Scale(bits, 0, ceiling)

    def quantise(self, scale: Scale) -> tuple[IntegerLayer, dict[str, int]]:
        """The nearest integer layer, and the number of values of each kind that had to be clipped."""
        units, clipped = scale.threshold / self.threshold, {}

        def rounded(name: str, values: Array, low: int, high: int) -> Array:
            whole = np.rint(values)
            clipped[name] = int(((whole < low) | (whole > high)).sum())
            return np.clip(whole, low, high).astype(np.int32)

        injection = self.injection * units * (1 << STATE_SHIFT)
        excess = max(float(np.abs(injection).max()) / INJECTION_MAX, 1)
        exponent = min(EXPONENT_MAX, math.ceil(math.log2(excess)))
        levels, gains = self.weight / scale.step(self.threshold), None
        if self.gains is None:
            weight = rounded("weights", levels, *scale.levels)
        else:
            top = 1 << GAIN_BITS
            unit = np.maximum(np.abs(self.gains).max(axis=(0, 1)), 1e-12)
            weight = rounded("weights", levels * unit * (1 << PRODUCT_SHIFT) / top, -top, top)
            gains = np.rint(self.gains / unit * top).astype(np.int16)
            clipped["weights"] += _clipped_products(levels, self.gains, scale)
        layer = IntegerLayer(
            scale=scale,
            decay=int(np.clip(round(self.leak * (1 << DECAY_BITS)), 1, (1 << DECAY_BITS) - 1)),
            weight=weight,
            bias=rounded("biases", self.bias * units, -BIAS_MAX, BIAS_MAX),
            injection=rounded("currents", injection / (1 << exponent), -INJECTION_MAX - 1, INJECTION_MAX),
            injection_exponent=exponent,
            gains=gains,
        )
        return layer, clipped


def _best_step(values: Array, bits: int) -> float:
    """The step whose levels are nearest to `values`. Few bits do best by clipping the largest."""
    top = (1 << bits - 1) - 1
    largest = float(np.abs(values).max())
    if largest == 0:
        return 1 / 64
    steps = np.linspace(1, 0.1, 46)[:, None] * largest / top
    errors = np.square(np.clip(np.rint(values / steps), -top - 1, top) * steps - values).sum(axis=1)
    return float(steps[errors.argmin(), 0])


def _clipped_products(levels: Array, gains: Array, scale: Scale) -> int:
    """How many of levels[i, j] * gains[..., j] round to beyond the scale's levels."""
    low, high = scale.levels
    count = 0
    for column, column_gains in zip(levels.T, np.sort(gains.reshape(-1, len(levels)), axis=0).T, strict=True):
        live = column[column != 0]
        ends = np.sort([(low - 0.5) / live, (high + 0.5) / live], axis=0)
        inside = np.searchsorted(column_gains, ends[1]) - np.searchsorted(column_gains, ends[0])
        count += int((len(column_gains) - inside).sum())
    return count
