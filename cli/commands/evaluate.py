"""`grsnn evaluate`."""

from typing import TYPE_CHECKING, Annotated

from grsnn.cli import options as o
from grsnn.cli.options import flag
from grsnn.cli.terminal import show, show_json
from grsnn.cli.warnings import warn_of_overflows
from grsnn.core.options import SPLIT
from grsnn.core.tables import Table
from grsnn.deploy.backends.table import BACKEND
from grsnn.deploy.options import EVALUATION_DATA, SYNAPSES
from grsnn.simulate.options import DEVICE, FILTER, LIMIT, TIES

if TYPE_CHECKING:
    from grsnn.simulate.evaluation import Evaluation

# The figures whose label is not simply their key in words.
_LABELS = {"mr": "Mean rank", "hits@10_50": "Hits@10 of 50", "mrr": "MRR", "auroc": "AUROC", "ap": "AP"}


def _evaluation_table(result: "Evaluation") -> Table:
    title = f"{result.data}, {result.split} ({result.backend} back end, {result.arithmetic})"
    figures = result.metrics | {"spike_rate": result.spike_rate}
    rows = [
        [_LABELS.get(key, key.replace("_", " ").capitalize()), f"{value:.4f}"]
        for key, value in figures.items()
    ]
    if result.criterion == "mrr":
        protocol = (
            f"ranked among {result.candidates:,} entities in both directions; "
            f"filter {result.filter}, ties {result.ties}"
        )
    else:
        protocol = "half of them links and half unlinked pairs"
    note = f"{result.queries:,} queries, {protocol}. {1e3 * result.seconds_per_query:.3g} ms each."
    return Table(title, [], rows, note)


def evaluate(
    runnable: o.ModelOrNetworkFile,
    data: Annotated[str | None, flag(EVALUATION_DATA, metavar="DATA")] = None,
    split: Annotated[str, flag(SPLIT)] = SPLIT.default,
    filter: Annotated[str, flag(FILTER)] = FILTER.default,
    ties: Annotated[str, flag(TIES)] = TIES.default,
    limit: Annotated[int | None, flag(LIMIT)] = LIMIT.default,
    backend: Annotated[str | None, flag(BACKEND)] = BACKEND.default,
    synapses: o.Synapses = SYNAPSES.default,
    columns: o.Columns = None,
    encoding: o.Encoding = None,
    delimiter: o.Delimiter = None,
    threads: o.Threads = None,
    device: Annotated[str, flag(DEVICE)] = DEVICE.default,
    json: o.Json = False,
) -> None:
    """Measure link prediction on held-out triples."""
    from grsnn.deploy import evaluate

    result = evaluate(
        runnable,
        data,
        columns=columns,
        encoding=encoding,
        delimiter=delimiter,
        split=split,
        filter=filter,
        ties=ties,
        limit=limit,
        backend=backend,
        synapses=synapses,
        threads=threads,
        device=device,
    )
    warn_of_overflows(result.overflows)
    if json:
        show_json(result.to_json())
    else:
        show(_evaluation_table(result))
