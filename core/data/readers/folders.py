"""Which files of a folder hold the graph: those of its splits, or its one graph file."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from grsnn.core.data.options import ReadOptions
from grsnn.core.data.readers.coded import LIBKGE, scheme_of
from grsnn.core.data.readers.formats import READERS, TABLE_SUFFIXES, read_file
from grsnn.core.data.readers.listing import Listing, join_splits, require_edges
from grsnn.core.data.readers.source import SPLIT_NAMES, Source, format_suffix, split_named, stem
from grsnn.core.data.readers.wording import counted
from grsnn.core.errors import InputError

# A file in another format, such as JSON, often only describes the graph that lies beside it in one of these.
_LIKELIEST_SUFFIXES = (*TABLE_SUFFIXES, ".nt", ".ttl", ".graphml", ".gml", ".mtx")


def read_path(path: Path, options: ReadOptions) -> Listing:
    """The edges of a graph file, of a folder of splits, or of a folder with one graph file."""
    if not path.is_dir():
        return require_edges(read_file(Source(path, options)), path)
    name = own_name(path)
    entries = _entries(path)
    files = [entry for entry in entries if entry.is_file() and _may_hold_a_graph(entry)]

    def read(file: Path) -> Listing:
        return read_file(Source(file, options, f"{name}/{file.relative_to(path).as_posix()}"))

    if splits := _split_files(path, files) or _pykeen_splits(entries):
        parts = {split: read(file) for split, file in splits.items()}
        require_edges(parts["train"], splits["train"])
        listing = join_splits(name, parts)
        used = list(splits.values())
    else:
        used = [_only_graph(path, files)]
        listing = replace(require_edges(read(used[0]), used[0]), name=name)
    if unread := [file.name for file in files if file not in used and not _holds_names(file)]:
        return listing.with_notes(
            f"{name}: ignored {counted(len(unread), 'other file')}: {', '.join(unread[:5])}"
        )
    return listing


def own_name(folder: Path) -> str:
    """The name of a folder, also where its path is `.` or ends in `..`."""
    return folder.resolve().name if folder.name in ("", "..") else folder.name


def _entries(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder} cannot be read ({error.strerror}). Check its permissions.") from error


def _may_hold_a_graph(file: Path) -> bool:
    if file.name.lower().startswith((".", "~$", "readme", "licen")):
        return False
    return (
        format_suffix(file) in READERS or split_named(stem(file)) is not None or file.name.startswith("out.")
    )


def _holds_names(file: Path) -> bool:
    return stem(file).endswith(("2id", "_to_id"))


def _split_files(folder: Path, files: list[Path]) -> dict[str, Path]:
    """The file of each split, if there is one to train on. Named triples win over coded ones."""
    named = [file for file in files if scheme_of(file) is not LIBKGE]
    for rivals, ending in ((named, ""), (files, ""), (files, "2id")):
        found: dict[str | None, list[Path]] = {}
        for file in rivals:
            if stem(file).endswith(ending):
                found.setdefault(split_named(stem(file).removesuffix(ending)), []).append(file)
        if "train" in found:
            return {split: _only_one(folder, split, found[split]) for split in SPLIT_NAMES if split in found}
    return {}


def _only_one(folder: Path, split: str, files: list[Path]) -> Path:
    if len(files) > 1:
        names = " and ".join(file.name for file in files)
        raise InputError(f"{folder} has {names}; keep one file for the {split} split.")
    return files[0]


def _pykeen_splits(entries: list[Path]) -> dict[str, Path]:
    """The file of each split of a data set that PyKEEN saved, each in a folder of its own."""
    files = {
        split_named(entry.name.removesuffix("_triples")): entry / "numeric_triples.tsv.gz"
        for entry in entries
        if entry.is_dir() and (entry / "numeric_triples.tsv.gz").is_file()
    }
    return {split: files[split] for split in SPLIT_NAMES if split in files} if "train" in files else {}


def _only_graph(folder: Path, files: list[Path]) -> Path:
    """The one graph file: that which a convention names, else the only one in a likely format, or in any."""
    likely = [file for file in files if format_suffix(file) in _LIKELIEST_SUFFIXES]
    konect = [file for file in files if file.name.startswith("out.")]
    graphs = (
        [file for file in likely if stem(file) == "edges"]
        or [file for file in files if stem(file) in ("edges", "numeric_triples")]
        or [file for file in konect if file.with_name(f"meta{file.name.removeprefix('out')}").exists()]
        or likely
        or files
    )
    if len(graphs) == 1:
        return graphs[0]
    has = f"{counted(len(graphs), 'graph file')}, such as {graphs[0].name}," if graphs else "no graph file"
    raise InputError(
        f"{folder} has {has} and no train.txt. Give one file, or name them train, valid and test."
    )
