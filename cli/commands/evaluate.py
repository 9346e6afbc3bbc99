"""`grsnn evaluate`."""

from typing import TYPE_CHECKING, Annotated

from grsnn.cli import options as o
from grsnn.cli.options import option
from grsnn.cli.terminal import show, show_json
from grsnn.cli.warnings import warn_of_overflows
from grsnn.core.tables import Table

if TYPE_CHECKING:
    pass


_METRICS = {"mr": "Mean rank", "hits@10_50": "Hits@10 of 50", "mrr": "MRR", "auroc": "AUROC", "ap": "AP"}


def evaluate(
    subject: o.Subject,
    data: Annotated[str | None, option("Other data with the same relations.")] = None,
    split: Annotated[str, option("test or valid.")] = "test",
    filter: Annotated[str, option("True answers that are no rivals: all, or the graph's facts.")] = "all",
    ties: Annotated[str, option("The rank of a tied answer: worst, mean or best.")] = "worst",
    limit: Annotated[int | None, option("Use a fixed sample of this many triples.")] = None,
    backend: Annotated[str | None, option("fast (the default), torch, lava or loihi2.")] = None,
    synapses: o.Synapses = "auto",
    columns: o.Columns = None,
    threads: o.Threads = None,
    device: o.Device = "cpu",
    json: o.Json = False,
) -> None:
    """Measure link prediction on held-out triples."""
    settings = {name: value for name, value in locals().items() if name != "json"}
    from grsnn.deploy import evaluate

    result = evaluate(**settings)
    warn_of_overflows(result.overflows)
    if json:
        return show_json(result.to_json())
    figures = result.metrics | {"spike_rate": result.spike_rate}
    rows = [
        [_METRICS.get(name, name.replace("_", " ").capitalize()), f"{value:.4f}"]
        for name, value in figures.items()
    ]
    protocol = (
        f"ranked among {result.candidates:,} entities in both directions; "
        f"filter {result.filter}, ties {result.ties}"
    )
    protocol = protocol if result.criterion == "mrr" else "half of them links and half unlinked pairs"
    note = f"{result.queries:,} queries, {protocol}. {1e3 * result.seconds_per_query:.3g} ms each."
    return show(
        Table(
            f"{result.data}, {result.split} ({result.backend} back end, {result.arithmetic})", [], rows, note
        )
    )
