"""`grsnn explain`."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from grsnn.cli import options as o
from grsnn.cli.options import flag, option
from grsnn.cli.terminal import show, show_json
from grsnn.core.tables import Table
from grsnn.deploy.options import TOP_PATHS

if TYPE_CHECKING:
    from grsnn.deploy.reasoning_paths import Explanation, ReasoningPath


def _path_text(path: "ReasoningPath", labels: Mapping[str, str], entities: tuple[str, ...]) -> str:
    """A path as "a -parent-> b <-parent- c"."""
    from grsnn.core.data.readers import relation_label

    first = path.entities[0]
    words = [labels.get(first, first)]
    for hop in path.hops:
        relation = relation_label(labels, hop.relation, entities)
        words.append(f"<-{relation}-" if hop.inverse else f"-{relation}->")
        words.append(labels.get(hop.target, hop.target))
    return " ".join(words)


def _explanation_table(found: "Explanation", labels: Mapping[str, str]) -> Table:
    from grsnn.core.data.readers import relation_label

    head = labels.get(found.head, found.head)
    relation = relation_label(labels, found.relation, found.entities)
    tail = labels.get(found.tail, found.tail)
    title = f"({head}, {relation}, {tail}): logit {found.score:.3f} (torch back end)"
    rows = [[f"{path.importance:.3f}", _path_text(path, labels, found.entities)] for path in found.paths]
    notes = []
    if found.known:
        notes.append("This link is a fact, so its own edge was taken out.")
    if not rows:
        notes.append("No spike that affects the score went from one to the other.")
    return Table(title, ["Importance", "Path"], rows, " ".join(notes), text_columns=2)


def explain(
    model: o.ModelFile,
    head: Annotated[str, option("The link's head.")],
    tail: Annotated[str, option("The link's tail.")],
    relation: o.Relation = None,
    top: Annotated[int, flag(TOP_PATHS)] = TOP_PATHS.default,
    output: Annotated[
        Path | None, option("Also draw the paths and their spikes, as .png, .svg or .pdf.", "-o", "--output")
    ] = None,
    names: o.Names = None,
    graph: o.OtherGraph = None,
    columns: o.Columns = None,
    encoding: o.Encoding = None,
    delimiter: o.Delimiter = None,
    json: o.Json = False,
) -> None:
    """Give the reasoning paths behind a link's score."""
    from grsnn.deploy.explanation import explain
    from grsnn.deploy.reasoning_paths import require_picture_path

    if output:
        require_picture_path(output)
    labels = o.read_labels(names, encoding, delimiter)
    found = explain(
        model,
        head,
        relation,
        tail,
        top=top,
        labels=labels,
        graph=graph,
        columns=columns,
        encoding=encoding,
        delimiter=delimiter,
    )
    if output:
        found.save_plot(output, labels)
    if json:
        show_json(found.to_json())
    else:
        show(_explanation_table(found, labels))
