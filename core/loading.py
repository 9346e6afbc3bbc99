"""From whatever a user has to a data set."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from grsnn.core.dataset import Dataset
from grsnn.core.readers.listing import Listing
from grsnn.core.readers.paths import own_name, read_path
from grsnn.core.splitting import to_dataset


def load_data(source: Any, *, columns: str | None = None, seed: int = 0, split: bool = True) -> Dataset:
    if isinstance(source, Dataset):
        return source
    path = Path(source)
    data = to_dataset(read_path(path, columns), seed=seed, split=split)
    sibling = path.absolute().parent / f"{own_name(path)}_ind"
    if path.is_dir() and sibling.is_dir():
        other = to_dataset(read_path(sibling, columns), seed=seed, split=False)
        return replace(data, inductive=other.with_relations(data.graph.relations, plain=data.graph.plain))
    return data


def read_listing(source: Any, *, columns: str | None = None) -> Listing:
    return read_path(Path(source), columns)
