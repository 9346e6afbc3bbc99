"""Edges as their source lists them, before any merging, sorting or splitting."""

from __future__ import annotations

import math
from array import array
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import count, islice

import numpy as np

from grsnn.core import limits
from grsnn.core.arrays import Array
from grsnn.core.data.readers.source import Source, counted
from grsnn.core.errors import InputError
from grsnn.core.graph import PLAIN_RELATION

Edge = tuple[str, str | None, str, float | None]  # head, relation, tail, weight
_BATCH = 1 << 12  # edges read between checks of the limits


@dataclass(frozen=True, eq=False)
class Listing:
    """Rows of (head, relation, tail) indices in the source's order, with repeats and self-loops.

    Names are numbered as they first appear, and entities without an edge come last. A `plain` listing has
    the one relation `PLAIN_RELATION`. `directed` is false only where the source says so; then each edge
    is listed in one direction. `weights` has a finite number per row. For a folder of splits, `splits`
    gives the rows of each file that it has, under "train", "valid" and "test".
    """

    name: str
    entities: tuple[str, ...] = field(repr=False)
    relations: tuple[str, ...] = field(repr=False)
    triples: Array = field(repr=False)
    plain: bool
    directed: bool = True
    weights: Array | None = field(repr=False, default=None)
    splits: Mapping[str, slice] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


def as_number(value: object) -> float | None:
    """The finite number that `value` is or spells, if any."""
    try:
        number = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None


def collect(
    source: Source, edges: Iterable[Edge], how: str, *, nodes: Iterable[str] = (), directed: bool = True
) -> Listing:
    """Number the names in a stream of edges. All or none of them have a relation, and likewise a weight."""
    entities: dict[str, int] = defaultdict(count().__next__)
    relations: dict[str | None, int] = defaultdict(count().__next__)
    ids, weights, stream = array("i"), array("d"), iter(edges)
    while True:
        before = len(ids)
        for head, relation, tail, weight in islice(stream, _BATCH):
            ids.extend((entities[head], relations[relation], entities[tail]))
            if weight is not None:
                weights.append(weight)
        _require_limits(str(source.path), len(entities), len(relations), len(ids) // 3)
        if len(ids) == before:
            break
    names = (*entities, *(node for node in nodes if node not in entities))
    _require_limits(str(source.path), len(names), 0, 0)
    try:
        "".join((*names, *filter(None, relations))).encode()
    except UnicodeEncodeError as error:
        raise source.error("a name holds half of a Unicode surrogate pair. Correct it.") from error
    return Listing(
        name=source.name,
        entities=names,
        relations=tuple(PLAIN_RELATION if name is None else name for name in relations),
        triples=np.array(ids, np.int32).reshape(-1, 3),
        plain=None in relations,
        directed=directed,
        weights=np.array(weights) if weights else None,
        notes=(f"{source.name}: read {counted(len(ids) // 3, 'edge')} ({how})", *source.notes),
    )


def join_splits(name: str, parts: Mapping[str, Listing]) -> Listing:
    """One listing of a folder's files, in the order given. The first is not empty; others may be."""
    filled = {split: part for split, part in parts.items() if len(part.triples)}
    first = next(iter(filled.values()))
    entities: dict[str, int] = defaultdict(count().__next__)
    relations: dict[str, int] = defaultdict(count().__next__)
    blocks, splits, start = [], {}, 0
    for split, part in filled.items():
        if part.plain != first.plain:
            has, lacks = (first, part) if part.plain else (part, first)
            raise InputError(f"{has.name} names relations and {lacks.name} does not; give both one layout.")
        linked = part.entities[: part.triples[:, ::2].max() + 1]
        entity_ids, relation_ids = [entities[e] for e in linked], [relations[r] for r in part.relations]
        blocks.append(renumbered(part.triples, np.array(entity_ids), np.array(relation_ids)))
        splits[split] = slice(start, start := start + len(part.triples))
    names = tuple(
        dict.fromkeys([*entities, *(entity for part in parts.values() for entity in part.entities)])
    )
    _require_limits(name, len(names), len(relations), start)
    weights = [part.weights for part in filled.values() if part.weights is not None]
    return Listing(
        name=name,
        entities=names,
        relations=tuple(relations),
        triples=np.concatenate(blocks),
        plain=first.plain,
        directed=first.directed,
        weights=np.concatenate(weights) if len(weights) == len(filled) else None,
        splits=splits,
        notes=tuple(note for part in parts.values() for note in part.notes),
    )


def renumbered(triples: Array, entity_ids: Array, relation_ids: Array) -> Array:
    """`triples`, with each index replaced by its entry in a table."""
    result = np.empty(triples.shape, np.int32)
    for column, table in enumerate((entity_ids, relation_ids, entity_ids)):
        result[:, column] = table[triples[:, column]]
    return result


def _require_limits(where: str, entities: int, relations: int, edges: int) -> None:
    limits.require_at_most("or more entities", entities, limits.ENTITIES, where)
    limits.require_at_most("or more edges", edges, limits.EDGES, where)
    if relations > limits.RELATIONS:
        raise InputError(
            f"{where} has {relations:,} or more relations; the limit is {limits.RELATIONS:,}. "
            "If the wrong column was taken for the relation, name the right one with --columns."
        )
