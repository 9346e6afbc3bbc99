"""`grsnn explain`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from grsnn.cli import options as o
from grsnn.cli.options import option
from grsnn.cli.terminal import show, show_json
from grsnn.core.tables import Table

if TYPE_CHECKING:
    pass


def explain(
    model: o.ModelFile,
    head: Annotated[str, option("The link's head.")],
    tail: Annotated[str, option("The link's tail.")],
    relation: o.Relation = None,
    top: Annotated[int, option("How many paths to give.")] = 3,
    output: Annotated[
        Path | None, option("Draw the paths and their spikes as .png, .svg or .pdf.", "-o", "--output")
    ] = None,
    names: o.Names = None,
    graph: o.OtherGraph = None,
    columns: o.Columns = None,
    json: o.Json = False,
) -> None:
    """Give the reasoning paths behind a link's score."""
    from grsnn.deploy.explanation import explain, require_picture_path

    if output:
        require_picture_path(output)
    labels = o.read_labels(names)
    found = explain(model, head, relation, tail, top=top, graph=graph, columns=columns)
    if output:
        found.save_plot(output, labels)
    if json:
        return show_json(found.to_json())
    rows = []
    for path in found.paths:
        hops = (
            (
                f"{'<-' if h.inverse else '-'}{h.relation}{'-' if h.inverse else '->'} "
                f"{labels.get(h.target, h.target)}"
            )
            for h in path.hops
        )
        rows.append([f"{path.importance:.3f}", " ".join([labels.get(head, head), *hops])])
    title = (
        f"({labels.get(head, head)}, {found.relation}, {labels.get(tail, tail)}): "
        f"logit {found.score:.3f} (torch back end)"
    )
    note = "This link is a fact, so its own edge was taken out. " * found.known
    note += "No spike that affects the score went from one to the other." * (not rows)
    return show(Table(title, ["Importance", "Path"], rows, note.strip(), text_columns=2))
