"""Matrix Market adjacency matrices. Nodes are named by their row numbers, from 1."""

from __future__ import annotations

import io
import re
from itertools import repeat

import numpy as np

from grsnn.core import limits
from grsnn.core.data.readers.listing import Listing, collect
from grsnn.core.data.readers.source import Source, counted

_BANNER = r"%%matrixmarket\s+matrix\s+coordinate\s+(pattern|integer|real|double)\s+(general|symmetric)"
_NUMBER = r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?"


def read_matrix(source: Source, columns: str | None) -> Listing:
    from scipy.io import mmread

    source.refuse_columns(columns, "Matrix Market")
    lines = [line.strip() for line in source.read_text().split("\n")]
    banner = re.fullmatch(_BANNER, lines[0].lower())
    if not banner:
        wanted = "%%MatrixMarket matrix coordinate pattern|integer|real general|symmetric"
        raise source.error(f"the first line must be `{wanted}`. Save it as a sparse matrix.", 1)
    weighted, directed = banner[1] != "pattern", banner[2] == "general"
    body = {number: line for number, line in enumerate(lines, 1) if line and not line.startswith("%")}
    size = _checked_size(source, body, weighted)

    # Declared general, a symmetric matrix comes back as listed and not mirrored.
    header = f"%%MatrixMarket matrix coordinate {'real' if weighted else 'pattern'} general"
    with source.parsing("Matrix Market"):
        matrix = mmread(io.BytesIO("\n".join([header, *body.values(), ""]).encode()))
    if not np.isfinite(matrix.data).all():
        raise source.error("an entry is too large for a floating-point number. Correct it.")
    kept = matrix.data != 0
    if not kept.all():
        source.note(f"skipped {counted(int((~kept).sum()), 'explicit zero')}")
    names = [str(number) for number in range(1, size + 1)]
    heads, tails = (map(names.__getitem__, ends[kept].tolist()) for ends in (matrix.row, matrix.col))
    edges = zip(heads, repeat(None), tails, matrix.data[kept].tolist() if weighted else repeat(None))
    return collect(source, edges, f"Matrix Market, {banner[2]}", nodes=names, directed=directed)


def _checked_size(source: Source, body: dict[int, str], weighted: bool) -> int:
    """The number of nodes, once the size line and entries are found sound.

    SciPy allocates whatever the size line says, and reads `1,5` as 1.
    """
    numbers = iter(body)
    first = next(numbers, None)
    sizes = re.fullmatch(r"(\d{1,18})\s+(\d{1,18})\s+(\d{1,18})", body[first] if first else "", re.ASCII)
    if not sizes:
        raise source.error("the size line `rows columns entries` is missing. Add it.", first)
    rows, columns, entries = map(int, sizes.groups())
    limits.require_at_most("entities", rows, limits.ENTITIES, str(source.path))
    limits.require_at_most("edges", entries, limits.EDGES, str(source.path))
    if rows != columns:
        raise source.error(f"the matrix is {rows:,} by {columns:,}. Give a square adjacency matrix.", first)
    if entries != len(body) - 1:
        raise source.error(
            f"the count is {entries:,} but {len(body) - 1:,} follow. Is the file whole?", first
        )
    entry = re.compile(r"(\d{1,18})\s+(\d{1,18})" + (rf"\s+{_NUMBER}" if weighted else ""), re.ASCII)
    for number in numbers:
        match = entry.fullmatch(body[number])
        if not match or not (1 <= int(match[1]) <= rows and 1 <= int(match[2]) <= rows):
            wanted = f"a row and a column from 1 to {rows:,}{', and a number' if weighted else ''}"
            raise source.error(f"an entry must be {wanted}. Correct it.", number)
    return rows
