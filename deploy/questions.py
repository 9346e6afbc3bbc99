"""Questions, triples and candidates by name, turned into the indices that an engine takes."""

from __future__ import annotations

import csv
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, SupportsIndex

import numpy as np

from grsnn.core.arrays import Array
from grsnn.core.data.loading import read_listing
from grsnn.core.data.options import ReadOptions
from grsnn.core.data.readers import read_questions, relation_label, show_warnings, warn_if_unused
from grsnn.core.data.readers.formats import READERS
from grsnn.core.data.readers.listing import renumbered
from grsnn.core.data.readers.source import Source, format_suffix
from grsnn.core.data.readers.tables.edges import read_table
from grsnn.core.errors import InputError
from grsnn.core.files import PathLike
from grsnn.core.graph import Graph, name_of, unknown_name
from grsnn.core.options import spell

Name = str | SupportsIndex  # an integer is the name that its digits spell
# (head, relation, tail) by name, with None for the part that is asked for, and for a graph's only relation
PartialTriple = tuple[Name | None, Name | None, Name | None]

_CANDIDATES_HEADER = re.compile(r"entity|entities|candidates?|node|name|label|id|head|tail", re.IGNORECASE)


class Question(NamedTuple):
    """A question by ids, and its query. One that ranks relations has a `target`, and no query relation."""

    triple: tuple[str | None, str | None, str | None]
    source: int
    query_relation: int | None = None
    target: int | None = None


class LabelLookup:
    """Finds an entity or a relation by its id or its label. An id wins over a label that equals it."""

    def __init__(self, graph: Graph, labels: Mapping[Any, str]) -> None:
        self.graph = graph
        self.labels = {name_of(name): label for name, label in labels.items()}
        warn_if_unused(self.labels, graph)
        self._ids = frozenset(graph.entities if labels else ())
        self._entities_by_label: dict[str, list[str]] = {}
        if labels:
            for entity in graph.entities:
                self._entities_by_label.setdefault(self.labels.get(entity, entity), []).append(entity)

    def entity(self, name: Name | None) -> str | None:
        """The id that `name` stands for. Without labels it is left for the graph to check."""
        if name is None:
            return None
        name = str(name_of(name))
        if not self.labels or name in self._ids:
            return name
        if name not in self._entities_by_label:
            raise unknown_name("entity", name, [*map(str, self._entities_by_label), *self.graph.entities])
        entities = self._entities_by_label[name]
        if len(entities) > 1:
            raise InputError(f"{name!r} is the label of {' and '.join(entities[:3])}; give the id.")
        return entities[0]

    def entity_id(self, name: Name) -> int:
        """The index of the entity that `name` stands for."""
        return self.graph.entity_id(str(self.entity(name)))

    def relation(self, name: Name | None) -> str | None:
        """The id that `name` stands for. A name that is no label is left for the graph to check."""
        if name is None:
            return None
        name = str(name_of(name))
        graph = self.graph
        if name in graph.relations:
            return name
        relations = [each for each in graph.relations if self.labels.get(each) == name]
        relations = [each for each in relations if relation_label(self.labels, each, self._ids) == name]
        if len(relations) > 1:
            raise InputError(f"{name!r} is the label of {' and '.join(relations[:3])}; give the id.")
        return relations[0] if relations else name


def query_for(graph: Graph, triple: PartialTriple) -> tuple[int, int]:
    """The source and the query relation that ask for the missing end of a triple."""
    head, relation, tail = (None if name is None else str(name_of(name)) for name in triple)
    if (head is None) == (tail is None):
        raise InputError(
            f"give one of {spell('head')} and {spell('tail')}; the other end is what is asked for."
        )
    source = graph.entity_id(str(tail if head is None else head))
    return source, graph.query_relation(relation, inverse=head is None)


def resolve_questions(
    lookup: LabelLookup,
    questions: Sequence[PartialTriple] | PathLike,
    encoding: str | None = None,
    delimiter: str | None = None,
) -> list[Question]:
    """The questions, or those in a file, with ids in place of labels."""
    if not isinstance(questions, str | os.PathLike):
        return [_question(lookup, question) for question in questions]
    resolved = []
    for row in read_questions(questions, encoding=encoding, delimiter=delimiter):
        with _located(f"{questions}, line {row.line}"):
            resolved.append(_question(lookup, (row.head, row.relation, row.tail)))
    return resolved


