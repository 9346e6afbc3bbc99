"""Lava's fixed-point LIF neuron: its number ranges, and the rounding of real parameters to them.

    decayed(x, k) = sign(x) * (|x| * k >> 12)
    current = decayed(current, decay) + (input << 6)              wraps once at 24 bits
    voltage = clip(decayed(voltage, decay) + current + bias)      saturates at 24 bits
    spike where voltage > threshold << 6; then voltage = 0

Weights and the threshold are counted in *input units*; current and voltage in *state units*, 64 to one.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from grsnn.core.arrays import Array, freeze_field
from grsnn.core.errors import require_range

DECAY_BITS = 12
STATE_SHIFT = 6
STATE_LIMIT = 1 << 23
INPUT_MAX = (1 << 15) - 1
INJECTION_MAX = (1 << 12) - 1  # the LIF bias has a 13-bit signed mantissa
EXPONENT_MAX = 7
THRESHOLD_MAX = 1 << 11  # leaves the voltage room for 64 thresholds; a finer grid gains nothing
WEIGHT_BITS = (2, 8)
GAIN_BITS = 14
BIAS_MAX = 127 * 256  # two 8-bit synapses from the clock carry it
PRODUCT_SHIFT = 2 * GAIN_BITS - 8  # the largest weight times the largest gain is 256 levels
HEADROOM = 1.5  # between the largest value met in a sample of queries and the end of its range


@dataclass(frozen=True)
class Scale:
    """How real values become integers: the threshold is `threshold` input units, and a weight is a signed
    `bits`-bit level shifted left by `shift`."""

    bits: int
    shift: int
    threshold: int

    def __post_init__(self) -> None:
        require_range("--weight-bits", self.bits, *WEIGHT_BITS)
        require_range("the weight shift", self.shift, 0, EXPONENT_MAX)
        require_range("the integer threshold", self.threshold, 1, THRESHOLD_MAX)

    @property
    def levels(self) -> tuple[int, int]:
        """The lowest and highest weight level."""
        return -(1 << self.bits - 1), (1 << self.bits - 1) - 1

    def step(self, real_threshold: float) -> float:
        """The real value of one weight level."""
        return (1 << self.shift) * real_threshold / self.threshold


@dataclass(frozen=True)
class RangeUsage:
    """The largest magnitudes that a run reached, and how often it left the chip's ranges.

    Peaks are in input units. `inputs` counts sums beyond 16 bits, which Lava's simulator lets pass;
    `currents` counts wraps and `voltages` counts saturations.
    """

    peak_input: int = 0
    peak_current: int = 0
    inputs: int = 0
    currents: int = 0
    voltages: int = 0

    def __add__(self, other: RangeUsage) -> RangeUsage:
        return RangeUsage(
            max(self.peak_input, other.peak_input),
            max(self.peak_current, other.peak_current),
            self.inputs + other.inputs,
            self.currents + other.currents,
            self.voltages + other.voltages,
        )

    @property
    def load(self) -> float:
        """The larger of the two peaks, as a share of its range."""
        return max(self.peak_input / INPUT_MAX, self.peak_current / (STATE_LIMIT >> STATE_SHIFT))

    def overflows(self) -> dict[str, int]:
        return {"input": self.inputs, "current": self.currents, "voltage": self.voltages}


@dataclass(frozen=True, eq=False)
class IntegerLayer:
    """The neurons and synapses that all entities share, in Lava's integers.

    `weight[i, j]` is the level from neuron j to neuron i, and `bias` enters the current from step 1.
    Query relation q injects `injection[q] << injection_exponent` state units into the source's voltage.
    With `gains` [query relation, edge type, j], `weight` is finer than a level, and `synapses` gives the
    levels of each edge type.
    """

    scale: Scale
    decay: int
    weight: Array
    bias: Array
    injection: Array
    injection_exponent: int
    gains: Array | None = None

    def __post_init__(self) -> None:
        require_range("the decay", self.decay, 1, (1 << DECAY_BITS) - 1)
        require_range("the injection exponent", self.injection_exponent, 0, EXPONENT_MAX)
        freeze_field(self, "injection", np.int32, (None, None), (-INJECTION_MAX - 1, INJECTION_MAX))
        types, neurons = self.injection.shape
        fine = (-1 << GAIN_BITS, 1 << GAIN_BITS)
        freeze_field(
            self, "weight", np.int32, (neurons,) * 2, self.scale.levels if self.gains is None else fine
        )
        freeze_field(self, "bias", np.int32, (neurons,), (-BIAS_MAX, BIAS_MAX))
        if self.gains is not None:
            freeze_field(self, "gains", np.int16, (types, types, neurons), fine)

    def synapses(self, relation: int) -> Array:
        """Weight levels [edge type, i, j] under a query relation; the first axis is 1 without `gains`."""
        if self.gains is None:
            return self.weight[None]
        product = self.weight * self.gains[relation, :, None, :].astype(np.int32)
        return np.clip((product + (1 << PRODUCT_SHIFT - 1)) >> PRODUCT_SHIFT, *self.scale.levels)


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
