"""Rounding arrays to integer levels, and counting what does not fit."""

from __future__ import annotations

import numpy as np

from grsnn.core.arrays import Array
from grsnn.model.fixedpoint import GAIN_BITS, PRODUCT_SHIFT, Scale, signed_range


def round_within(values: Array, low: int, high: int) -> tuple[Array, int]:
    """The nearest integers from `low` to `high`, and how many values had to be clipped."""
    whole = np.rint(values)
    clipped = int(((whole < low) | (whole > high)).sum())
    return np.clip(whole, low, high).astype(np.int32), clipped


def best_step(values: Array, bits: int) -> float:
    """The step whose levels have the least squared error from `values`.

    The candidates clip from none to 90% of the largest value. Few bits do best by clipping much.
    """
    low, high = signed_range(bits)
    largest = float(np.abs(values).max())
    if largest == 0:
        return 1 / 64
    steps = np.linspace(1, 0.1, 46)[:, None] * largest / high
    rounded = np.clip(np.rint(values / steps), low, high) * steps
    errors = np.square(rounded - values).sum(axis=1)
    return float(steps[errors.argmin(), 0])


def round_factors(levels: Array, gains: Array, scale: Scale) -> tuple[Array, Array, int]:
    """Integer weights and gains whose products, shifted, are `levels[i, j] * gains[..., j]`.

    Both factors keep `GAIN_BITS` bits, so that a synapse is in effect rounded only once, as a product.
    The third result counts the factors and products that had to be clipped.
    """
    top = 1 << GAIN_BITS
    largest_gain = np.maximum(np.abs(gains).max(axis=(0, 1)), 1e-12)  # of each sender
    weight, clipped = round_within(levels * largest_gain * (1 << PRODUCT_SHIFT) / top, -top, top)
    integer_gains = np.rint(gains / largest_gain * top).astype(np.int16)
    return weight, integer_gains, clipped + _count_clipped_products(levels, gains, scale)


def _count_clipped_products(levels: Array, gains: Array, scale: Scale) -> int:
    """How many of `levels[i, j] * gains[..., j]` round to beyond the scale's levels.

    The products are too many to form. Each level allows an interval of gains, which is looked up among the
    sender's sorted gains.
    """
    low, high = scale.levels
    sorted_gains = np.sort(gains.reshape(-1, len(levels)), axis=0)
    count = 0
    for sender_levels, sender_gains in zip(levels.T, sorted_gains.T, strict=True):
        nonzero = sender_levels[sender_levels != 0]
        least, most = np.sort([(low - 0.5) / nonzero, (high + 0.5) / nonzero], axis=0)
        inside = np.searchsorted(sender_gains, most) - np.searchsorted(sender_gains, least)
        count += int((len(sender_gains) - inside).sum())
    return count
