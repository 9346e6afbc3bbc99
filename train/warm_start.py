"""Going on from a model's parameters, with a new optimiser and perhaps on other data."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from grsnn.core import progress
from grsnn.core.dataset import Dataset
from grsnn.core.errors import InputError
from grsnn.core.fields import options_of
from grsnn.core.files import PathLike
from grsnn.core.options import spell
from grsnn.model.model import Model, load_model, split_seed_of
from grsnn.train.settings import TrainingConfig

_MAY_CHANGE = ("weight_bits",)  # of a model's own settings; the parameters were fitted to the others


class WarmStart:
    """The model whose parameters a new run starts from."""

    def __init__(self, model: Model | PathLike) -> None:
        self.model = model if isinstance(model, Model) else load_model(model)

    def settings(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The `given` settings, and for the rest the model's. Refuses those that describe another model."""
        config = asdict(self.model.config)
        for name, value in given.items():
            if name in config and name not in _MAY_CHANGE and value != config[name]:
                raise InputError(
                    f"the model to go on from has {spell(name, config[name])}, not {value!r}. "
                    f"Leave out {spell(name)} or {spell('from_model')}.",
                    parameter=name,
                )
        stored = self.model.training.get("settings", {})  # an imported model has none
        training = {name: value for name, value in stored.items() if name in options_of(TrainingConfig)}
        return {**config, **training, "split_seed": split_seed_of(self.model), **given}

    def renumbered(self, data: Dataset) -> Dataset:
        """`data` with the model's numbers for its relations. Refuses a relation that the model never saw."""
        trained_on = self.model.data.graph
        return data.with_relations(trained_on.relations, plain=trained_on.plain)

    def warn_of_seen_triples(self, data: Dataset) -> None:
        """Warn if the model has already learned from triples that the renumbered `data` holds out."""
        if seen := self._count_seen(data):
            progress.note(
                f"warning: the model has already trained on {seen:,} of the "
                f"{len(data.valid) + len(data.test):,} triples that {data.name} holds out, so scores on them "
                "may be too high. To avoid that, give a folder of splits that holds out other triples."
            )

    def _count_seen(self, data: Dataset) -> int:
        old = self.model.data.graph
        ids = {name: index for index, name in enumerate(data.graph.entities)}
        new_ids = np.array([ids.get(name, -1) for name in old.entities])
        facts = old.triples.astype(np.int64)
        facts[:, ::2] = new_ids[facts[:, ::2]]
        facts = facts[(facts >= 0).all(axis=1)]
        held_out = np.concatenate([data.valid, data.test])
        if old.plain:
            facts = np.concatenate([facts, facts[:, ::-1]])
        shape = (len(ids), len(old.relations), len(ids))
        held_out_keys, fact_keys = (np.ravel_multi_index(tuple(rows.T), shape) for rows in (held_out, facts))
        return int(np.isin(held_out_keys, fact_keys).sum())
