"""From whatever a user has to a data set.

A source is the path of a graph file or a folder, a benchmark's name (an existing path wins), a networkx
graph, or a list of (head, relation, tail) or (head, tail). `columns` is the `--columns` option.
"""

from __future__ import annotations

import math
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from grsnn.core.data import catalogue
from grsnn.core.data.readers.listing import Listing
from grsnn.core.data.readers.objects import read_object
from grsnn.core.data.readers.paths import own_name, read_path, require_edges
from grsnn.core.data.splitting import to_dataset
from grsnn.core.dataset import Dataset
from grsnn.core.errors import InputError, require_range


def load_data(source: Any, *, columns: str | None = None, seed: int = 0, split: bool = True) -> Dataset:
    """The data set in `source`, which may also be a `Dataset` already.

    A folder keeps its splits, and its sibling `<folder>_ind` becomes the inductive test set. With `split`,
    a single graph is split 85/5/10 by `seed`, and a folder without validation triples gets 5% of its
    training ones. Without it, nothing more is held out.
    """
    if isinstance(source, Dataset):
        return source
    require_range("--seed", seed, 0, math.inf)
    source = _located(source)
    data = to_dataset(read_listing(source, columns=columns), seed=seed, split=split)
    sibling = _inductive_sibling(source)
    if sibling is None:
        return data
    listing = read_path(sibling, columns)
    other = to_dataset(listing, seed=seed, split=split and not listing.splits)
    notes = (*data.notes, f"{other.name} is the inductive test set", *other.notes)
    return replace(
        data, inductive=other.with_relations(data.graph.relations, plain=data.graph.plain), notes=notes
    )


def read_listing(source: Any, *, columns: str | None = None) -> Listing:
    """The edges of `source` as it lists them; those of a folder in the order train, valid, test."""
    source = _located(source)
    if isinstance(source, Path):
        return read_path(source, columns)
    return require_edges(read_object(source, columns), "the graph")


def _located(source: Any) -> Any:
    """The path that `source` stands for, or `source` itself if it is a graph in memory."""
    if not isinstance(source, str | os.PathLike):
        return source
    name = os.fsdecode(source)
    if os.path.exists(name):  # noqa: PTH110, since Path("") exists and Path.exists can raise
        return Path(name)
    if benchmark := catalogue.find(name):
        return catalogue.fetch(benchmark)
    raise InputError(f"there is no file, folder or benchmark {name!r}. {catalogue.hint(name)}")


def _inductive_sibling(source: Any) -> Path | None:
    if not isinstance(source, Path) or not source.is_dir():
        return None
    parent = source.parent if own_name(source) == source.name else source.resolve().parent
    sibling = parent / f"{own_name(source)}_ind"
    return sibling if sibling.is_dir() else None
