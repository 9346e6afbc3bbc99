"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer


def option(help: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=help, metavar=metavar)


def argument(metavar: str, help: str) -> Any:
    return typer.Argument(metavar=metavar, help=help)


Data = Annotated[str, argument("DATA", "A graph file, a folder of splits, or a benchmark's name.")]
ModelFile = Annotated[Path, argument("MODEL", "A model.pt from grsnn train.")]
NetworkFile = Annotated[Path, argument("NETWORK", "A .grsnn file from grsnn-compile.")]
Subject = Annotated[Path, argument("MODEL|NETWORK", "A model.pt or a .grsnn file.")]
ModelOutput = Annotated[Path, option("The model file to write.", "-o", "--output")]
Json = Annotated[bool, option("Print one JSON object and nothing else.", "--json")]
Columns = Annotated[str | None, option("The graph's head, relation and tail columns, by name or position.")]
OtherGraph = Annotated[
    str | None, option("Use this graph, with the same relations, not the test graph.", metavar="DATA")
]
Threads = Annotated[int | None, option("Threads to use; by default one per core.")]
Device = Annotated[str, option("cpu, cuda or cuda:N. A GPU uses the plain PyTorch path.")]
Layout = Annotated[str, option("Lava's processes: packed, or per-entity for a few entities.")]
Synapses = Annotated[str, option("How Lava simulates synapses: auto, stock (unmodified), sparse or fused.")]
Relation = Annotated[str | None, option("The relation; not needed if the graph has only one.")]
Names = Annotated[Path | None, option("A file of ids and readable labels.")]
