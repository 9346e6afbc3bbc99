"""`grsnn compile`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from grsnn.cli import options as o
from grsnn.cli.options import option
from grsnn.cli.terminal import say, show, show_json


def show_compiled(report: Mapping[str, Any]) -> None:
    from grsnn.compile import summary

    show(summary.network_table(report), summary.accuracy_table(report), *summary.placement_tables(report))


def compile_(
    model: o.ModelFile,
    output: Annotated[Path, option("The network file to write.", "-o", "--output")] = Path("model.grsnn"),
    target: Annotated[str, option("loihi2, or cpu for the same integers without a placement.")] = "loihi2",
    weight_bits: Annotated[int | None, option("2 to 8; by default as trained, or 8.")] = None,
    mapping: Annotated[str, option("direct, summed, or auto for the smaller.")] = "auto",
    chips: Annotated[int | None, option("Fail if the network needs more chips than this.")] = None,
    fan_in: Annotated[
        int | None, option("Edges into a hub; by default limited only if weights need it.")
    ] = None,
    target_file: Annotated[Path | None, option("A TOML file of chip limits to use instead of ours.")] = None,
    netx: Annotated[Path | None, option("Also write the spiking head here, as NetX HDF5.")] = None,
    graph: o.OtherGraph = None,
    columns: o.Columns = None,
    threads: o.Threads = None,
    json: o.Json = False,
) -> None:
    """Quantise a model, and map it to Lava and Loihi 2."""
    from grsnn.compile import compile_model
    from grsnn.core.files import require_writable

    for path in filter(None, (output, netx)):
        require_writable(path, model, graph, target_file)
    network = compile_model(
        model,
        target=target,
        graph=graph,
        columns=columns,
        weight_bits=weight_bits,
        mapping=mapping,
        chips=chips,
        fan_in=fan_in,
        target_file=target_file,
        threads=threads,
    )
    if netx:
        from grsnn.deploy import export_head

        export_head(network.model, netx)
    network.save(output)
    if json:
        return show_json({**network.report, "output": str(output)})
    show_compiled(network.report)
    return say(f"Wrote {output}.")
