"""Graphs that are already in memory: networkx graphs and lists of tuples."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from grsnn.core.data.readers.listing import Edge, Listing, collect
from grsnn.core.data.readers.networks import read_network
from grsnn.core.data.readers.source import Source, shown
from grsnn.core.errors import InputError


def read_object(graph: Any, columns: str | None) -> Listing:
    networkx = sys.modules.get("networkx")  # whoever holds one of its graphs has imported it
    if networkx and isinstance(graph, networkx.Graph):
        return read_network(Source("graph"), graph, columns)
    if not isinstance(graph, Iterable) or isinstance(graph, bytes | Mapping):
        raise InputError(
            f"cannot read a graph from a {type(graph).__name__}; give a path, a benchmark's name, "
            "a networkx graph or a list of (head, relation, tail)."
        )
    source = Source("triples")
    source.refuse_columns(columns, "a list")
    return collect(source, _edges(source, graph), "a list")


def _edges(source: Source, items: Iterable[Any]) -> Iterator[Edge]:
    widths = {2, 3}
    for index, item in enumerate(items):
        cells = item.tolist() if isinstance(item, np.ndarray) else item
        if not isinstance(cells, tuple | list) or len(cells) not in widths:
            advice = "Give all as (head, relation, tail), or all as (head, tail)."
            raise source.error(f"item {index} is {shown(item)}. {advice}")
        widths = {len(cells)}
        names = [str(cell).strip() if isinstance(cell, str | Integral) else "" for cell in cells]
        if not all(names):
            raise source.error(f"item {index} is {shown(item)}. Give each name as text or a whole number.")
        yield names[0], names[1] if len(names) == 3 else None, names[-1], None
