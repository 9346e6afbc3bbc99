"""The settings of a training run. The defaults are the paper's."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from grsnn.core import limits
from grsnn.core.dataset import Dataset
from grsnn.core.errors import InputError, require_choice, require_range

LOSSES = ("adversarial", "softmax")


@dataclass(frozen=True)
class TrainingConfig:
    """Everything besides the model and the data that decides the course of training."""

    seed: int = 0
    batch_size: int = 32
    learning_rate: float = 2e-3
    negatives: int = 256
    temperature: float = 1.0  # of the self-adversarial weights; 0 weighs all negatives alike
    remove_one_hop: bool = False
    spike_penalty: float = 0.0
    subgraph: int | None = None  # entities that each step samples and trains on
    gradient_sample: int | None = None  # entities that a query's gradient passes through at each time step
    delay_learning_rate: float | None = None  # if it is not `learning_rate`
    loss: str = "adversarial"
    average: int = 1  # the model is the mean of the parameters over about this many steps

    def __post_init__(self) -> None:
        require_range("--seed", self.seed, 0, 2**63 - 1)
        require_range("--batch-size", self.batch_size, 1, 65536)
        require_range("--learning-rate", self.learning_rate, 1e-09, 10, whole=False)
        require_range("--negatives", self.negatives, 1, 65536)
        require_range("the temperature", self.temperature, 0, 1000, whole=False)
        require_range("--spike-penalty", self.spike_penalty, 0, 1000, whole=False)
        if self.subgraph is not None:
            require_range("--subgraph", self.subgraph, 16, limits.ENTITIES)
        if self.delay_learning_rate is not None:
            require_range("--delay-learning-rate", self.delay_learning_rate, 1e-09, 10, whole=False)
        require_choice("--loss", self.loss, LOSSES)
        require_range("--average", self.average, 1, 10**6)
        if self.gradient_sample is not None:
            require_range("--gradient-sample", self.gradient_sample, 1, limits.ENTITIES)
            if self.spike_penalty:
                raise InputError(
                    "--spike-penalty needs the gradient of every entity; leave out --gradient-sample."
                )


def paper_settings(data: Dataset) -> dict[str, Any]:
    """Where the paper's settings for this kind of data, or this benchmark, differ from the defaults."""
    name = data.name.lower()
    if data.graph.plain:
        return {"negatives": 1, "temperature": 0.0, "remove_one_hop": True}
    if name == "fb15k-237":
        return {"batch_size": 30, "temperature": 0.5, "remove_one_hop": True, "linear_scale": 0.1}
    if data.inductive:
        return {
            "learning_rate": 5e-3,
            "negatives": 50,
            "temperature": 0.5 if name.startswith("fb237") else 1.0,
        }
    return {}
