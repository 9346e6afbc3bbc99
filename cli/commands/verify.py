"""`grsnn verify`."""

from typing import TYPE_CHECKING, Annotated

from grsnn.cli import options as o
from grsnn.cli.options import flag
from grsnn.cli.terminal import show, show_json
from grsnn.cli.warnings import warn_of_overflows
from grsnn.core.errors import GrsnnError
from grsnn.core.tables import Table
from grsnn.deploy.backends.table import VERIFY_BACKEND
from grsnn.deploy.options import LAYOUT, SYNAPSES, VERIFY_QUERIES

if TYPE_CHECKING:
    from grsnn.deploy.verification.results import Verification


def show_verification(result: "Verification") -> None:
    """Print what was compared, and what differed."""
    counts = {
        "Queries": result.queries,
        "Neuron steps compared": result.compared,
        "Spikes": result.spikes,
        "Spikes in the head": result.head_spikes,
        "Mismatches": result.mismatches,
    }
    rows = [[name, f"{count:,}"] for name, count in counts.items() if count is not None]
    in_lava = f"{result.layout} layout, {result.synapses} synapses, " if result.layout else ""
    title = f"{result.backend} ({in_lava}{result.mapping} mapping) against PyTorch in quantised mode"
    changed = result.float_differences / result.compared
    note = (
        f"Apart from this, quantising changes {changed:.2%} of the neuron steps; "
        f"the float model fires {result.float_spikes:,} spikes."
    )
    show(Table(title, [], rows, note))


def require_passed(result: "Verification") -> None:
    """Warn of overflows, and raise `GrsnnError` unless the verification passed."""
    warn_of_overflows(result.overflows)
    if result.first_mismatch:
        raise GrsnnError(f"{result.mismatches:,} mismatches. First, {result.first_mismatch}.")
    if not result.passed:
        raise GrsnnError(
            "no neuron fired, so the comparison shows nothing. Train longer, or raise --queries."
        )


def verify(
    network: o.NetworkFile,
    queries: Annotated[int, flag(VERIFY_QUERIES)] = VERIFY_QUERIES.default,
    backend: Annotated[str, flag(VERIFY_BACKEND)] = VERIFY_BACKEND.default,
    layout: o.Layout = LAYOUT.default,
    synapses: o.Synapses = SYNAPSES.default,
    json: o.Json = False,
) -> None:
    """Compare a network with PyTorch, spike for spike."""
    from grsnn.deploy import verify

    result = verify(network, queries, backend=backend, layout=layout, synapses=synapses)
    if json:
        show_json(result.to_json())
    else:
        show_verification(result)
    require_passed(result)
