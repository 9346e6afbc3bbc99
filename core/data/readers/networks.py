"""networkx graphs, and the GraphML and GML files that networkx reads."""

from __future__ import annotations

import io
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any
from xml.parsers import expat

from grsnn.core.data.readers.listing import Edge, Listing, as_number, collect
from grsnn.core.data.readers.roles import ROLES, candidates, find, option, parse_columns
from grsnn.core.data.readers.source import Source, shown

_NONE = "none"  # `relation=none` reads untyped edges; `name=none` keeps the node ids


def read_graphml(source: Source, columns: str | None) -> Listing:
    import networkx

    document = source.read_bytes()
    with source.parsing("GraphML"):
        _check_xml(source, document)
        graph = networkx.read_graphml(io.BytesIO(document), force_multigraph=True)
    return read_network(source, graph, columns, form="GraphML")


def read_gml(source: Source, columns: str | None) -> Listing:
    import networkx

    # networkx refuses parallel edges unless the file declares them, which few writers do.
    text = re.sub(r"\bgraph\s*\[", r"\g<0> multigraph 1 ", source.read_text(), count=1)
    with source.parsing("GML"):
        graph = networkx.parse_gml(text, label=None)
    return read_network(source, graph, columns, form="GML")


def _check_xml(source: Source, document: bytes) -> None:
    """Refuse a DTD's entities, which can expand without bound, and graphs that networkx would drop."""
    parser, graphs = expat.ParserCreate(), 0

    def entity(*_: object) -> None:
        raise source.error("XML entity declarations are not accepted. Remove them.", parser.CurrentLineNumber)

    def element(name: str, _: object) -> None:
        nonlocal graphs
        graphs += name == "graph"
        if graphs > 1:
            problem = "a second or nested graph begins. Save one flat graph in each file."
            raise source.error(problem, parser.CurrentLineNumber)

    parser.EntityDeclHandler, parser.StartElementHandler = entity, element
    parser.Parse(document, True)


def read_network(source: Source, graph: Any, columns: str | None, form: str | None = None) -> Listing:
    """The edges of a networkx graph. Those from a file in `form` may take their names from the nodes."""
    chosen = _parse(columns)
    defaults = graph.graph.get("edge_default", {}) if form == "GraphML" else {}
    keys = sorted(
        {*defaults, *(k for *_, data in graph.edges(data=True) for k in data if isinstance(k, str))}
    )
    relation, weight = (_attribute(source, role, keys, chosen) for role in ("relation", "weight"))
    if unused := [key for key in keys if key not in (relation, weight)]:
        ignored = f"ignored the edge attributes {', '.join(map(shown, unused[:12]))}"
        if relation is None and "relation" not in chosen:
            source.warn(
                f"{ignored}; if one is the relation, give {option([f'relation={unused[0]}'])} or the like"
            )
        else:
            source.note(ignored)
    names = _node_names(source, graph, chosen.get("name", None if form else _NONE))

    def edges() -> Iterator[Edge]:
        for start, end, own in graph.edges(data=True):
            data, head, tail = defaults | own, names[start], names[end]
            kind = None if relation is None else _text(data.get(relation))
            amount = None if weight is None else as_number(data.get(weight, 1))
            if kind == "" or (weight is not None and amount is None):
                role, key = ("relation", relation) if kind == "" else ("weight", weight)
                problem = f"the edge from {shown(head)} to {shown(tail)} has no usable {key!r}."
                raise source.error(f"{problem} Give it one, or do without: {option([f'{role}={_NONE}'])}.")
            yield head, kind, tail, amount

    used = [f"; {role}={key}" for role, key in (("relation", relation), ("weight", weight)) if key]
    how = f"{'directed' if graph.is_directed() else 'undirected'} {form or 'graph'}{''.join(used)}"
    return collect(source, edges(), how, nodes=names.values(), directed=graph.is_directed())


def _parse(columns: str | None) -> dict[str, str]:
    """A lone word is the relation's attribute. The ends of an edge are fixed, so names for them are moot."""
    if columns is None:
        return {}
    chosen = parse_columns(columns if {",", "="} & set(columns) else f"relation={columns}", (*ROLES, "name"))
    return {"relation": _NONE, "weight": _NONE} | chosen if "head" in chosen else chosen


def _attribute(source: Source, role: str, keys: list[str], chosen: dict[str, str]) -> str | None:
    """The attribute that has `role`: the one chosen, or else the one with a usual name."""
    if role not in chosen:
        rivals = [keys[place] for place in candidates(keys).get(role, [])]
        if len(rivals) > 1:
            offers = " or ".join(option([f"{role}={key}"]) for key in rivals)
            raise source.error(f"several edge attributes could be the {role}. Give {offers}.")
        return rivals[0] if rivals else None
    if chosen[role] == _NONE:
        return None
    if (place := find(chosen[role], keys)) is None:
        known = ", ".join([*map(shown, keys[:12]), _NONE])
        raise source.error(
            f"there is no attribute {shown(chosen[role])}; for the {role}, give one of {known}."
        )
    return keys[place]


def _node_names(source: Source, graph: Any, chosen: str | None) -> dict[Any, str]:
    """Each node's name: its id, unless an attribute is chosen or a `name` or `label` tells most apart."""
    nodes = dict(graph.nodes(data=True))
    keys = sorted({key for data in nodes.values() for key in data if isinstance(key, str)})
    names = {node: _text(node) for node in nodes}
    for key in [_attribute(source, "name", keys, {"name": chosen})] if chosen else ["name", "label"]:
        labels = {node: _text(data.get(key)) for node, data in nodes.items()}
        uses = Counter(filter(None, labels.values()))
        if key and (chosen or 2 * len(uses) > len(nodes)):
            for node, label in labels.items():
                names[node] = label if uses[label] == 1 else f"{label} ({names[node]})".lstrip()
            shared = ", with the id added where that is not unique" if len(uses) < len(nodes) else ""
            source.note(
                f"named the nodes by their {key!r}{shared}; {option([f'name={_NONE}'])} keeps the ids"
            )
            break
    if len(set(names.values()) - {""}) < len(names):
        raise source.error("two nodes have the same name as text, or one has none. Give each its own.")
    return names


def _text(value: object) -> str:
    return "" if value is None else " ".join(str(value).strip().splitlines())
