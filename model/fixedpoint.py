"""Lava's fixed-point LIF neuron: its number ranges, and the rounding of real parameters to them.

    decayed(x, k) = sign(x) * (|x| * k >> 12)
    current = decayed(current, decay) + (input << 6)              wraps once at 24 bits
    voltage = clip(decayed(voltage, decay) + current + bias)      saturates at 24 bits
    spike where voltage > threshold << 6; then voltage = 0

Weights and the threshold are counted in *input units*; current and voltage in *state units*, 64 to one.
"""

from __future__ import annotations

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
