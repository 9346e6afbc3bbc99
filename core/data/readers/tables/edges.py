"""The edges in a table: one to a row, or as SIF lists them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from grsnn.core.data.readers.listing import Listing, ListingBuilder
from grsnn.core.data.readers.roles import ENDS, ROLES, column_entry, columns_option, names_both_ends
from grsnn.core.data.readers.source import Source, format_suffix
from grsnn.core.data.readers.tables import conventions
from grsnn.core.data.readers.tables.cells import Batch, Cells, Row, batches_of
from grsnn.core.data.readers.tables.delimited import delimited_cells
from grsnn.core.data.readers.tables.header import stands_out
from grsnn.core.data.readers.tables.layout import Layout, find_layout
from grsnn.core.data.readers.tables.truth import TruthColumn
from grsnn.core.data.readers.tables.typed import excel_cells, parquet_cells
from grsnn.core.data.readers.values import is_number
from grsnn.core.data.readers.wording import counted, shown
from grsnn.core.errors import InputError

TYPED_TABLES = {".xlsx": excel_cells, ".xlsm": excel_cells, ".parquet": parquet_cells, ".pq": parquet_cells}


def open_table(source: Source, *, spaces: bool = True) -> Cells:
    """The cells of a table in any format. Without `spaces`, a space never separates cells."""
    if opener := TYPED_TABLES.get(format_suffix(source.path)):
        return opener(source)
    return delimited_cells(source, spaces=spaces)


def read_table(source: Source) -> Listing:
    """The edges of a file that has one to a row."""
    return read_cells(open_table(source))


def read_sif(source: Source) -> Listing:
    """The edges of Cytoscape's SIF: a head, a relation and any number of tails, or a node alone."""
    cells = delimited_cells(source)
    has_relations = any(len(row.cells) > 2 for row in cells.sample)
    if not has_relations or _has_sif_header(cells):
        return read_cells(cells)
    lone_nodes = []

    def one_tail_to_a_row() -> Iterator[Row]:
        for line, (head, *rest) in cells.rows():
            if not rest:
                lone_nodes.append(head)
            elif len(rest) == 1:
                yield Row(line, [head, *rest])  # to be refused for its missing tail
            yield from (Row(line, [head, rest[0], tail]) for tail in rest[1:] if tail)

    triples = Cells(source, f"SIF, {cells.form}", batches_of(one_tail_to_a_row()), comments=cells.comments)
    layout = Layout({"head": 0, "relation": 1, "tail": 2}) if source.options.columns is None else None
    return read_cells(triples, layout, lone_nodes)


def _has_sif_header(cells: Cells) -> bool:
    """Whether a header makes the file an ordinary table, whose further columns are no tails."""
    first = cells.first_full_row()
    return names_both_ends(first.cells) and stands_out(cells, first)


def read_cells(cells: Cells, layout: Layout | None = None, nodes: Sequence[str] = ()) -> Listing:
    """The edges in a table. `layout` is for a format that prescribes one, and `nodes` may lack edges."""
    source = cells.source
    builder = ListingBuilder(source)
    if not cells.sample:
        return builder.finish("no rows")
    layout = layout or find_layout(cells)
    _report_unused(cells, layout)
    truth = TruthColumn.find(cells, layout)
    direction_place = conventions.direction_column(cells, layout.header)
    if direction_place in layout.columns.values():
        direction_place = None
    directions: set[str] = set()
    for batch in _edge_batches(cells, layout):
        builder.add(*_edge_columns(source, layout, batch))
        if truth:
            truth.add(batch)
        if direction_place is not None:
            directions.update(batch.column(direction_place))

    roles = [role for role in ROLES if role in layout.columns]
    used = ",".join(f"{role}={column_entry(layout.columns[role], layout.names)}" for role in roles)
    listing = builder.finish(
        f"{cells.form}; columns {used}", nodes=nodes, directed=_is_directed(cells, directions)
    )
    listing = replace(listing, id_spaces=conventions.id_spaces(cells, layout.header, layout.columns))
    listing = listing.with_notes(*_edges_in_comments(cells, layout, listing))
    return truth.applied_to(listing) if truth else listing


