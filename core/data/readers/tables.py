"""Triples and edge lists in TSV, CSV and space-separated text."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain

from grsnn.core.data.readers.cells import DELIMITERS, Cells
from grsnn.core.data.readers.layout import Layout, find_layout
from grsnn.core.data.readers.listing import Edge, Listing, as_number, collect
from grsnn.core.data.readers.roles import ROLES
from grsnn.core.data.readers.source import Source, counted, shown
from grsnn.core.errors import InputError


def read_table(source: Source, columns: str | None) -> Listing:
    table = Cells(source)
    if not table.sample:
        return collect(source, (), "no rows")
    if table.sample[0][1][0].startswith(("<?xml", "<!DOCTYPE", "<html", '{"', "[{")):
        raise source.error("this is XML, HTML or JSON, not a table. Give CSV, or GraphML named *.graphml.")
    layout = find_layout(table, columns)
    used = (f"{role}={layout.entry(layout.columns[role])}" for role in ROLES if role in layout.columns)
    how = f"{DELIMITERS[table.delimiter]}-separated; columns {','.join(used)}"
    width = layout.width or table.width
    if unused := [layout.entry(column) for column in range(width) if column not in layout.columns.values()]:
        source.note(f"ignored {counted(len(unused), 'column')}: {', '.join(unused[:12])}")
    return collect(source, _edges(table, layout), how)


def _edges(table: Cells, layout: Layout) -> Iterator[Edge]:
    source, (header_line, header) = table.source, layout.header or (0, [])
    if titles := sum(line < header_line for line, _ in table.sample):
        source.note(f"skipped {counted(titles, 'row')} above the header on line {header_line}")
    head, tail = layout.columns["head"], layout.columns["tail"]
    relation, weight = layout.columns.get("relation"), layout.columns.get("weight")
    fewest, most, repeats = max(layout.columns.values()) + 1, layout.width or float("inf"), 0
    for line, cells in chain(table.sample, table.rest):
        if line <= header_line or cells == header:
            repeats += line > header_line
            continue
        if not fewest <= len(cells) <= most:
            raise _bad_row(source, layout, line, cells)
        kind = None if relation is None else cells[relation]
        amount = None if weight is None else as_number(cells[weight])
        if not cells[head] or not cells[tail] or kind == "" or (amount is None and weight is not None):
            raise _bad_row(source, layout, line, cells)
        yield cells[head], kind, cells[tail], amount
    if repeats:
        source.note(f"skipped {counted(repeats, 'repeat')} of the header")


def _bad_row(source: Source, layout: Layout, line: int, cells: list[str]) -> InputError:
    if layout.width and len(cells) > layout.width:
        problem = f"{shown(cells)} has {len(cells)} cells, not {layout.width}."
        return source.error(f"{problem} Remove the extra ones; in a CSV, quote names that hold commas.", line)
    if len(cells) == 1:
        problem = f"{shown(cells[0])} is a single cell, not an edge."
        return source.error(f"{problem} If it is a title or a remark, start it with '# '.", line)
    for role in ROLES[:3]:
        if role in layout.columns and not any(cells[layout.columns[role] :][:1]):
            return source.error(f"{shown(cells)} has no {role}. Complete the row or remove it.", line)
    advice = f"Write one such as 1.5, or leave the weights out with {layout.option(*ROLES[:3])}."
    return source.error(f"the weight in {shown(cells)} is not a number. {advice}", line)
