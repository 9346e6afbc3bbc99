"""`grsnn paths`."""

from typing import TYPE_CHECKING, Annotated

from grsnn.cli import options as o
from grsnn.cli.options import option
from grsnn.cli.terminal import show, show_json
from grsnn.core.tables import Table

if TYPE_CHECKING:
    pass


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
