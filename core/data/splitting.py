"""From edges as listed to a data set: sorted names, distinct triples, and splits that share nothing.

A triple is handled as one integer key, which sorts like (head, relation, tail). The limits on entities and
relations keep it within 64 bits.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from grsnn.core.arrays import Array
from grsnn.core.data.readers.listing import Listing, renumbered
from grsnn.core.data.readers.source import counted
from grsnn.core.dataset import SPLITS, Dataset
from grsnn.core.errors import InputError
from grsnn.core.graph import Graph

HELD_OUT = {"valid": 0.05, "test": 0.10}


def to_dataset(listing: Listing, *, seed: int, split: bool) -> Dataset:
    """The data set of a listing. With `split`, the held-out triples that it lacks are drawn with `seed`."""
    entities, entity_ids = _sorted(listing.entities)
    relations, relation_ids = _sorted(listing.relations)
    shape = (len(entities), len(relations), len(entities))
    triples = renumbered(listing.triples, entity_ids, relation_ids)
    notes = list(listing.notes)
    if listing.weights is not None:
        notes.append("the model does not use edge weights")

    keys, kept, listed = _merged(listing, triples, shape, notes)
    rows = listing.splits or {"train": slice(None)}
    parts = {name: _distinct(keys[span][kept[span]]) for name, span in rows.items()}
    _separate(parts, listing.name, notes)
    if not len(parts["train"]):
        raise InputError(f"{listing.name} has no edges to learn from besides self-loops and held-out ones.")
    if split:
        missing = [name for name in (["valid"] if listing.splits else SPLITS) if name not in parts]
        _hold_out(parts, missing, seed, notes)
        if listing.splits and "test" not in parts:
            notes.append(f"{listing.name} has no test triples")

    def triples_of(name: str) -> Array:
        return np.column_stack(np.unravel_index(parts.get(name, keys[:0]), shape))

    graph = Graph(entities, relations, triples_of("train"), listing.plain)
    valid, test = map(triples_of, SPLITS)
    return Dataset(listing.name, graph, valid, test, listed=listed, notes=tuple(notes))


def _sorted(names: Sequence[str]) -> tuple[tuple[str, ...], Array]:
    """The names in order, and the new index of each."""
    order = sorted(range(len(names)), key=names.__getitem__)
    return tuple(names[index] for index in order), np.argsort(order)


def _distinct(keys: Array) -> Array:
    """Sorted, without repeats. On millions of keys this is many times faster than NumPy 2's `unique`."""
    ordered = np.sort(keys)
    return ordered[np.diff(ordered, prepend=-1) > 0]


def _merged(
    listing: Listing, triples: Array, shape: tuple[int, int, int], notes: list[str]
) -> tuple[Array, Array, int]:
    """Each row's key, with undirected edges turned low end first; the rows to keep; the count as listed."""
    head, relation, tail = triples.T
    keys = np.ravel_multi_index((head, relation, tail), shape)
    listed = len(_distinct(keys))
    if repeats := len(keys) - listed:
        notes.append(f"merged {counted(repeats, 'repeated edge')}")
    if listing.plain or not listing.directed:
        keys = np.ravel_multi_index((np.minimum(head, tail), relation, np.maximum(head, tail)), shape)
        if not listing.plain:
            notes.append("the edges are undirected, so each was taken from its first name in sorted order")
        if pairs := listed - len(_distinct(keys)):
            notes.append(
                f"merged {counted(pairs, 'pair')} listed in both directions, as links have no direction"
            )
    dropped = (head == tail) & listing.plain
    if dropped.any():
        notes.append(f"dropped {counted(len(_distinct(keys[dropped])), 'self-loop')}, but kept their nodes")
    return keys, ~dropped, listed


def _separate(parts: dict[str, Array], name: str, notes: list[str]) -> None:
    """Leave a triple that two splits share in the later one only, so that no answer is ever a fact."""
    for earlier, later in (("train", "test"), ("train", "valid"), ("valid", "test")):
        if earlier in parts and later in parts:
            shared = np.isin(parts[earlier], parts[later], assume_unique=True)
            if shared.any():
                parts[earlier] = parts[earlier][~shared]
                overlap = f"{earlier} and {later} overlap in {counted(int(shared.sum()), 'edge')}"
                notes.append(f"warning: {name}: {overlap}, now removed from {earlier} and kept in {later}")


def _hold_out(parts: dict[str, Array], missing: Sequence[str], seed: int, notes: list[str]) -> None:
    """Move a share of the training triples, and at least one, to each of the `missing` splits."""
    if not missing:
        return
    keys = parts["train"]
    if len(keys) <= len(missing):
        notes.append(f"warning: with only {counted(len(keys), 'edge')}, none can be held out")
        return
    # NumPy promises the raw stream of a bit generator across versions, but not its shuffles.
    keys = keys[np.argsort(np.random.PCG64(seed).random_raw(len(keys)), kind="stable")]
    sizes = [max(1, round(HELD_OUT[name] * len(keys))) for name in missing]
    for name, drawn in zip([*missing, "train"], np.split(keys, np.cumsum(sizes)), strict=True):
        parts[name] = np.sort(drawn)
    shares = " and ".join(f"{size:,} for {name}" for name, size in zip(missing, sizes, strict=True))
    notes.append(f"of {len(keys):,} edges, held out {shares} with seed {seed}")
