"""Replies as JSON and CSV."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from grsnn.core.errors import InputError
from grsnn.core.files import PathLike, write_text
from grsnn.core.text import csv_text
from grsnn.deploy.answering import Reply


def as_json(replies: Sequence[Reply], labels: Mapping[str, str], *, single: bool) -> dict[str, Any]:
    if single:
        return replies[0].to_json(labels)
    return {"backend": replies[0].backend, "queries": [reply.to_json(labels) for reply in replies]}


def as_csv(replies: Sequence[Reply], labels: Mapping[str, str]) -> str:
    """One row an answer. The end that was asked for is `?`."""
    rows: list[list[Any]] = [
        ["head", "relation", "tail", "rank", "entity", "score", "known", "backend", *["label"] * bool(labels)]
    ]
    for reply in replies:
        for rank, answer in enumerate(reply.answers, 1):
            row = [
                reply.head or "?",
                reply.relation,
                reply.tail or "?",
                rank,
                answer.entity,
                answer.score,
                answer.known,
            ]
            rows.append([*row, reply.backend, *[labels.get(answer.entity, answer.entity)] * bool(labels)])
    return csv_text(rows)


def require_format(path: PathLike) -> None:
    if Path(path).suffix.lower() not in (".csv", ".json"):
        raise InputError(f"cannot tell the format of {path}; end its name in .csv or .json.")


def save(replies: Sequence[Reply], path: PathLike, labels: Mapping[str, str], *, single: bool) -> None:
    require_format(path)
    if Path(path).suffix.lower() == ".csv":
        write_text(path, as_csv(replies, labels))
    else:
        write_text(path, json.dumps(as_json(replies, labels, single=single), indent=2) + "\n")
