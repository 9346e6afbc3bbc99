"""The reply to a question, and replies as JSON and CSV."""

from __future__ import annotations

import io
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from grsnn.core.arrays import Array
from grsnn.core.data.readers import relation_label
from grsnn.core.errors import InputError
from grsnn.core.files import PathLike, atomic_write, format_of, write_text
from grsnn.core.text import csv_text

FORMATS = ("csv", "json")


@dataclass(frozen=True)
class Answer:
    """One entity that might complete the triple.

    `score` is the logit, and `known` says whether the triple is already a fact of the graph.
    """

    entity: str
    score: float
    known: bool


@dataclass(frozen=True, eq=False)
class Reply:
    """The answers to one question, best first; ties are in the order of their names.

    `spikes` is booleans [entity, neuron, step], in the order of `entities`, if they were asked for.
    """

    head: str | None
    relation: str
    tail: str | None
    answers: list[Answer]
    backend: str
    arithmetic: str
    spike_count: int
    overflows: dict[str, int]  # over all the questions that were run together
    entities: tuple[str, ...] = field(repr=False)
    spikes: Array | None = field(repr=False)

    def to_json(self, labels: Mapping[str, str] | None = None) -> dict[str, Any]:
        """All but the spikes. With `labels`, each answer has its `label`, beside a `relation_label`."""
        answers = [asdict(answer) for answer in self.answers]
        if labels:
            for answer in answers:
                answer["label"] = labels.get(answer["entity"], answer["entity"])
        fields = {name: value for name, value in vars(self).items() if name not in ("entities", "spikes")}
        if labels:
            fields["relation_label"] = relation_label(labels, self.relation, self.entities)
        return fields | {"answers": answers}

    def save_spikes(self, path: PathLike) -> None:
        """Write `spikes` and `entities` as a NumPy .npz file."""
        if self.spikes is None:
            raise InputError("this reply holds no spikes; ask with keep_spikes=True.")
        buffer = io.BytesIO()
        np.savez_compressed(buffer, spikes=self.spikes.astype(np.uint8), entities=np.array(self.entities))
        with atomic_write(path) as file:
            file.write(buffer.getbuffer())


def as_json(replies: Sequence[Reply], labels: Mapping[str, str], *, single: bool) -> dict[str, Any]:
    """The only reply if a `single` question was asked, or else all of them under `queries`."""
    if single:
        return replies[0].to_json(labels)
    return {"backend": replies[0].backend, "queries": [reply.to_json(labels) for reply in replies]}


def as_csv(replies: Sequence[Reply], labels: Mapping[str, str]) -> str:
    """A table with one row an answer. The end that was asked for is `?`."""
    header = ["head", "relation", "tail", "rank", "entity", "score", "known", "backend"]
    if labels:
        header.append("label")
    rows: list[Sequence[object]] = [header]
    for reply in replies:
        question = [reply.head or "?", reply.relation, reply.tail or "?"]
        for rank, answer in enumerate(reply.answers, 1):
            row = [*question, rank, answer.entity, answer.score, answer.known, reply.backend]
            if labels:
                row.append(labels.get(answer.entity, answer.entity))
            rows.append(row)
    return csv_text(rows)


def save(replies: Sequence[Reply], path: PathLike, labels: Mapping[str, str], *, single: bool) -> None:
    """Write replies in the one of `FORMATS` that the file's suffix names."""
    if format_of(path, FORMATS) == "csv":
        write_text(path, as_csv(replies, labels))
    else:
        write_text(path, json.dumps(as_json(replies, labels, single=single), indent=2) + "\n")
