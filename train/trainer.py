"""The state of a training run, and its step."""

from __future__ import annotations

import time
from collections.abc import Mapping

import numpy as np

from grsnn.core.arrays import Array
from grsnn.core.dataset import Dataset
from grsnn.core.errors import GrsnnError, InputError
from grsnn.core.options import spell
from grsnn.model.config import ModelConfig
from grsnn.model.fixedpoint import IntegerLayer
from grsnn.model.module import GRSNN
from grsnn.model.randomness import PrivateGenerator
from grsnn.simulate.processes import ProcessGroup
from grsnn.train.averaging import ParameterAverage
from grsnn.train.objective import Objective
from grsnn.train.optimiser import Optimiser
from grsnn.train.propagate.choice import propagator_for
from grsnn.train.sampler import Sampler
from grsnn.train.selection import Selection, Validator
from grsnn.train.settings import TrainingConfig

PENALTY_RAMP = 300  # steps over which the spike penalty rises to its full weight
LOAD_MEMORY = 0.995  # how much of the largest range load so far is remembered after a step


class Trainer:
    """The state of one training run: a module, and the parts that each do one job on it.

    The `sampler` gives batches, the `objective` their gradients, and the `optimiser` new parameters. The
    `validator` scores their running `average`, and `selection` holds the best so far. With `reference`, the
    objective runs on the reference even where there are kernels. The module starts from `parameters`, or
    else from random ones.
    """

    def __init__(
        self,
        data: Dataset,
        config: ModelConfig,
        settings: TrainingConfig,
        group: ProcessGroup,
        threads: int,
        *,
        reference: bool = False,
        parameters: Mapping[str, Array] | None = None,
    ) -> None:
        self.data = data
        self.settings = settings
        self.group = group
        with PrivateGenerator(settings.seed):
            self.module = GRSNN(config, data.graph.edge_types).to(group.device)
        if parameters is not None:
            self.module.load_arrays(parameters)
        propagator = propagator_for(self.module, settings, threads, reference=reference)
        if settings.loss == "softmax" and data.graph.plain:
            raise InputError(
                f"{data.name} is a plain graph, with no answers to rank. "
                f"Leave out {spell('loss', 'softmax')}.",
                parameter="loss",
            )
        self.backend = propagator.backend
        self.sampler = Sampler(data.graph, settings)
        self.objective = Objective(propagator, settings)
        self.optimiser = Optimiser(self.module, settings)
        self.average = ParameterAverage(self.module, settings.average)
        self.validator = Validator(data, self.sampler.steps_per_epoch, self.backend, threads, group)
        self.selection = Selection()

        self.steps = 0
        self.seconds = 0.0  # since the run began, validation included; the loop keeps it up to date
        self.step_seconds: list[float] = []  # of each step that this process has made
        self.loss = 0.0  # of the last batch
        self.is_between_steps = True  # false while the parts disagree about the step, and must not be saved

    def step(self) -> float:
        """Train on one batch. Gives the first process's `seconds`, so that all processes stop together."""
        start = time.perf_counter()
        batch = self.sampler.batch(self.steps)
        layer = self.module.trained_layer()
        our_rows = self.group.share_of(np.arange(len(batch)))
        self.module.zero_grad()
        loss, range_usage = self.objective.accumulate(batch, our_rows, layer, self._spike_penalty())

        gradient_is_finite = self.optimiser.sum_gradients(self.group)
        losses, loads, seconds = self.group.gather([loss, range_usage.load, self.seconds]).T
        if not (gradient_is_finite and np.isfinite(losses).all()):
            raise GrsnnError(
                f"training diverged at step {self.steps + 1}. "
                f"Lower {spell('learning_rate')} or {spell('linear_scale')}."
            )

        self.is_between_steps = False
        self.optimiser.step()
        if layer is not None:
            self._remember_load(layer, loads.max())
        self.average.update(self.steps)
        if self.average.is_separate:
            self.optimiser.constrain(self.average.module)
        self.steps += 1
        self.is_between_steps = True

        self.loss = float(losses.sum())
        self.step_seconds.append(time.perf_counter() - start)
        return float(seconds[0])

    def validated(self) -> Selection:
        """`selection` as it would be with a validation now."""
        return self.validator.validate(self.selection, self.average.module, self.steps)

    def _spike_penalty(self) -> float:
        """The weight of the spike rate in this step's loss."""
        return self.settings.spike_penalty * min(1, (self.steps + 1) / PENALTY_RAMP)

    def _remember_load(self, layer: IntegerLayer, load: float) -> None:
        """Note the share of the chip's ranges that a step used, so that later layers' scales leave room."""
        load_per_unit = load * self.module.config.threshold / layer.scale.threshold
        self.module.load_per_unit.mul_(LOAD_MEMORY).clamp_(min=load_per_unit)
