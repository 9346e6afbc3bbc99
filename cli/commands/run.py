"""`grsnn run`."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from grsnn.cli import options as o
from grsnn.cli.options import option
from grsnn.cli.terminal import say, show, show_json
from grsnn.cli.warnings import warn_of_overflows
from grsnn.core.errors import InputError
from grsnn.core.tables import Table

if TYPE_CHECKING:
    from grsnn.deploy.replies import Reply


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
    from grsnn.core.files import format_of, require_writable
    from grsnn.deploy import replies, run_many

    if queries and (head or tail or relation or spikes):
        raise InputError("--queries cannot go with --head, --tail, --relation or --spikes.")
    for path in filter(None, (output, spikes)):
        require_writable(path, subject, queries, names, graph)
    if output:
        format_of(output, replies.FORMATS)
    labels = o.read_labels(names)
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
