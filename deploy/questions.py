"""Questions by name, turned into queries: a source entity and a query relation, both by index."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence

import numpy as np

from grsnn.core.arrays import Array
from grsnn.core.data.readers import read_questions, relation_label, warn_if_unused
from grsnn.core.errors import InputError
from grsnn.core.files import PathLike
from grsnn.core.graph import Graph, unknown_name
from grsnn.core.options import spell

# (head, relation, tail) by name, with None for the end that is asked for, and for a graph's only relation
PartialTriple = tuple[str | None, str | None, str | None]


def query_for(graph: Graph, triple: PartialTriple) -> tuple[int, int]:
    """The source and the query relation that ask for the missing end of a triple."""
    head, relation, tail = triple
    if (head is None) == (tail is None):
        raise InputError(
            f"give one of {spell('head')} and {spell('tail')}; the other end is what is asked for."
        )
    source = graph.entity_id(str(tail if head is None else head))
    return source, graph.query_relation(relation, inverse=head is None)


def resolve_questions(
    graph: Graph,
    questions: Sequence[PartialTriple] | PathLike,
    labels: Mapping[str, str],
    encoding: str | None = None,
    delimiter: str | None = None,
) -> tuple[list[PartialTriple], Array]:
    """The questions, or those in a file, with ids in place of labels; and their queries, a row each."""
    lookup = LabelLookup(graph, labels)
    triples = []
    queries = []
    for (head, relation, tail), location in _with_locations(questions, encoding, delimiter):
        try:
            triple = (lookup.entity(head), lookup.relation(relation), lookup.entity(tail))
            queries.append(query_for(graph, triple))
        except InputError as error:
            raise InputError(f"{location}{error}", parameter=error.parameter) from error
        triples.append(triple)
    return triples, np.array(queries, np.int64).reshape(-1, 2)


def _with_locations(
    questions: Sequence[PartialTriple] | PathLike, encoding: str | None, delimiter: str | None
) -> list[tuple[PartialTriple, str]]:
    """Each question, with the start of a message that says where in its file it stands."""
    if not isinstance(questions, str | os.PathLike):
        return [(question, "") for question in questions]
    return [
        ((row.head, row.relation, row.tail), f"{questions}, line {row.line}: ")
        for row in read_questions(questions, encoding=encoding, delimiter=delimiter)
    ]


class LabelLookup:
    """Finds an entity or a relation by its id or its label. An id wins over a label that equals it."""

    def __init__(self, graph: Graph, labels: Mapping[str, str]) -> None:
        warn_if_unused(labels, graph)
        self._graph = graph
        self._labels = labels
        self._entities_by_label: dict[str, list[str]] = {}
        if labels:
            for entity in graph.entities:
                self._entities_by_label.setdefault(labels.get(entity, entity), []).append(entity)

    def entity(self, name: str | None) -> str | None:
        """The id that `name` stands for. Without labels it is left for the graph to check."""
        if name is None or not self._entities_by_label or name in self._graph.entities:
            return name
        if name not in self._entities_by_label:
            raise unknown_name("entity", name, [*map(str, self._entities_by_label), *self._graph.entities])
        entities = self._entities_by_label[name]
        if len(entities) > 1:
            raise InputError(f"{name!r} is the label of {' and '.join(entities[:3])}; give the id.")
        return entities[0]

    def relation(self, name: str | None) -> str | None:
        """The id that `name` stands for. A name that is no label is left for the graph to check."""
        graph = self._graph
        if name is None or name in graph.relations:
            return name
        relations = [each for each in graph.relations if self._labels.get(each) == name]
        relations = [each for each in relations if relation_label(self._labels, each, graph.entities) == name]
        if len(relations) > 1:
            raise InputError(f"{name!r} is the label of {' and '.join(relations[:3])}; give the id.")
        return relations[0] if relations else name
