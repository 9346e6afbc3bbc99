"""How the quiet network scales its hubs: by powers of two that follow from an entity's degree k.

A sender weighs about (k / 16) ** -0.5. At a receiver, neuron j's input is scaled by about (k / 8) ** -a[j],
with the a[j] spread evenly from 0.1 to 0.7, so that some neurons nearly sum their messages and others nearly
average them. No factor is above 1. A *shift* s stands for the factor 2 ** -s.
"""

from __future__ import annotations

import numpy as np

from grsnn.core.arrays import Array

LEVELS_PER_OCTAVE = 4
LEVELS = 32 * LEVELS_PER_OCTAVE  # enough for any degree
LARGEST_SENDER_SHIFT = 4  # in integers, a sender's weight is its factor times 2 ** this
_UNSCALED_SENDER = 4  # the octave of the degree 16
_UNSCALED_RECEIVER = 3  # that of 8
_RECEIVER_POWERS = (0.1, 0.7)


def degree_levels(degree: Array) -> Array:
    """Degrees to the nearest quarter of an octave. Entities of one level are scaled alike."""
    return np.rint(LEVELS_PER_OCTAVE * np.log2(np.maximum(degree, 1))).astype(np.int32)


def sender_shifts(levels: Array) -> Array:
    """The shift on the spikes that entities of these degree levels send."""
    octaves = levels / LEVELS_PER_OCTAVE - _UNSCALED_SENDER
    return _nearest(octaves / 2).clip(0, LARGEST_SENDER_SHIFT)


def sender_weights(levels: Array) -> Array:
    """The senders' factors as the integers that a synapse holds."""
    return 1 << (LARGEST_SENDER_SHIFT - sender_shifts(levels))


def receiver_shifts(levels: Array, neurons: int) -> Array:
    """The shift [entity, neuron] on the input of entities of these degree levels."""
    octaves = levels / LEVELS_PER_OCTAVE - _UNSCALED_RECEIVER
    return _nearest(octaves[:, None] * np.linspace(*_RECEIVER_POWERS, neurons)).clip(min=0)


def input_exponents(levels: Array, neurons: int, weight_shift: int) -> Array:
    """In integers, the power of two [entity, neuron] on the sum of weight levels times senders' weights.

    Where it is negative, the product is rounded down.
    """
    return weight_shift - LARGEST_SENDER_SHIFT - receiver_shifts(levels, neurons)


def _nearest(values: Array) -> Array:
    return np.floor(values + 0.5).astype(np.int32)
