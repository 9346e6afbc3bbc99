"""N-Triples and Turtle. IRIs and blank nodes are entities; literals are not, so their triples are skipped."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from typing import Any

from grsnn.core.data.readers.listing import Edge, Listing, collect
from grsnn.core.data.readers.source import Source, counted, silenced


class _Sink:
    """Takes triples from rdflib's parsers in the file's order, which rdflib's own graphs do not keep."""

    def __init__(self, source: Source) -> None:
        from rdflib import BNode, Literal

        self._source, self._blank_node, self._literal = source, BNode, Literal
        self._blanks: dict[Any, str] = {}
        self._literals = 0
        self.edges: list[Edge] = []

    def triple(self, s: Any, p: Any, o: Any) -> None:
        if isinstance(s, self._literal) or isinstance(o, self._literal):
            self._literals += 1
        else:
            self.edges.append((self._name(s), self._name(p), self._name(o), None))

    def _name(self, term: Any) -> str:
        """rdflib names blank nodes at random. Ours repeat from run to run, and differ from file to file."""
        if isinstance(term, self._blank_node):
            return self._blanks.setdefault(term, f"_:{self._source.path.name}#{len(self._blanks) + 1}")
        return str(term)

    def note_skipped(self) -> None:
        if self._literals:
            self._source.note(f"skipped {counted(self._literals, 'triple')} with a literal value")


def read_ntriples(source: Source, columns: str | None) -> Listing:
    from rdflib.plugins.parsers.ntriples import W3CNTriplesParser

    source.refuse_columns(columns, "N-Triples")
    sink: Any = _Sink(source)
    parser = W3CNTriplesParser(sink)

    def edges() -> Iterator[Edge]:
        for number, line in source.lines():
            with source.parsing("N-Triples", number):
                parser.parsestring(line)
            yield from sink.edges
            sink.edges.clear()
        sink.note_skipped()

    with silenced(logging.getLogger("rdflib")):
        return collect(source, edges(), "N-Triples")


def read_turtle(source: Source, columns: str | None) -> Listing:
    from rdflib import Graph
    from rdflib.store import Store

    source.refuse_columns(columns, "Turtle")
    sink = _Sink(source)

    class Passing(Store):
        def add(self, triple: Any, context: Any, quoted: bool = False) -> None:
            sink.triple(*triple)

    text = source.read_text()
    with source.parsing("Turtle"), silenced(logging.getLogger("rdflib")):
        # Without a base of our own, relative IRIs would take in the working directory.
        Graph(Passing(), bind_namespaces="none").parse(data=text, format="turtle", publicID="file:///")
    sink.note_skipped()
    return collect(source, sink.edges, "Turtle")
