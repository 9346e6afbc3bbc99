"""The commands that answer questions."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from grsnn.cli import options as o
from grsnn.cli.checking import warn_of_overflows
from grsnn.cli.options import option
from grsnn.cli.terminal import say, show, show_json
from grsnn.core.errors import InputError
from grsnn.core.tables import Table

if TYPE_CHECKING:
    from grsnn.deploy.answering import Reply


def _labels(path: Path | None) -> dict[str, str]:
    from grsnn.core.readers import read_names

    return read_names(path) if path else {}


def reply_table(reply: "Reply", labels: Mapping[str, str]) -> Table:
    def named(entity: str | None) -> str:
        return "?" if entity is None else f"{labels[entity]} [{entity}]" if entity in labels else entity

    rows = [
        [str(rank), named(a.entity), f"{a.score:.3f}", "known" * a.known]
        for rank, a in enumerate(reply.answers, 1)
    ]
    title = f"({named(reply.head)}, {reply.relation}, {named(reply.tail)})"
    note = (
        f"{reply.spike_count:,} spikes on the {reply.backend} back end ({reply.arithmetic}). "
        "Scores are logits."
    )
    return Table(title, ["", "Answer", "Score", ""], rows, note, text_columns=2)


def run(
    subject: o.Subject,
    head: Annotated[str | None, option("Ask for the tails of this entity.")] = None,
    tail: Annotated[str | None, option("Ask for the heads of this entity.")] = None,
    relation: o.Relation = None,
    queries: Annotated[Path | None, option("A file of questions, such as: ann,parent,?")] = None,
    top: Annotated[int, option("How many answers to give; 0 for every entity.")] = 10,
    new: Annotated[bool, option("Leave out answers that are already facts.", "--new")] = False,
    output: Annotated[Path | None, option("Write the answers as .csv or .json.", "-o", "--output")] = None,
    spikes: Annotated[Path | None, option("Write one question's spikes as a NumPy .npz file.")] = None,
    names: o.Names = None,
    backend: Annotated[
        str | None, option("lava, fast, torch or loihi2. Default: lava for a network, fast for a model.")
    ] = None,
    layout: o.Layout = "packed",
    synapses: o.Synapses = "auto",
    graph: o.OtherGraph = None,
    columns: o.Columns = None,
    threads: o.Threads = None,
    json: o.Json = False,
) -> None:
    """Answer a question, or a file of them."""
    from grsnn.core.files import require_writable
    from grsnn.deploy import replies, run_many

    if queries and (head or tail or relation or spikes):
        raise InputError("--queries cannot go with --head, --tail, --relation or --spikes.")
    for path in filter(None, (output, spikes)):
        require_writable(path, subject, queries, names, graph)
    if output:
        replies.require_format(output)
    labels = _labels(names)
    found = run_many(
        subject,
        queries or [(head, relation, tail)],
        top=top,
        new_only=new,
        labels=labels,
        graph=graph,
        columns=columns,
        backend=backend,
        layout=layout,
        synapses=synapses,
        threads=threads,
        keep_spikes=bool(spikes),
    )
    warn_of_overflows(found[0].overflows)
    if spikes:
        found[0].save_spikes(spikes)
    if output:
        replies.save(found, output, labels, single=not queries)
    if json:
        return show_json(replies.as_json(found, labels, single=not queries))
    if output:
        return say(f"Wrote {output}, from the {found[0].backend} back end.")
    return show(*(reply_table(reply, labels) for reply in found))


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
    from grsnn.train.explanation import explain, require_picture_path

    if output:
        require_picture_path(output)
    labels = _labels(names)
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


def paths(
    data: o.Data,
    source: Annotated[str, option("The node to start from.")],
    method: Annotated[str, option("distance, katz or ppr (personalised PageRank).")] = "distance",
    backend: Annotated[str, option("fast or lava.")] = "fast",
    directed: Annotated[bool, option("Follow edges from head to tail only.", "--directed")] = False,
    alpha: Annotated[float | None, option("Katz's attenuation, or PageRank's damping.")] = None,
    neurons: Annotated[int | None, option("Neurons per node for katz and ppr; more lower the error.")] = None,
    top: Annotated[int, option("How many nodes the table shows; 0 for all.")] = 20,
    columns: o.Columns = None,
    json: o.Json = False,
) -> None:
    """Run a classical graph algorithm on delayed spikes."""
    from grsnn.core.errors import require_range
    from grsnn.deploy import paths

    require_range("--top", top, 0, float("inf"))
    found = paths(
        data,
        source,
        method,
        backend=backend,
        directed=directed,
        alpha=alpha,
        neurons=neurons,
        columns=columns,
    )
    if json:
        return show_json(found.to_json())
    ranked = sorted(found.values.items(), key=lambda item: item[1], reverse=method != "distance")[
        : top or None
    ]
    causes = ", ".join(f"{part:.2g} from the {cause}" for cause, part in found.error_parts.items())
    note = f"{len(ranked):,} of {len(found.values):,} nodes; {found.steps:,} steps. "
    note += (
        (
            f"Alpha {found.alpha:.4g}, {found.neurons} neurons a node. "
            f"Error at most {found.error_bound:.2g}: {causes}."
        )
        if causes
        else "Exact."
    )
    title = f"{method} from {source} ({'directed' if found.directed else 'undirected'}, {backend} back end)"
    return show(
        Table(
            title,
            ["Node", "Value"],
            [[name, f"{value:.10g}" if not causes else f"{value:.4g}"] for name, value in ranked],
            note,
        )
    )
