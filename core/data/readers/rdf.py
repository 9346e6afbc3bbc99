"""RDF. IRIs and blank nodes are entities; literals are not, so their triples are skipped.

pyoxigraph streams the line-based formats, in which the large dumps come. rdflib parses the others: it takes
the slips of hand-written Turtle and the rules of N3, and it notices XML that was cut short. Neither is given
a path or an address, and neither follows one that it finds.
"""

from __future__ import annotations

import logging
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from grsnn.core.data.readers.listing import Edge, Listing, collect
from grsnn.core.data.readers.source import Source, lines_of, silenced
from grsnn.core.data.readers.wording import counted

_LITERAL = "with a literal value"
_QUOTED = "in or about a rule or a quoted triple"
# An IRI, a string, or a blank node's label.
_TERM = re.compile(r'(<[^<>\n]*>)|("[^"\\\n]*(?:\\.[^"\\\n]*)*")|_:[^\s<"]*')


class _Triples:
    """Names the terms of one file, and counts the triples that are skipped, by their reason."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._blank_nodes: dict[object, str] = {}
        self.skipped: Counter[str] = Counter()

    def blank_node(self, label: object) -> str:
        """Parsers name blank nodes at random. Ours repeat from run to run, and differ from file to file."""
        return self._blank_nodes.setdefault(label, f"_:{self._source.path.name}#{len(self._blank_nodes) + 1}")

    def note_skipped(self) -> None:
        for reason, count in self.skipped.items():
            self._source.note(f"skipped {counted(count, 'triple')} {reason}")


def read_ntriples(source: Source) -> Listing:
    return _read_lines(source, "N-Triples", "nt")


def read_nquads(source: Source) -> Listing:
    """The triples of all the file's graphs, as one graph."""
    return _read_lines(source, "N-Quads", "nq")


def read_turtle(source: Source) -> Listing:
    return _read_document(source, "Turtle", "turtle", source.read_text())


def read_n3(source: Source) -> Listing:
    """The triples that the file asserts. Its rules are not applied."""
    return _read_document(source, "N3", "n3", source.read_text())


def read_rdf_xml(source: Source) -> Listing:
    return _read_document(source, "RDF/XML", "xml", source.read_xml())


def read_owl(source: Source) -> Listing:
    """An ontology's triples, in RDF/XML or Turtle: `.owl` is used for both."""
    document = source.read_xml()
    start = document[:4_000] if isinstance(document, str) else document[:4_000].decode("latin-1")
    start = start.replace("\0", "")
    if (
        re.search(r"<Ontology\s|^(Prefix|Ontology)[(:]|^format-version:", start, re.MULTILINE)
        and "RDF" not in start
    ):
        raise source.error("this ontology is not in an RDF syntax. Save it as RDF/XML or Turtle.")
    if re.match(r"[^<@#\w]*.{0,3}<(\?xml|!|(\w+:)?RDF\b)", start):
        return _read_document(source, "RDF/XML", "xml", document)
    return read_turtle(source)


def _read_lines(source: Source, form: str, suffix: str) -> Listing:
    """The edges of a format that has a triple on each line."""
    import pyoxigraph as oxigraph

    source.refuse_columns(form)
    triples = _Triples(source)
    syntax = oxigraph.RdfFormat.from_extension(suffix)

    def parse(first_line: int, text: str) -> list[Any]:
        try:
            return list(oxigraph.parse(text, syntax, lenient=True))
        except SyntaxError as error:
            if (simpler := _TERM.sub(_simplified_term, text)) != text:
                return parse(first_line, simpler)
            if text.count("\n") > 1:  # the parser may only notice on the next line, so try each alone
                return [
                    quad
                    for number, line in lines_of((first_line, text))
                    for quad in parse(number, f"{line}\n")
                ]
            reason = re.sub(r"^Parser error[^:]*: ", "", error.msg)
            raise source.error(
                f"not valid {form} ({reason!r}). Repair it or export it again.", first_line
            ) from error

    def name(term: Any) -> str:
        if isinstance(term, oxigraph.BlankNode):
            return triples.blank_node(term.value.replace(":", "_colon_"))
        return term.value

    def edges() -> Iterator[Edge]:
        for block in source.blocks():
            for quad in parse(*block):
                tail = quad.object
                if isinstance(tail, oxigraph.Literal):
                    triples.skipped[_LITERAL] += 1
                elif isinstance(tail, oxigraph.Triple):
                    triples.skipped[_QUOTED] += 1
                else:
                    yield name(quad.subject), quad.predicate.value, name(tail), None
        triples.note_skipped()

    return collect(source, edges(), form)


def _simplified_term(match: re.Match[str]) -> str:
    """A term without the slips that change no edge: a string's bad escapes, or a colon in a blank node."""
    if match[1]:
        return match[1]
    return '""' if match[2] else "_:" + match[0][2:].replace(":", "_colon_")


def _read_document(source: Source, form: str, syntax: str, document: str | bytes) -> Listing:
    """The edges of a format that is parsed whole, in the file's order, which rdflib's graphs do not keep."""
    from rdflib import BNode, Graph, Literal, URIRef
    from rdflib.store import Store

    source.refuse_columns(form)
    triples = _Triples(source)
    edges: list[Edge] = []

    class EdgeList(Store):
        context_aware = formula_aware = graph_aware = True

        def add(self, triple: Any, context: Any, quoted: bool = False) -> None:
            if any(isinstance(term, Literal) for term in triple):
                triples.skipped[_LITERAL] += 1
            elif quoted or not all(isinstance(term, URIRef | BNode) for term in triple):
                triples.skipped[_QUOTED] += 1
            else:
                head, relation, tail = (
                    triples.blank_node(t) if isinstance(t, BNode) else str(t) for t in triple
                )
                edges.append((head, relation, tail, None))

        def add_graph(self, graph: Any) -> None:
            """All graphs are read as one."""

    with source.parsing(form), silenced(logging.getLogger("rdflib")):
        # Without a base of our own, relative IRIs would take in the working directory.
        Graph(EdgeList(), bind_namespaces="none").parse(data=document, format=syntax, publicID="file:///")
    triples.note_skipped()
    return collect(source, edges, form)
