"""The state of a training run, and its steps."""

from __future__ import annotations

import time
from copy import deepcopy
from dataclasses import asdict
from typing import Any

import numpy as np
import torch

from grsnn.core.archive import reading
from grsnn.core.arrays import Array, frozen
from grsnn.core.dataset import Dataset
from grsnn.core.errors import GrsnnError, InputError, require_range
from grsnn.model.config import ModelConfig
from grsnn.model.model import Model
from grsnn.model.module import GRSNN
from grsnn.model.parameters import checked_parameters
from grsnn.simulate.distributed import Team
from grsnn.simulate.evaluation import evaluate_on
from grsnn.simulate.module_engines import has_kernels, module_engine
from grsnn.train.batches import Sampler
from grsnn.train.objective import Objective
from grsnn.train.settings import TrainingConfig

VALIDATION_TRIPLES = 1000
VALIDATION_STEPS = (50, 500)  # validate after each epoch, but at intervals within these
PENALTY_RAMP = 300  # steps over which the spike penalty rises to its full weight
LOAD_MEMORY = 0.995  # how much of the largest range load so far is remembered after a step
_MOMENTS = ("exp_avg", "exp_avg_sq")


def resting_bias_limit(config: ModelConfig) -> float:
    """The largest bias that keeps a neuron without input just below threshold for a whole run."""
    current = voltage = 0.0
    for _ in range(max(1, config.time_steps - 1)):
        current = config.leak * current + config.input_gain * (1 if config.is_plus else config.linear_scale)
        voltage = config.leak * voltage + current
    return 0.95 * config.threshold / voltage


def _optimizer(module: GRSNN, settings: TrainingConfig) -> torch.optim.Adam:
    groups: dict[float, list[torch.Tensor]] = {}
    for name, parameter in module.named_parameters():
        own = settings.delay_learning_rate if name.startswith("delay_map.") else None
        groups.setdefault(own or settings.learning_rate, []).append(parameter)
    return torch.optim.Adam([{"params": group, "lr": rate} for rate, group in groups.items()])


