"""What the field's tools mean by a table: Gephi, Neo4j, KONECT, and splits that hold false triples."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence

from grsnn.core.data.readers.roles import ENDS, candidates, folded, id_space
from grsnn.core.data.readers.tables.cells import Cells, Row, column_of
from grsnn.core.data.readers.tables.dialect import KONECT_BANNER
from grsnn.core.data.readers.tables.header import is_index_name
from grsnn.core.data.readers.values import (
    are_directions,
    are_row_numbers,
    are_truth_values,
    are_whole_numbers,
)

_TRUTH_NAME = re.compile(r"(is|gold|true)?(label|truth|true|correct|valid|positive|fact)|class|y|groundtruth")
_KONECT_WEIGHTED = re.compile(r"(multi)?(pos)?(weighted|signed)")


def bookkeeping_columns(cells: Cells, header: Row) -> set[int]:
    """The columns that their names and values rule out as an end, the relation or the weight."""
    rows = cells.sample_below(header.line) or [row for row in cells.sample if row.line > header.line]
    direction = direction_column(cells, header)
    found = set()
    for place, name in enumerate(header.cells):
        values = column_of(rows, place)
        word = folded(name)
        is_edge_id = word in ("id", "edgeid") and len(set(values)) == len(values)
        is_unused_by_gephi = direction is not None and (word == "timeset" or not any(values))
        is_truth = word != "label" and is_truth_name(name) and are_truth_values(values)
        is_sparse_property = ":" in name and "weight" in candidates([name]) and not all(values)
        is_marked = is_index_name(name) or name.upper().endswith(":IGNORE") or place == direction
        if is_marked or is_edge_id or is_unused_by_gephi or is_truth or is_sparse_property:
            found.add(place)
    return found


def direction_column(cells: Cells, header: Row | None) -> int | None:
    """The column of Gephi's `Type`, which holds `Directed` or `Undirected` and is no relation."""
    rows = [row for row in cells.sample if header and row.line > header.line and row.cells != header.cells]
    for place, name in enumerate(header.cells if header else ()):
        if folded(name) in ("type", "edgetype") and are_directions(column_of(rows, place)):
            return place
    return None


def gephi_relation(cells: Cells, header: Row, names: Sequence[str]) -> dict[str, list[int]]:
    """The columns that could be the relation if Gephi's table has a `Kind`: that, and any `Label`."""
    kinds = [place for place, name in enumerate(names) if folded(name) == "kind"]
    if not kinds or direction_column(cells, header) is None:
        return {}
    return {"relation": kinds + candidates(names).get("relation", [])}


def konect_banner(cells: Cells) -> re.Match[str] | None:
    """The first line of a KONECT file, such as `% bip unweighted`: its form and its kind of weights."""
    if not cells.comments or cells.comments[0].line != 1:
        return None
    is_numbered = all(are_whole_numbers(column_of(cells.sample, place)) for place in (0, 1))
    return KONECT_BANNER.fullmatch(" ".join(cells.comments[0].cells)) if is_numbered else None


def konect_columns(cells: Cells) -> dict[str, int] | None:
    """The layout of a KONECT file: two ends, then perhaps a weight and a time."""
    banner = konect_banner(cells)
    if not banner:
        return None
    if banner[2] == "dynamic":
        cells.source.warn("this KONECT graph changes over time; read every edge that it ever has")
    is_weighted = cells.width > 2 and _KONECT_WEIGHTED.fullmatch(banner[2] or "")
    return {"head": 0, "tail": 1} | ({"weight": 2} if is_weighted else {})


def id_spaces(cells: Cells, header: Row | None, columns: Mapping[str, int]) -> tuple[str, str] | None:
    """The kinds of the heads and of the tails, if each has ids of its own."""
    banner = konect_banner(cells)
    spaces: list[str | None]
    if banner and banner[1] == "bip":
        spaces = [{0: "left", 1: "right"}.get(columns[end]) for end in ENDS]
    else:
        spaces = [id_space(header.cell(columns[end])) if header else None for end in ENDS]
    head, tail = spaces
    if head is None or tail is None or head == tail:
        return None
    return head or "global", tail or "global"


def is_truth_name(name: str) -> bool:
    return bool(_TRUTH_NAME.fullmatch(folded(name)))


def has_truth_values(rows: Sequence[Row], place: int) -> bool:
    values = column_of(rows, place)
    return are_truth_values(values) and not (place == 0 and are_row_numbers(values))


def truth_column(cells: Cells, header: Row | None, taken: Collection[int]) -> int | None:
    """The column, not among those `taken`, that is likeliest to say whether each triple is true."""
    header = header or Row(0, [])
    rows = cells.sample_below(header.line)
    places = [
        place
        for place in range(cells.width)
        if place not in taken and folded(header.cell(place)) != "id" and has_truth_values(rows, place)
    ]

    def likelihood(place: int) -> tuple[bool, int, int]:
        return is_truth_name(header.cell(place)), len(set(column_of(rows, place))), place

    return max(places, key=likelihood, default=None)
