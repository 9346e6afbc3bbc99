"""How gradients become new parameters."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import torch

from grsnn.core.arrays import Array, frozen
from grsnn.model.config import ModelConfig
from grsnn.model.module import GRSNN
from grsnn.simulate.processes import ProcessGroup
from grsnn.train.settings import TrainingConfig

_MOMENTS = ("exp_avg", "exp_avg_sq")  # Adam's names for them, which model files use too


def resting_bias_limit(config: ModelConfig) -> float:
    """The largest bias that keeps a neuron without input just below threshold for a whole run.

    In the plus variants the bias that counts is layer norm's offset, which `linear_scale` does not multiply.
    """
    unit_input = config.input_gain * (1 if config.is_plus else config.linear_scale)
    current = 0.0
    voltage = 0.0
    for _ in range(max(1, config.time_steps - 1)):
        current = config.leak * current + unit_input
        voltage = config.leak * voltage + current
    return 0.95 * config.threshold / voltage


def _learning_rate(name: str, settings: TrainingConfig) -> float:
    """The learning rate of the parameter called `name`."""
    if name.startswith("delay_map.") and settings.delay_learning_rate is not None:
        return settings.delay_learning_rate
    return settings.learning_rate


class Optimiser:
    """Adam on a module's parameters, with their learning rates and their constraints."""

    def __init__(self, module: GRSNN, settings: TrainingConfig) -> None:
        self._module = module
        self._settings = settings
        by_rate: dict[float, list[torch.Tensor]] = {}
        for name, parameter in module.named_parameters():
            by_rate.setdefault(_learning_rate(name, settings), []).append(parameter)
        self._adam = torch.optim.Adam([{"params": group, "lr": rate} for rate, group in by_rate.items()])
        self._constrain()

    def sum_gradients(self, group: ProcessGroup) -> bool:
        """Replace each parameter's gradient with its sum over the processes. Gives whether all are finite."""
        parameters = list(self._module.parameters())
        own = [
            torch.zeros_like(parameter) if parameter.grad is None else parameter.grad
            for parameter in parameters
        ]
        joined = torch.cat([gradient.flatten() for gradient in own])
        group.sum_in_place(joined)
        sums = joined.split([parameter.numel() for parameter in parameters])
        for parameter, gradient in zip(parameters, sums, strict=True):
            parameter.grad = gradient.view_as(parameter)
        return bool(joined.sum().isfinite())

    def step(self) -> None:
        """Update the parameters from their gradients."""
        self._adam.step()
        self._constrain()

    def _constrain(self) -> None:
        """Under a spike penalty, keep the bias too low to make a resting neuron fire."""
        if self._settings.spike_penalty:
            module = self._module
            bias = module.linear.bias if module.norm is None else module.norm.bias
            bias.data.clamp_(max=resting_bias_limit(module.config))

    def moments(self) -> dict[str, Array]:
        """Copies of Adam's moments, each named "<moment>/<parameter>". There are none before a step."""
        arrays = {}
        for name, parameter in self._module.named_parameters():
            if parameter in self._adam.state:
                for moment in _MOMENTS:
                    arrays[f"{moment}/{name}"] = self._adam.state[parameter][moment].cpu().numpy().copy()
        return arrays

    def restore(self, arrays: Mapping[str, Array], steps: int) -> None:
        """Go on from the `moments` among `arrays`, which were taken after so many steps."""
        if not steps:
            return
        for name, parameter in self._module.named_parameters():
            state = {"step": torch.tensor(float(steps))}
            for moment in _MOMENTS:
                checked = frozen(moment, arrays[f"{moment}/{name}"], np.float32, parameter.shape)
                state[moment] = parameter.new_tensor(checked)
            self._adam.state[parameter] = state
