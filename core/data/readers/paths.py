"""From a file or a folder to the reader for its format."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from grsnn.core.data.readers.listing import Listing, join_splits
from grsnn.core.data.readers.matrix import read_matrix
from grsnn.core.data.readers.networks import read_gml, read_graphml
from grsnn.core.data.readers.openke import read_openke
from grsnn.core.data.readers.rdf import read_ntriples, read_turtle
from grsnn.core.data.readers.source import Source, counted, format_suffix
from grsnn.core.data.readers.tables import read_table
from grsnn.core.errors import InputError

_TABLES = (".txt", ".tsv", ".csv", ".tab", ".edges", ".edgelist", ".triples", ".cites")
_READERS: dict[str, Callable[[Source, str | None], Listing]] = {
    **dict.fromkeys(_TABLES, read_table),
    ".nt": read_ntriples,
    ".ttl": read_turtle,
    ".graphml": read_graphml,
    ".gml": read_gml,
    ".mtx": read_matrix,
}
_UNSUPPORTED = (
    ".json",
    ".jsonld",
    ".jsonl",
    ".rdf",
    ".owl",
    ".gexf",
    ".dot",
    ".net",
    ".nq",
    ".trig",
    ".parquet",
)
_SPLIT_STEMS = {"train": "train(ing)?", "valid": "val|valid|validation|dev", "test": "test(ing)?"}


def read_path(path: Path, columns: str | None) -> Listing:
    """The edges of a graph file, of a folder of splits, or of a folder with one graph file."""
    if not path.is_dir():
        return require_edges(_read_file(Source(path), columns), path)
    name = own_name(path)
    files = _graph_files(path)
    chosen = _split_files(path, files) or {"": _only_graph(path, files)}
    parts = {
        split: _read_file(Source(file, f"{name}/{file.name}"), columns) for split, file in chosen.items()
    }
    first = next(iter(chosen))
    require_edges(parts[first], chosen[first])
    listing = join_splits(name, parts) if first else replace(parts[first], name=name)
    if unread := [file.name for file in files if file not in chosen.values() and "2id." not in file.name]:
        note = f"{name}: ignored {counted(len(unread), 'other file')}: {', '.join(unread[:5])}"
        return replace(listing, notes=(*listing.notes, note))
    return listing


def own_name(folder: Path) -> str:
    """The name of a folder, also where its path is `.` or ends in `..`."""
    return folder.resolve().name if folder.name in ("", "..") else folder.name


def require_edges(listing: Listing, where: object) -> Listing:
    if not len(listing.triples):
        raise InputError(
            f"{where} holds no edges. Give rows of head, relation and tail, or of head and tail."
        )
    return listing


def _read_file(source: Source, columns: str | None) -> Listing:
    suffix = format_suffix(source.path)
    if suffix in _UNSUPPORTED:
        raise source.error(f"grsnn does not read {suffix} files. Convert it to CSV, Turtle or GraphML.")
    if _stem(source.path).endswith("2id"):
        return read_openke(source, columns)
    return _READERS.get(suffix, read_table)(source, columns)


def _stem(file: Path) -> str:
    return file.name.lower().removesuffix(".gz").removesuffix(format_suffix(file))


def _graph_files(folder: Path) -> list[Path]:
    try:
        files = sorted(file for file in folder.iterdir() if file.is_file())
    except OSError as error:
        raise InputError(f"{folder} cannot be read ({error.strerror}). Check its permissions.") from error
    return [
        file
        for file in files
        if (format_suffix(file) in _READERS or re.fullmatch("|".join(_SPLIT_STEMS.values()), _stem(file)))
        and not file.name.lower().startswith((".", "readme", "licen"))
    ]


def _split_files(folder: Path, files: list[Path]) -> dict[str, Path]:
    """The file of each split, if there is one to train on. Named triples win over OpenKE's coded ones."""
    for ending in ("", "2id"):
        found = {
            split: [file for file in files if re.fullmatch(f"({stem}){ending}", _stem(file))]
            for split, stem in _SPLIT_STEMS.items()
        }
        if found["train"]:
            for split, rivals in found.items():
                if len(rivals) > 1:
                    names = " and ".join(file.name for file in rivals)
                    raise InputError(f"{folder} has {names}; keep one file for the {split} split.")
            return {split: rivals[0] for split, rivals in found.items() if rivals}
    return {}


def _only_graph(folder: Path, files: list[Path]) -> Path:
    graphs = [file for file in files if _stem(file) == "edges"] or files
    if len(graphs) != 1:
        has = (
            f"{counted(len(graphs), 'graph file')}, such as {graphs[0].name}," if graphs else "no graph file"
        )
        raise InputError(
            f"{folder} has {has} and no train.txt. Give one file, or name them train, valid and test."
        )
    return graphs[0]
