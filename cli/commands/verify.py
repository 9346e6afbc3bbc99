"""`grsnn verify`."""

from typing import TYPE_CHECKING, Annotated

from grsnn.cli import options as o
from grsnn.cli.options import option
from grsnn.cli.terminal import show, show_json
from grsnn.cli.warnings import warn_of_overflows
from grsnn.core.errors import GrsnnError
from grsnn.core.tables import Table

if TYPE_CHECKING:
    from grsnn.deploy.verification.results import Verification


def show_verification(result: "Verification") -> None:
    how = f"{result.layout} layout, {result.synapses} synapses, " if result.layout else ""
    rows = [
        ["Queries", result.queries],
        ["Neuron steps compared", result.compared],
        ["Spikes", result.spikes],
    ]
    rows += [["Spikes in the head", result.head_spikes]] * (result.head_spikes is not None)
    rows += [["Mismatches", result.mismatches]]
    changed = result.float_differences / result.compared
    note = (
        f"Apart from this, quantising changes {changed:.2%} of the neuron steps; "
        f"the float model fires {result.float_spikes:,} spikes."
    )
    title = f"{result.backend} ({how}{result.mapping} mapping) against PyTorch in quantised mode"
    show(Table(title, [], [[str(name), f"{value:,}"] for name, value in rows], note))


def require_passed(result: "Verification") -> None:
    warn_of_overflows(result.overflows)
    if result.first_mismatch:
        raise GrsnnError(f"{result.mismatches:,} mismatches. First, {result.first_mismatch}.")
    if not result.passed:
        raise GrsnnError(
            "no neuron fired, so the comparison shows nothing. Train longer, or raise --queries."
        )


def verify(
    network: o.NetworkFile,
    queries: Annotated[int, option("How many test queries to compare.")] = 16,
    backend: Annotated[str, option("lava, fast or loihi2.")] = "lava",
    layout: o.Layout = "packed",
    synapses: o.Synapses = "auto",
    json: o.Json = False,
) -> None:
    """Compare a network with PyTorch, spike for spike."""
    from grsnn.deploy import verify

    result = verify(network, queries, backend=backend, layout=layout, synapses=synapses)
    show_json(result.to_json()) if json else show_verification(result)
    require_passed(result)
