"""Benchmarks by name: downloaded, checked and cached, or read from the folder in `GRSNN_DATA`."""

from __future__ import annotations

import difflib
import hashlib
import os
import re
import tarfile
import tempfile
import textwrap
from dataclasses import dataclass
from pathlib import Path

from grsnn.core.data.readers.source import silenced
from grsnn.core.errors import InputError
from grsnn.core.files import atomic_write

_SPLIT_FILES = ("train.txt", "valid.txt", "test.txt")
_EDGE_FILE = "edges.txt"
_LARGEST_MEMBER = 1 << 26  # bytes; PubMed's list of citations has under 2 MB
_TIMEOUT_SECONDS = 30


@dataclass(frozen=True)
class Benchmark:
    """Where a benchmark's files come from. `url` may hold `{folder}` and `{file}`.

    An `inductive` one has a second folder, `<folder>_ind`. With `member`, the download is a tar archive of
    no known checksum, and the edges in that member are checked in its place.
    """

    folder: str
    url: str
    files: tuple[str, ...] = _SPLIT_FILES
    inductive: bool = False
    member: str | None = None

    @property
    def folders(self) -> tuple[str, ...]:
        return (self.folder, f"{self.folder}_ind") if self.inductive else (self.folder,)


_RAW = "https://raw.githubusercontent.com"
_ROTATE = "https://github.com/DeepGraphLearning/KnowledgeGraphEmbedding/raw/master/data"
_GRAIL = f"{_RAW}/kkteru/grail/master/data/{{folder}}/{{file}}"
_SMALL = f"{_RAW}/ZhenfengLei/KGDatasets/master"
_LINQS = "https://linqs-data.soe.ucsc.edu/public"

BENCHMARKS = {
    "wn18rr": Benchmark("WN18RR", f"{_ROTATE}/wn18rr/{{file}}"),
    "fb15k-237": Benchmark("FB15k-237", f"{_ROTATE}/FB15k-237/{{file}}"),
    **{
        f"{parent.lower()}-v{version}": Benchmark(f"{parent}_v{version}", _GRAIL, inductive=True)
        for parent in ("WN18RR", "fb237")
        for version in (1, 2, 3, 4)
    },
    "cora": Benchmark("Cora", f"{_RAW}/tkipf/pygcn/master/data/cora/cora.cites", (_EDGE_FILE,)),
    "citeseer": Benchmark("CiteSeer", f"{_LINQS}/lbc/citeseer.tgz", (_EDGE_FILE,), member="citeseer.cites"),
    "pubmed": Benchmark(
        "PubMed", f"{_LINQS}/Pubmed-Diabetes.tgz", (_EDGE_FILE,), member="Pubmed-Diabetes.DIRECTED.cites.tab"
    ),
    **{name.lower(): Benchmark(name, f"{_SMALL}/{name}/{{file}}") for name in ("UMLS", "Kinship", "Nations")},
    "countries-s1": Benchmark("Countries_S1", f"{_SMALL}/Countries/Countries_S1/{{file}}"),
}


def find(name: str) -> Benchmark | None:
    """The benchmark of this name or folder name. Case, `-` and `_` do not matter."""
    return next((entry for known, entry in BENCHMARKS.items() if _folded(known) == _folded(name)), None)


def hint(name: str) -> str:
    """Advice for a name that is neither a path nor a benchmark."""
    if near := difflib.get_close_matches(name.lower(), BENCHMARKS, n=1):
        return f"Did you mean {near[0]}?"
    return f"Check the path, or give one of {', '.join(BENCHMARKS)}."


def fetch(benchmark: Benchmark) -> Path:
    """The benchmark's folder. With `GRSNN_DATA` set, nothing is downloaded and its files are trusted."""
    local = os.environ.get("GRSNN_DATA")
    root = Path(local).expanduser() if local else _cache()
    for folder in benchmark.folders:
        if not local:
            for file in benchmark.files:
                _provide(benchmark, root / folder / file)
        elif not (root / folder).is_dir():
            raise InputError(
                f"GRSNN_DATA is {root}, which has no folder {folder}. Add it, or unset GRSNN_DATA."
            )
    return root / benchmark.folder


def checksums() -> dict[str, str]:
    """The SHA-256 of each `folder/file`; for one taken from an archive, that of its sorted lines."""
    rows = (line.split() for line in Path(__file__).with_name("catalogue.sha256").read_text().splitlines())
    return {row[1]: row[0] for row in rows if row[0] != "#"}


def digest(benchmark: Benchmark, content: bytes) -> str:
    if benchmark.member:
        content = b"".join(sorted(content.splitlines(keepends=True)))
    return hashlib.sha256(content).hexdigest()


def _folded(name: str) -> str:
    return re.sub("[-_]", "", name.lower())


def _cache() -> Path:
    import pooch

    return Path(os.environ.get("GRSNN_CACHE") or pooch.os_cache("grsnn")).expanduser()


def _provide(benchmark: Benchmark, target: Path) -> None:
    """Download `target`, unless it is there and sound."""
    expected = checksums()[f"{target.parent.name}/{target.name}"]
    url = benchmark.url.format(folder=target.parent.name, file=target.name)
    advice = f"Try again, or set GRSNN_DATA to a folder that holds {target.parent.name}/{target.name}."
    try:
        if target.is_file() and digest(benchmark, target.read_bytes()) == expected:
            return
        target.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot use {target} ({error.strerror}). Set GRSNN_CACHE to another folder."
        ) from error
    try:
        content = _download(url, benchmark.member)
    except Exception as error:  # requests, tarfile and zlib share no base class
        raise InputError(f"cannot download {url} ({textwrap.shorten(str(error), 160)}). {advice}") from error
    if digest(benchmark, content) != expected:
        raise InputError(f"{url} does not match its checksum, so it was not kept. {advice}")
    with atomic_write(target) as file:
        file.write(content)


def _download(url: str, member: str | None) -> bytes:
    import pooch

    with tempfile.TemporaryDirectory() as folder, silenced(pooch.get_logger()):
        downloader = pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS)
        path = Path(pooch.retrieve(url, None, "download", folder, downloader=downloader))
        return _citations(path, member) if member else path.read_bytes()


def _citations(archive: Path, member: str) -> bytes:
    """A LINQS list of citations as `id<tab>id` lines. The archive is read, never unpacked to the disk."""
    with tarfile.open(archive) as tar:
        for entry in tar:
            wanted = entry.isfile() and Path(entry.name).name == member and entry.size <= _LARGEST_MEMBER
            if wanted and (file := tar.extractfile(entry)):
                text = file.read()
                # PubMed's rows are `number paper:id | paper:id`, below two of headings.
                pairs = re.findall(rb"paper:(\d+)\s+\|\s+paper:(\d+)", text) or map(
                    bytes.split, text.splitlines()
                )
                return b"".join(b"\t".join(pair) + b"\n" for pair in pairs if pair)
    raise tarfile.TarError(f"the archive has no {member}")