class Trainer:
    """`plain` uses the module's own forward pass even where there are kernels."""

    def __init__(
        self,
        data: Dataset,
        config: ModelConfig,
        settings: TrainingConfig,
        team: Team,
        threads: int,
        plain: bool = False,
    ) -> None:
        self.data, self.settings, self.team, self.threads = data, settings, team, threads
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(settings.seed)
            self.module = GRSNN(config, data.graph.edge_types).to(team.device)
        self.on_kernels = has_kernels(self.module) and not plain
        if settings.gradient_sample and not self.on_kernels:
            raise InputError(
                "gradients are sampled only on the CPU, and without PNA. Leave out --gradient-sample."
            )
        if settings.loss == "softmax" and data.graph.plain:
            raise InputError(
                f"{data.name} is a plain graph, with no answers to rank. Leave out --loss softmax."
            )
        self.objective = Objective(self.module, settings, threads if self.on_kernels else None)
        self.sampler = Sampler(data.graph, settings)
        self.optimizer = _optimizer(self.module, settings)
        self.interval = int(np.clip(self.sampler.steps_per_epoch, *VALIDATION_STEPS))
        self.steps, self.seconds, self.loss = 0, 0.0, 0.0
        self.step_seconds: list[float] = []
        self.between_steps = True  # false while parameters and moments disagree
        # The validations so far, as (step, score), and the parameters of the best. One assignment sets both.
        self.selection: tuple[list[tuple[int, float]], dict[str, Array] | None] = [], None
        self._constrain()
        # What is validated and kept.
        self.averaged = self.module if settings.average == 1 else deepcopy(self.module)

    def _constrain(self) -> None:
        if self.settings.spike_penalty:
            module = self.module
            bias = module.linear.bias if module.norm is None else module.norm.bias
            bias.data.clamp_(max=resting_bias_limit(module.config))

    @torch.no_grad()
    def _update_average(self) -> None:
        """An exponential mean, which early on spans only the last tenth of the steps."""
        weight = max(1 / self.settings.average, 10 / (self.steps + 10))
        for mean, parameter in zip(self.averaged.parameters(), self.module.parameters(), strict=True):
            mean.lerp_(parameter, weight)
        self.averaged.load_per_unit.copy_(self.module.load_per_unit)

    def step(self) -> float:
        """Take one step. Gives the first rank's `seconds`, so that all ranks stop together."""
        start, module, team = time.perf_counter(), self.module, self.team
        batch, layer = self.sampler.batch(self.steps), module.trained_layer()
        penalty = self.settings.spike_penalty * min(1, (self.steps + 1) / PENALTY_RAMP)
        module.zero_grad()
        rows = team.share.of(np.arange(len(batch.candidates)))
        loss, activity = self.objective.accumulate(batch, rows, layer, penalty)
        parameters = list(module.parameters())
        gradient = torch.cat(
            [(torch.zeros_like(p) if p.grad is None else p.grad).flatten() for p in parameters]
        )
        team.add_up_in_place(gradient)
        losses, loads, seconds = team.gather([loss, activity.load, self.seconds]).T
        if not (np.isfinite(losses).all() and gradient.sum().isfinite()):
            raise GrsnnError(
                f"training diverged at step {self.steps + 1}. Lower --learning-rate or --linear-scale."
            )
        for parameter, part in zip(parameters, gradient.split([p.numel() for p in parameters]), strict=True):
            parameter.grad = part.view_as(parameter)

        self.between_steps = False
        self.optimizer.step()
        self._constrain()
        if layer is not None:
            load = loads.max() * module.config.threshold / layer.scale.threshold
            module.load_per_unit.mul_(LOAD_MEMORY).clamp_(min=load)
        if self.averaged is not module:
            self._update_average()
        self.steps += 1
        self.between_steps = True
        self.loss = float(losses.sum())
        self.step_seconds.append(time.perf_counter() - start)
        return float(seconds[0])

    @property
    def validated(self) -> int:
        """The step of the last validation."""
        return self.selection[0][-1][0] if self.selection[0] else 0

    def validate(self) -> tuple[list[tuple[int, float]], dict[str, Array] | None]:
        """`selection` as it would be with a validation now. Of equal scores the later wins."""
        history, best = self.selection
        if not len(self.data.valid) or (history and self.validated == self.steps):
            return history, best
        engine = module_engine(
            self.averaged, self.data.graph, None if self.on_kernels else "torch", self.threads
        )
        score = evaluate_on(engine, self.data, "valid", limit=VALIDATION_TRIPLES, share=self.team.share).score
        if all(score >= earlier for _, earlier in history):
            best = self.averaged.parameter_arrays()
        return [*history, (self.steps, score)], best

    def model(self, budget: dict[str, Any], *, final: bool) -> Model:
        """The best model so far, with all that is needed to go on.

        A final validation between two scheduled ones can choose the model, but is left out of what is
        resumed: a longer, unbroken run would not have made it.
        """
        history, best = self.validate() if final else self.selection
        latest, timed = self.averaged.parameter_arrays(), self.step_seconds[1:] or self.step_seconds
        chosen = max(reversed(history), key=lambda entry: entry[1], default=(self.steps, None))
        resume = {f"last/{name}": value for name, value in self.module.parameter_arrays().items()}
        if self.averaged is not self.module:
            resume |= {f"average/{name}": value for name, value in latest.items()}
        resume |= {f"best/{name}": value for name, value in (self.selection[1] or {}).items()}
        for name, parameter in self.module.named_parameters():
            state = self.optimizer.state.get(parameter, {})
            resume |= {f"{key}/{name}": state[key].cpu().numpy().copy() for key in _MOMENTS if key in state}
        record = {
            "settings": asdict(self.settings),
            "budget": budget,
            "finished": final,
            "steps": self.steps,
            "epochs": self.steps / self.sampler.steps_per_epoch,
            "seconds": self.seconds,
            "seconds_per_step": float(np.mean(timed)) if timed else None,
            "backend": "fast" if self.on_kernels else "torch",
            "validations": self.selection[0],
            "criterion": "auroc" if self.data.graph.plain else "mrr",
            "selected_step": chosen[0],
            "valid_score": chosen[1],
        }
        return Model(self.module.config, best or latest, self.data, record, resume)

    def restore(self, model: Model, where: str) -> None:
        """Go on from where `model` stopped."""

        def group(prefix: str) -> dict[str, Array]:
            arrays = {k.removeprefix(prefix): v for k, v in model.resume.items() if k.startswith(prefix)}
            return checked_parameters(model.config, self.module.edge_types, arrays)

        with reading(where, "model"):
            self.steps, self.seconds = model.training["steps"], float(model.training["seconds"])
            require_range("the step count", self.steps, 0, float("inf"))
            history = [(int(step), float(score)) for step, score in model.training["validations"]]
            self.selection = history, group("best/") if history else None
            for module, prefix in {self.averaged: "average/", self.module: "last/"}.items():
                module.load_state_dict({name: torch.tensor(value) for name, value in group(prefix).items()})
            for name, parameter in self.module.named_parameters() if self.steps else ():
                moments = {
                    k: frozen(k, model.resume[f"{k}/{name}"], np.float32, parameter.shape) for k in _MOMENTS
                }
                state = {key: parameter.new_tensor(value) for key, value in moments.items()}
                self.optimizer.state[parameter] = state | {"step": torch.tensor(float(self.steps))}
