"""`grsnn run`."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from grsnn.cli import options as o
from grsnn.cli.options import flag, option
from grsnn.cli.terminal import say, show, show_json
from grsnn.cli.warnings import warn_of_overflows
from grsnn.core.errors import InputError
from grsnn.core.tables import Table
from grsnn.deploy.backends.table import RUN_BACKEND
from grsnn.deploy.options import LAYOUT, NEW_ONLY, SYNAPSES, TOP

if TYPE_CHECKING:
    from grsnn.deploy.replies import Reply


def reply_table(reply: "Reply", labels: Mapping[str, str]) -> Table:
    """The answers to one question, under the question itself."""
    from grsnn.core.data.readers import relation_label

    def named(entity: str | None) -> str:
        if entity is None:
            return "?"
        return f"{labels[entity]} [{entity}]" if entity in labels else entity

    rows = [
        [str(rank), named(answer.entity), f"{answer.score:.3f}", "known" if answer.known else ""]
        for rank, answer in enumerate(reply.answers, 1)
    ]
    label = relation_label(labels, reply.relation, reply.entities)
    relation = label if label == reply.relation else f"{label} [{reply.relation}]"
    title = f"({named(reply.head)}, {relation}, {named(reply.tail)})"
    note = (
        f"{reply.spike_count:,} spikes on the {reply.backend} back end ({reply.arithmetic}). "
        "Scores are logits."
    )
    return Table(title, ["", "Answer", "Score", ""], rows, note, text_columns=2)


def run(
    runnable: o.ModelOrNetworkFile,
    head: Annotated[str | None, option("Ask for the tails of this entity.")] = None,
    tail: Annotated[str | None, option("Ask for the heads of this entity.")] = None,
    relation: o.Relation = None,
    queries: Annotated[Path | None, option("A file of questions, one a line, such as: ann,parent,?")] = None,
    top: Annotated[int, flag(TOP)] = TOP.default,
    new_only: Annotated[bool, flag(NEW_ONLY)] = NEW_ONLY.default,
    output: Annotated[Path | None, option("Write the answers as .csv or .json.", "-o", "--output")] = None,
    spikes: Annotated[Path | None, option("Also write one question's spikes, as a NumPy .npz file.")] = None,
    names: o.Names = None,
    backend: Annotated[str | None, flag(RUN_BACKEND)] = None,
    layout: o.Layout = LAYOUT.default,
    synapses: o.Synapses = SYNAPSES.default,
    graph: o.OtherGraph = None,
    columns: o.Columns = None,
    encoding: o.Encoding = None,
    delimiter: o.Delimiter = None,
    threads: o.Threads = None,
    json: o.Json = False,
) -> None:
    """Answer a question, or a file of them."""
    from grsnn.core.files import format_of, require_writable
    from grsnn.deploy import replies, run_many

    if queries and (head or tail or relation or spikes):
        raise InputError("--queries cannot go with --head, --tail, --relation or --spikes.")
    for path in filter(None, (output, spikes)):
        require_writable(path, runnable, queries, names, graph)
    if output:
        format_of(output, replies.FORMATS)
    labels = o.read_labels(names, encoding, delimiter)

    found = run_many(
        runnable,
        queries or [(head, relation, tail)],
        top=top,
        new_only=new_only,
        labels=labels,
        graph=graph,
        columns=columns,
        encoding=encoding,
        delimiter=delimiter,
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
        show_json(replies.as_json(found, labels, single=not queries))
    elif output:
        say(f"Wrote {output}, from the {found[0].backend} back end.")
    else:
        for reply in found:
            show(reply_table(reply, labels))
