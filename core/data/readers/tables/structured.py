"""Text of other formats that would pass for a table, known by its first lines and refused by name."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from grsnn.core.data.readers.source import Source
from grsnn.core.data.readers.tables.dialect import content_lines
from grsnn.core.options import spell


class _Signature(NamedTuple):
    """What a kind of text is called, a pattern for its first lines, and what to do with it."""

    kind: str
    pattern: str
    advice: str = "Convert it to CSV."


_RDF_TERM = r"(<[^<>\s]*:[^<>\s]*>|_:\S+)"
_SIGNATURES = (
    _Signature(
        "XML or HTML",
        r"\A<(\?xml|!doctype|!--|html|graphml|gexf|rdf:rdf)",
        "Give it its format's suffix, such as .graphml.",
    ),
    _Signature(
        "JSON",
        r'\A([\[{]$|\{\s*"[^\n"]*"\s*:|\[\s*[\[{]\s*["\d\n])',
        "Name it *.json if it is node-link data, or convert it to CSV.",
    ),
    _Signature(
        "a list of JSON arrays or Python tuples",
        r"""\A(\w+ = )?\[?\n?[\[(](["'][^\n\t]*["']|\w+), ?[^\n\t]*[\])][,.;]?$""",
    ),
    _Signature("a Markdown table", r"^\|? *:?-{2,}:? *\| *:?-{2,}[-:| ]*$|^\|[:| ]*-[-:| +]*\|$"),
    _Signature("a table drawn with rules", r"^\+?-{3,}\+-{3,}[-+]*$"),
    _Signature("text in a Markdown code fence", r"\A```\w*$", "Remove the lines of backquotes."),
    _Signature(
        "a list of Prolog or Datalog facts",
        r"\A:- |\A([\d.]+(::|\s))?[\w'-]+\([^()\n\t]*,[^()\n\t]*\) *[.;]?$|\A\w+\([^\n\t]*,.*\)\.( *%.*)?$",
    ),
    _Signature("Graphviz's DOT", r'\A(strict +)?(di)?graph( +("[^"]*"|\w+))?[ \n]*\{'),
    _Signature("GML", r"^graph[ \n]*\[(\s|$)", "Name it *.gml."),
    _Signature("Pajek", r"^\*vertices +\d", "Name it *.net."),
    _Signature(
        "RDF",
        rf"\A(@?prefix +\S*: *<|@base +<|{_RDF_TERM} *{_RDF_TERM} *\S.*\.$)",
        "Name it *.nt, *.nq or *.ttl.",
    ),
    _Signature("Cypher or SQL", r"\A(create|merge|match) *\(\w*(:|\)-| \{)|\A(create table|insert into) "),
    _Signature("YAML", r"\A(---\n)?(\w+:\n)?- +(\w+: |\[)"),
    _Signature("a Git LFS pointer", r"\Aversion https://git-lfs", "Fetch the real file with git lfs pull."),
)


def refuse_structured_text(source: Source, lines: Sequence[str]) -> None:
    """Refuse a file whose first `lines` are another format's, unless the user's options make it a table."""
    if source.options.delimiter is not None or not lines:
        return
    # These two do divide into columns, for a user who chooses some.
    has_columns = source.options.columns is not None
    if lines[0].lower().startswith("%%matrixmarket") and not has_columns:
        raise source.error("this is Matrix Market, not a table of edges. Name it *.mtx.")
    start = "\n".join(line.strip()[:2_000] for line in content_lines(lines)[:20])
    for kind, pattern, advice in _SIGNATURES:
        if re.search(pattern, start, re.IGNORECASE | re.MULTILINE) and not (kind == "RDF" and has_columns):
            otherwise = f"If it is a table after all, give {spell('delimiter')}."
            raise source.error(f"this is {kind}, not a table. {advice} {otherwise}")
