"""Adding facts and entities to the graph of a model or a network, without training."""

from __future__ import annotations

from typing import Any

import numpy as np

from grsnn.compile.network import Network
from grsnn.core import progress
from grsnn.core.arrays import Array
from grsnn.core.data.loading import read_listing
from grsnn.core.data.readers.listing import Listing, renumbered
from grsnn.core.data.splitting import to_dataset
from grsnn.core.dataset import Dataset
from grsnn.core.graph import Graph


def with_facts(graph: Graph, source: Any, **reading: Any) -> Dataset:
    """`graph` with the triples of `source` as facts too, just as if all were read from one file.

    `reading` has the `columns`, `encoding` and `delimiter` of `load_data`.
    """
    listing = read_listing(source, **reading)
    as_read = to_dataset(listing, seed=0, split=False).with_relations(graph.relations, plain=graph.plain)
    added = as_read.graph
    entities = tuple(dict.fromkeys([*graph.entities, *added.entities]))
    entity_ids = _places(added.entities, entities)
    triples = renumbered(as_read.all_triples(), entity_ids, np.arange(len(graph.relations)))

    both = Listing(listing.name, entities, graph.relations, np.vstack([graph.triples, triples]), graph.plain)
    whole = to_dataset(both, seed=0, split=False).with_relations(graph.relations, plain=graph.plain)
    new_facts = len(whole.graph.triples) - len(graph.triples)
    for line in as_read.notes:
        progress.note(line)
    progress.note(
        f"{listing.name}: new facts: {new_facts:,}; new entities: {len(entities) - len(graph.entities):,}"
    )
    return whole


def recompiled(network: Network, data: Dataset, target: str, threads: int | None) -> Network:
    """The network's model compiled for `data`, with the network's width, mapping and limit on fan-in.

    The old integers will not do: new edges may overflow the ranges that their scale was fitted to.
    """
    from grsnn.compile.pipeline import compile_model

    return compile_model(
        network.model,
        target=target,
        graph=data,
        weight_bits=network.layer.scale.bits,
        mapping=network.mapping,
        fan_in=network.fan_in,
        threads=threads,
    )


def count_left_out(data: Dataset, graph: Graph) -> int:
    """How many held-out triples of `data` are no facts of `graph`, which has at least its entities."""
    held_out = np.concatenate([data.valid, data.test])
    if graph is data.graph or not len(held_out):
        return len(held_out)
    entity_ids = _places(data.graph.entities, graph.entities)
    held_out = renumbered(held_out, entity_ids, np.arange(len(graph.relations)))
    if graph.plain:  # whose facts have their low end first
        held_out[:, ::2].sort(axis=1)
    shape = (len(graph.entities), len(graph.relations), len(graph.entities))
    ours, facts = (np.ravel_multi_index(tuple(triples.T), shape) for triples in (held_out, graph.triples))
    return int(np.count_nonzero(~np.isin(ours, facts)))


def _places(names: tuple[str, ...], among: tuple[str, ...]) -> Array:
    """The index of each of `names`."""
    place_of = {name: place for place, name in enumerate(among)}
    return np.array([place_of[name] for name in names])
