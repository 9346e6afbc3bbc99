"""The settings of a model. The command line reads them for its help, so nothing here imports NumPy."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

from grsnn.core import limits
from grsnn.core.errors import InputError
from grsnn.core.fields import check_fields, option_field, options_of
from grsnn.core.options import spell

VARIANTS = ("delay", "none", "weight", "plus", "plus-pna", "quiet")
HEADS = ("mlp", "spiking")
WEIGHT_BITS = (2, 8)  # the narrowest and the widest integer weight
PNA_FEATURES = 12  # for each neuron: four aggregates, under three degree scalers
_PAPERS_TIME_STEPS = 10
_PAPERS_READOUT_DECAY = {5: 0.9, 10: 0.95, 20: 0.97}  # by the number of time steps


@dataclass(frozen=True)
class ModelConfig:
    """Everything about a model that is not learned. Times are in steps, and the defaults are the paper's."""

    variant: str = option_field(
        str,
        "delay",
        "How a relation acts on a spike: as a delay, not at all, as a weight, or as both (plus). "
        "quiet has delays too, and fires only what the source causes.",
        choices=VARIANTS,
    )
    neurons: int = option_field(int, 32, "Neurons per entity.", bounds=(1, limits.NEURONS))
    time_steps: int = option_field(
        int,
        _PAPERS_TIME_STEPS,
        "Time steps per query. The time constant and the longest delay scale with it.",
        bounds=(1, limits.TIME_STEPS),
    )
    tau: float = option_field(
        float, 4.0, "The time constant of current and voltage.", bounds=(0.2, 1000), python_only=True
    )
    threshold: float = option_field(
        float, 2.0, "The voltage at which a neuron fires.", bounds=(0.001, 1000), python_only=True
    )
    min_delay: int = option_field(
        int,
        0,
        "The shortest delay. 1 makes compiled networks far smaller.",
        bounds=(0, limits.DELAY),
        default_text="0; 1 for the quiet variant",
    )
    max_delay: int = option_field(
        int, 4, "The longest delay.", bounds=(0, limits.DELAY), default_text="0.4 of the time steps"
    )
    readout_decay: float = option_field(
        float,
        0.95,
        "What a spike counts for in the score, relative to one a step earlier.",
        bounds=(0.01, 1),
        python_only=True,
    )
    linear_scale: float = option_field(
        float,
        1.0,
        "A factor on synaptic input; 0.1 suits dense graphs.",
        bounds=(1e-6, 1000),
        default_text="1; 0.1 on FB15k-237",
    )
    weight_bits: int | None = option_field(
        int,
        None,
        "Train through the chip's integer arithmetic, with weights of this many bits.",
        bounds=WEIGHT_BITS,
        default_text="train in floats",
    )
    head: str = option_field(
        str, "mlp", "What turns spikes into a score: a perceptron, or spiking neurons.", choices=HEADS
    )

    def __post_init__(self) -> None:
        check_fields(self)
        if self.is_quiet:
            self._require_quiet_form()
            object.__setattr__(self, "min_delay", max(1, self.min_delay))
        replace(options_of(self)["min_delay"], bounds=(0, self.max_delay)).checked(self.min_delay)
        if self.min_delay and not self.has_delays:
            raise InputError(
                f"the {self.variant!r} variant has no delays; leave out {spell('min_delay')}.",
                parameter="min_delay",
            )
        if self.weight_bits is not None:
            self.require_integer_form()

    def _require_quiet_form(self) -> None:
        """Refuse the settings that the quiet variant does not have."""
        replace(options_of(self)["max_delay"], bounds=(1, limits.DELAY)).checked(self.max_delay)
        if self.head != "mlp":
            raise InputError(
                f"the quiet variant has a head of its own; leave out {spell('head')}.", parameter="head"
            )
        if self.weight_bits is not None:
            raise InputError(
                f"the quiet variant trains in floats; give {spell('weight_bits')} when compiling instead.",
                parameter="weight_bits",
            )

    @classmethod
    def for_steps(cls, time_steps: int = _PAPERS_TIME_STEPS, **settings: Any) -> ModelConfig:
        """The same span of time cut into `time_steps`, as in the paper's T = 5, 10 and 20."""
        time_steps = options_of(cls)["time_steps"].checked(time_steps)
        derived: dict[str, Any] = {
            "tau": 0.4 * time_steps,
            "max_delay": min(limits.DELAY, max(1, round(0.4 * time_steps))),
            "readout_decay": _PAPERS_READOUT_DECAY.get(time_steps, 0.95 ** (10 / time_steps)),
        }
        return cls(time_steps=time_steps, **(derived | settings))

    @property
    def has_delays(self) -> bool:
        """Whether each edge type delays its senders' spikes."""
        return self.variant not in ("none", "weight")

    @property
    def is_quiet(self) -> bool:
        """Whether no neuron fires at rest, hubs are scaled, no delay is 0, and the score has a prior."""
        return self.variant == "quiet"

    @property
    def has_gains(self) -> bool:
        """Whether each edge type multiplies its senders' spikes by learned factors, the *gains*."""
        return self.variant == "weight" or self.is_plus

    @property
    def is_plus(self) -> bool:
        """Whether a population has a self-connection, and layer norm on its input."""
        return self.variant.startswith("plus")

    @property
    def has_pna(self) -> bool:
        """Whether messages are combined by principal neighbourhood aggregation (PNA), not summed."""
        return self.variant == "plus-pna"

    @property
    def input_width(self) -> int:
        """The columns of W: first those of the self-connection, if any, then those of the messages."""
        own = self.neurons if self.is_plus else 0
        messages = PNA_FEATURES * self.neurons if self.has_pna else self.neurons
        return own + messages

    @property
    def longest_delay(self) -> int:
        """`max_delay`, or 0 in a variant without delays."""
        return self.max_delay if self.has_delays else 0

    @property
    def leak(self) -> float:
        """The factor by which current and voltage decay in one step."""
        return math.exp(-1 / self.tau)

    @property
    def input_gain(self) -> float:
        """The factor on synaptic input that makes one spike's voltage peak near its weight."""
        return math.e / self.tau

    @property
    def readout_weights(self) -> list[float]:
        """What a spike at each step counts for in the score. They add up to 1."""
        powers = [self.readout_decay**t for t in range(self.time_steps)]
        return [power / sum(powers) for power in powers]

    def delay_trace(self, age: int) -> float:
        """A spike's term in the *delay trace*, `age` steps on, before its decay by `leak ** age`.

        The trace sums these terms over a neuron's spikes. It stands in for the derivative of what an edge
        delivers by the edge's delay. The term is linear in `age`, and the kernels rely on that.
        """
        return -self.input_gain * (1 - (age + 1) / self.tau)

    def require_integer_form(self) -> None:
        """Refuse a variant that LIF neurons and synapses cannot compute."""
        if self.is_plus:
            also = "PNA's maxima and deviations and " if self.has_pna else ""
            raise InputError(
                f"the {self.variant!r} variant cannot be quantised or compiled: {also}layer norm's division "
                "across a population cannot be done by LIF neurons and synapses. "
                f"Train with {spell('variant', 'delay')}, weight or none."
            )