def _question(lookup: LabelLookup, names: PartialTriple) -> Question:
    if isinstance(names, str) or not hasattr(names, "__len__") or len(names) != 3:
        raise InputError(f"{names!r} is not a question. Give (head, relation, tail), with None for one.")
    graph = lookup.graph
    head, relation, tail = lookup.entity(names[0]), lookup.relation(names[1]), lookup.entity(names[2])
    if head is None or tail is None:
        source, query_relation = query_for(graph, (head, relation, tail))
        return Question((head, relation or graph.relations[0], tail), source, query_relation)
    if relation is not None:
        raise InputError(
            f"leave out the one of {spell('head')}, {spell('relation')} and {spell('tail')} that is asked "
            "for. To judge a whole triple, use score."
        )
    return Question((head, None, tail), graph.entity_id(head), target=graph.entity_id(tail))


def resolve_candidates(
    lookup: LabelLookup, candidates: Iterable[Name] | PathLike, encoding: str | None
) -> Array:
    """The sorted, distinct indices of some entities, or of those in a file that has one on each line."""
    if isinstance(candidates, str | os.PathLike):
        entities = _read_candidates(lookup, Source(candidates, ReadOptions.checked(None, encoding, None)))
    else:
        entities = list(
            map(lookup.entity_id, candidates.tolist() if hasattr(candidates, "tolist") else candidates)
        )
    if not entities:
        raise InputError(f"{spell('candidates')} names no entity; give one or more.", parameter="candidates")
    return np.unique(entities)


def _read_candidates(lookup: LabelLookup, source: Source) -> list[int]:
    """A line is one whole name, perhaps in CSV's quotes. A line that is a name is no header or comment."""
    names = {*lookup.graph.entities, *lookup.labels.values()}
    lines = [(number, line.strip()) for number, line in source.lines() if line.strip()]
    entities = []
    for number, name in lines:
        if name not in names and name[0] == name[-1] == '"':
            name = ",".join(next(csv.reader([name])))
        is_header = number == lines[0][0] and _CANDIDATES_HEADER.fullmatch(name)
        if name in names or not (is_header or name.startswith("# ")):
            with _located(f"{source.path}, line {number}"):
                entities.append(lookup.entity_id(name))
    show_warnings(source.notes)
    return entities


def resolve_triples(lookup: LabelLookup, triples: Any, *, columns: str | None, **reading: Any) -> Array:
    """Rows of (head, relation, tail) indices for a file or an object of triples, in its order.

    A column that marks triples as false leaves none out, since they are to be scored like the others.
    """
    graph = lookup.graph
    listing = read_listing(
        triples, columns=columns or ("truth=none" if _is_table(triples) else None), **reading
    )
    show_warnings(listing.notes)
    with _located(os.fspath(triples) if isinstance(triples, str | os.PathLike) else "triples"):
        if listing.plain and len(graph.relations) > 1:
            raise InputError("it names no relations. Give a head, a relation and a tail in each row.")
        relation_names = [None] if listing.plain else map(lookup.relation, listing.relations)
        relations = np.array([graph.query_relation(name) for name in relation_names])
        linked = np.unique(listing.triples[:, ::2]).tolist()
        entities = np.zeros(len(listing.entities), int)
        entities[linked] = [lookup.entity_id(listing.entities[entity]) for entity in linked]
    return renumbered(listing.triples, entities, relations).astype(np.int64)


def _is_table(source: Any) -> bool:
    """Whether `source` is a data frame, or a file that is read as rows and columns."""
    if isinstance(source, str | os.PathLike):
        return READERS.get(format_suffix(Path(source)), read_table) is read_table
    return hasattr(type(source), "columns")


@contextmanager
def _located(where: str) -> Iterator[None]:
    """Start the message of an `InputError` in the block with where its cause stands."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}", parameter=error.parameter) from error
