"""`train`: settings, the budget, and checkpoints."""

from __future__ import annotations

import time
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from grsnn.core import progress
from grsnn.core.archive import reading
from grsnn.core.data.loading import load_data
from grsnn.core.errors import InputError, require_range
from grsnn.core.files import PathLike, require_writable
from grsnn.core.threads import thread_count
from grsnn.model.config import ModelConfig
from grsnn.model.model import Model, load_model
from grsnn.model.parameters import parameter_shapes
from grsnn.simulate.devices import torch_threads
from grsnn.simulate.distributed import team_on
from grsnn.train.settings import TrainingConfig, paper_settings
from grsnn.train.trainer import Trainer

CHECKPOINT_SECONDS = 30
PAPER_EPOCHS = 20
_MODEL_FIELDS, _TRAINING_FIELDS = ({field.name for field in fields(c)} for c in (ModelConfig, TrainingConfig))


def train(
    data: Any,
    output: PathLike | None = None,
    *,
    epochs: int | None = None,
    steps: int | None = None,
    minutes: float | None = None,
    resume: bool = False,
    threads: int | None = None,
    device: str = "cpu",
    columns: str | None = None,
    **settings: Any,
) -> Model:
    """Train on anything that `load_data` takes, and give the model that did best on validation.

    Training stops at the first of `epochs`, `steps` and `minutes`, or after 20 epochs if none is given.
    `settings` are fields of `ModelConfig` and `TrainingConfig`; the others take the paper's values.

    With `output`, checkpoints are written as training goes, and `resume` continues from the last to the
    model of an unbroken run. A file that is already there is replaced only once training has finished;
    until then checkpoints go beside it.
    """
    settings = {name: value for name, value in settings.items() if value is not None}
    if unknown := sorted(settings.keys() - _MODEL_FIELDS - _TRAINING_FIELDS):
        raise InputError(f"train has no setting {unknown[0]!r}; see ModelConfig and TrainingConfig.")
    budget = {"epochs": epochs, "steps": steps, "minutes": minutes}
    _check_budget(budget)
    threads = thread_count(threads)
    earlier, resumed, checkpoint = None, "", None
    if output is not None:
        require_writable(output, data if isinstance(data, str | Path) else None)
        earlier, resumed, checkpoint = _checkpoints(Path(output), resume)
    elif resume:
        raise InputError("there is nothing to resume without an output file; give one.")
    if earlier:
        settings, budget = _as_before(earlier, resumed, settings, budget)
    elif resume:
        progress.note(f"There is no {output} to resume; starting from the beginning.")

    dataset = load_data(data, columns=columns, seed=TrainingConfig(seed=settings.get("seed", 0)).seed)
    if earlier and not (
        dataset.graph.equals(earlier.data.graph) and np.array_equal(dataset.valid, earlier.data.valid)
    ):
        raise InputError(f"{resumed} was trained on other data; give the same, or leave out --resume.")
    if not len(dataset.graph.triples):
        raise InputError(f"{dataset.name} has no edges to train on.")
    settings = paper_settings(dataset) | settings
    config = ModelConfig.for_steps(**{k: v for k, v in settings.items() if k in _MODEL_FIELDS})
    training = TrainingConfig(**{k: v for k, v in settings.items() if k in _TRAINING_FIELDS})
    parameter_shapes(config, dataset.graph.edge_types)

    with team_on(device) as team:
        trainer = Trainer(dataset, config, training, team, threads)
        for line in dataset.notes:
            progress.note(line)
        if earlier:
            trainer.restore(earlier, resumed)
        if len(set(team.gather([trainer.steps])[:, 0])) > 1:
            raise InputError(f"the ranks found different checkpoints; give every machine the same {resumed}.")
        # Beside the kernels PyTorch has little to do, and on one thread its sums have a fixed order.
        with torch_threads(1 if trainer.on_kernels else threads):
            _run(trainer, budget, checkpoint if team.rank == 0 else None)
            model = trainer.model(budget, final=True)
        if output is not None and team.rank == 0:
            model.save(output)
            _beside(Path(output)).unlink(missing_ok=True)
    return model


def _check_budget(budget: dict[str, Any]) -> None:
    for name, value in budget.items():
        if value is not None:
            require_range(
                f"--{name}", value, 0.001 if name == "minutes" else 1, 10**9, whole=name != "minutes"
            )


def _beside(output: Path) -> Path:
    return output.with_name(output.name + ".checkpoint")


def _checkpoints(output: Path, resume: bool) -> tuple[Model | None, str, Path]:
    """The model to resume, the file that it is in, and where checkpoints go: never over a finished model."""
    latest = _beside(output) if _beside(output).exists() else output
    earlier = load_model(latest) if resume and latest.exists() else None
    ours = not latest.exists() or (earlier is not None and not earlier.training.get("finished"))
    return earlier, str(latest), latest if ours else _beside(output)


def _as_before(
    earlier: Model, where: str, settings: dict[str, Any], budget: dict[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The settings of the run that is resumed, and its budget unless a new one is given."""
    with reading(where, "model"):
        if not earlier.resume:
            raise InputError("it holds no training state. Leave out --resume.")
        before = asdict(earlier.config) | asdict(TrainingConfig(**earlier.training["settings"]))
        for name, value in settings.items():
            if value != before[name]:
                option = "--" + name.replace("_", "-")
                raise InputError(
                    f"it was trained with {option} {before[name]}, not {value}. Leave one of them out."
                )
        if not any(budget.values()):
            budget = {name: earlier.training["budget"][name] for name in budget}
            _check_budget(budget)
    return before, budget


def _run(trainer: Trainer, budget: dict[str, Any], checkpoint: Path | None) -> None:
    epochs = budget["epochs"] if any(budget.values()) else PAPER_EPOCHS
    last = min(
        filter(None, (budget["steps"], epochs and epochs * trainer.sampler.steps_per_epoch)), default=None
    )
    limit = 60 * (budget["minutes"] or float("inf"))
    saved = time.monotonic()
    start, elapsed, score = saved - trainer.seconds, trainer.seconds, ""
    try:
        with progress.task("Training", last, trainer.steps) as advance:
            while True:
                due = trainer.steps % trainer.interval == 0 and trainer.validated < trainer.steps
                if due:
                    trainer.selection = trainer.validate()
                    score = "".join(f", validation {value:.3f}" for _, value in trainer.selection[0][-1:])
                trainer.seconds = time.monotonic() - start
                if (last is not None and trainer.steps >= last) or elapsed >= limit:
                    return
                if checkpoint and (due or time.monotonic() - saved > CHECKPOINT_SECONDS):
                    trainer.model(budget, final=False).save(checkpoint)
                    saved = time.monotonic()
                elapsed = trainer.step()
                advance(1, f"loss {trainer.loss:.3f}{score}")
    except KeyboardInterrupt:
        if checkpoint and trainer.between_steps and trainer.steps:
            trainer.model(budget, final=False).save(checkpoint)
            progress.note(f"Saved step {trainer.steps} in {checkpoint}; add --resume to go on from it.")
        raise