def _report_unused(cells: Cells, layout: Layout) -> None:
    """Note the columns without a role and the rows above the header. Warn of a row that could be an edge."""
    source = cells.source
    unused = [place for place in range(layout.width or cells.width) if place not in layout.columns.values()]
    if unused:
        entries = ", ".join(column_entry(place, layout.names) for place in unused[:12])
        source.note(f"ignored {counted(len(unused), 'column')}: {entries}")
    titles = [row for row in cells.sample if row.line < layout.header_line]
    skipped = f"skipped {counted(len(titles), 'row')} above the header on line {layout.header_line}"
    complete = [row for row in titles if all(map(row.cell, layout.columns.values()))]
    if complete:
        example = f"line {complete[0].line}, {shown(complete[0].cells)}"
        source.warn(f"{skipped}; if {example}, is an edge, put a header above it")
    elif titles:
        source.note(skipped)


def _edge_batches(cells: Cells, layout: Layout) -> Iterator[Batch]:
    """The rows below the header, without the repeats of it that joined files have."""
    head = layout.columns["head"]
    repeats = []
    for whole in cells.batches:
        batch = whole.below(layout.header_line)
        if layout.header_line and layout.name(head) in batch.column(head):
            repeats += [row.line for row in batch.rows() if row.cells == layout.names]
            yield from batches_of(row for row in batch.rows() if row.cells != layout.names)
        elif batch.lines:
            yield batch
    if repeats:
        cells.source.warn(f"skipped {counted(len(repeats), 'repeat')} of the header, from line {repeats[0]}")


def _edge_columns(
    source: Source, layout: Layout, batch: Batch
) -> tuple[Sequence[str], Sequence[str] | None, Sequence[str], Sequence[float] | None]:
    """A batch's heads, relations, tails and weights, once all its rows are found to be edges."""
    columns = {role: batch.column(place) for role, place in layout.columns.items()}
    beyond = batch.columns[layout.width :] if layout.width else []
    try:
        weights = list(map(float, columns.get("weight", ())))
    except ValueError:
        weights = [math.nan]
    if any(map(any, beyond)) or not all(map(all, columns.values())) or not all(map(math.isfinite, weights)):
        raise next(filter(None, (_fault(source, layout, row) for row in batch.rows())))
    return columns["head"], columns.get("relation"), columns["tail"], weights


def _fault(source: Source, layout: Layout, row: Row) -> InputError | None:
    """What keeps a row from being an edge, if anything."""
    line, cells = row
    names = {role: place for role, place in layout.columns.items() if role != "weight"}
    if layout.width and len(cells) > layout.width:
        problem = f"{shown(cells)} has {len(cells)} cells, not {layout.width}."
        return source.error(f"{problem} Remove the extra ones; in a CSV, quote names that hold commas.", line)
    if len(cells) == 1 and source.line_word == "line":
        problem = f"{shown(cells[0])} is a single cell, not an edge."
        return source.error(f"{problem} If it is a title or a remark, start it with '# '.", line)
    for role in ROLES:
        if role in names and not row.cell(names[role]):
            return source.error(f"{shown(cells)} has no {role}. Complete the row or remove it.", line)
    if "weight" in layout.columns and not is_number(row.cell(layout.columns["weight"])):
        advice = (
            f"Write one such as 1.5, or leave the weights out with {columns_option(names, layout.names)}."
        )
        return source.error(f"the weight in {shown(cells)} is not a number. {advice}", line)
    return None


def _is_directed(cells: Cells, directions: set[str]) -> bool:
    """False if KONECT's banner or all of Gephi's `directions` say that the edges have no direction."""
    if banner := conventions.konect_banner(cells):
        return banner[1] == "asym"
    words = {direction.lower() for direction in directions}
    if "undirected" in words and len(words) > 1:
        cells.source.warn("only some edges are undirected, so each was taken from its head to its tail")
    return words != {"undirected"}


def _edges_in_comments(cells: Cells, layout: Layout, listing: Listing) -> list[str]:
    """A warning, if a line that was skipped as a comment could be an edge: it has the graph's names."""
    is_prose = cells.form.endswith("space-separated")  # where any sentence divides into cells
    places = [layout.columns[role] for role in ("relation", *ENDS) if role in layout.columns]
    rows = [
        row
        for row in cells.comments
        if row.line != layout.header_line and all(map(row.cell, places))
        if not is_prose or len(row.cells) == cells.width
    ]
    if not rows or conventions.konect_banner(cells):
        return []
    wanted = {row.cell(place) for row in rows for place in places}
    known = wanted.intersection(listing.entities) | wanted.intersection(listing.relations)
    enough = 2 if is_prose else 1
    for row in rows:
        if sum(row.cell(place) in known for place in places) >= enough:
            advice = "if it is an edge, save the table as CSV with every name in quotes"
            skipped = f"skipped line {row.line}, {shown(row.cells)}, as a comment"
            return [f"warning: {listing.name}: {skipped}; {advice}"]
    return []
