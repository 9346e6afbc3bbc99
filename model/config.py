"""The settings of a model and of its training. The defaults are the paper's."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from grsnn.core import limits
from grsnn.core.errors import InputError, require_choice, require_range
from grsnn.model.fixedpoint import WEIGHT_BITS

VARIANTS = ("delay", "none", "weight", "plus", "plus-pna")
HEADS = ("mlp", "spiking")
_READOUT_DECAY = {5: 0.9, 10: 0.95, 20: 0.97}


@dataclass(frozen=True)
class ModelConfig:
    """Everything about a model that is not learned. Times are in steps."""

    variant: str = "delay"
    neurons: int = 32
    time_steps: int = 10
    tau: float = 4.0
    threshold: float = 2.0
    min_delay: int = 0
    max_delay: int = 4
    readout_decay: float = 0.95
    linear_scale: float = 1.0
    weight_bits: int | None = None  # trained through integer arithmetic of this width
    head: str = "mlp"

    def __post_init__(self) -> None:
        require_choice("--variant", self.variant, VARIANTS)
        require_choice("--head", self.head, HEADS)
        require_range("--neurons", self.neurons, 1, limits.NEURONS)
        require_range("--time-steps", self.time_steps, 1, limits.TIME_STEPS)
        require_range("--max-delay", self.max_delay, 0, limits.DELAY)
        require_range("--min-delay", self.min_delay, 0, self.max_delay)
        require_range("tau", self.tau, 0.2, 1000, whole=False)
        require_range("the threshold", self.threshold, 0.001, 1000, whole=False)
        require_range("the readout decay", self.readout_decay, 0.01, 1, whole=False)
        require_range("--linear-scale", self.linear_scale, 1e-06, 1000, whole=False)
        if self.min_delay and not self.has_delays:
            raise InputError(f"the {self.variant!r} variant has no delays; leave out --min-delay.")
        if self.weight_bits is not None:
            require_range("--weight-bits", self.weight_bits, *WEIGHT_BITS)
            self.require_integer_form()

    @classmethod
    def for_steps(cls, time_steps: int = 10, **settings: Any) -> ModelConfig:
        """The same span of time cut into `time_steps`, as in the paper's T = 5, 10 and 20."""
        require_range("--time-steps", time_steps, 1, limits.TIME_STEPS)
        derived: dict[str, Any] = {
            "tau": 0.4 * time_steps,
            "max_delay": min(limits.DELAY, max(1, round(0.4 * time_steps))),
            "readout_decay": _READOUT_DECAY.get(time_steps, 0.95 ** (10 / time_steps)),
        }
        return cls(time_steps=time_steps, **(derived | settings))

    @property
    def has_delays(self) -> bool:
        return self.variant not in ("none", "weight")

    @property
    def has_gains(self) -> bool:
        """Whether each edge type weighs its senders."""
        return self.variant == "weight" or self.is_plus

    @property
    def is_plus(self) -> bool:
        """Whether there is a self-connection and layer norm."""
        return self.variant.startswith("plus")

    @property
    def has_pna(self) -> bool:
        return self.variant == "plus-pna"

    @property
    def input_width(self) -> int:
        """The columns of W: own spikes first with a self-connection, and 12 a neuron with PNA."""
        return (self.is_plus + (12 if self.has_pna else 1)) * self.neurons

    @property
    def longest_delay(self) -> int:
        return self.max_delay if self.has_delays else 0

    @property
    def leak(self) -> float:
        """The share of current and voltage that one step keeps."""
        return math.exp(-1 / self.tau)

    @property
    def input_gain(self) -> float:
        """The factor on synaptic input that makes one spike's voltage peak near its weight."""
        return math.e / self.tau

    @property
    def readout_weights(self) -> list[float]:
        powers = [self.readout_decay**t for t in range(self.time_steps)]
        return [power / sum(powers) for power in powers]

    @property
    def trace_weights(self) -> list[float]:
        """The derivative, by its delay, of the effect of a spike that is 0, 1, ... steps old."""
        return [-self.input_gain * (1 - (i + 1) / self.tau) * self.leak**i for i in range(self.time_steps)]

    def require_integer_form(self) -> None:
        if self.is_plus:
            extra = "PNA's maxima and deviations and " if self.has_pna else ""
            raise InputError(
                f"the {self.variant!r} variant cannot be quantised or compiled: {extra}layer norm's division "
                "across a population cannot be done by LIF neurons and synapses. Train --variant delay, "
                "weight or none."
            )
