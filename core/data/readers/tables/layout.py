"""Which columns of a table hold the head, the relation, the tail and the weight.

A layout is accepted where the user, a header or a convention of the field states it, or where the rows look
like nothing but `head relation tail` or `head tail`. For anything else the user is asked.
"""

from __future__ import annotations

from dataclasses import dataclass

from grsnn.core.data.readers.roles import ENDS, NONE, ROLES, candidates, columns_option, find, parse_columns
from grsnn.core.data.readers.tables import conventions
from grsnn.core.data.readers.tables.cells import Cells, Row, column_of
from grsnn.core.data.readers.tables.header import (
    find_header,
    is_default_header,
    is_index_name,
    possible_header,
    stands_out,
)
from grsnn.core.data.readers.tables.suggestions import ask_for_columns
from grsnn.core.data.readers.values import are_dates, are_numbers, are_records, are_row_numbers, is_number
from grsnn.core.data.readers.wording import listed, shown
from grsnn.core.errors import InputError
from grsnn.core.options import spell

_EVIDENCE = 8  # rows needed before counts of names mean anything


@dataclass(frozen=True)
class Layout:
    """The 0-based column of each role, the header, and the most cells that a row may have (None: any)."""

    columns: dict[str, int]
    header: Row | None = None
    width: int | None = None

    @property
    def names(self) -> list[str]:
        return self.header.cells if self.header else []

    def name(self, place: int) -> str:
        return self.header.cell(place) if self.header else ""

    @property
    def header_line(self) -> int:
        return self.header.line if self.header else 0


def chosen_columns(cells: Cells) -> dict[str, str]:
    """The column that the user gave each role."""
    columns = cells.source.options.columns
    return {} if columns is None else parse_columns(columns, (*ROLES, "truth"))


def find_layout(cells: Cells) -> Layout:
    """The layout of a table that has rows."""
    if cells.width < 2 and not cells.header:
        row = next(row for row in cells.sample if len(row.cells) < 2)
        advice = f"An edge needs two or three; if something else separates them, give {spell('delimiter')}."
        raise cells.source.error(f"{shown(row.cells[0])} is a single cell. {advice}", row.line)
    chosen = {role: name for role, name in chosen_columns(cells).items() if role != "truth"}
    header = find_header(cells, [name for name in chosen.values() if _is_name(name)])
    if chosen:
        layout = _chosen_layout(cells, header, chosen)
    elif not header and (columns := conventions.konect_columns(cells)):
        layout = Layout(columns)
    elif header and not is_default_header(header.cells):
        layout = _layout_by_names(cells, header)
    else:
        layout = _layout_by_values(cells, header)
    if not layout.header and (doubted := possible_header(cells)):
        advice = f"give {columns_option(layout.columns, doubted.cells)}"
        if doubted is not cells.sample[0] or are_numbers(doubted.cells):
            advice = "remove it"
        cells.source.warn(
            f"read line {doubted.line}, {shown(doubted.cells)}, as an edge; if it is a header, {advice}"
        )
    return layout


def place_of(entry: str, names: list[str]) -> int | None:
    """The 0-based column that an entry of the `columns` option refers to, if there is one of that name."""
    return find(entry, names) if _is_name(entry) else int(entry) - 1


def _is_name(entry: str) -> bool:
    return not (entry.isdecimal() and len(entry) < 10)


def _places_beside_index(header: Row | None, width: int) -> list[int]:
    """The columns, without one of row names."""
    names = header.cells if header else []
    return [place for place in range(width) if place >= len(names) or not is_index_name(names[place])]


def _chosen_layout(cells: Cells, header: Row | None, chosen: dict[str, str]) -> Layout:
    """The layout that the user asks for."""
    names = header.cells if header else []
    chosen = {role: entry for role, entry in chosen.items() if entry != NONE or NONE in names}
    if not set(ENDS) <= chosen.keys():
        examples = f"{spell('columns', '1,2,3')} or {spell('columns', '1,2')}"
        raise InputError(
            f"{spell('columns')} must give a head and a tail, as in {examples}.", parameter="columns"
        )
    places = {role: place_of(entry, names) for role, entry in chosen.items()}
    is_unnamed = not header or is_default_header(names)
    if is_unnamed and None in places.values() and all(role == entry for role, entry in chosen.items()):
        # Such as `head,tail,weight`: the order of the columns.
        in_order = _places_beside_index(header, cells.width)
        places = dict(zip(chosen, in_order, strict=False))
    for role, place in places.items():
        if place is None:
            row = header or cells.first_full_row()
            problem = f"no single column is named {shown(chosen[role])} in ({listed(row.cells)})."
            raise cells.source.error(f"{problem} Give those names, or positions from 1.", row.line)
    width = max(len(names), cells.width)
    columns = {role: place for role, place in places.items() if place is not None and 0 <= place < width}
    if len(set(columns.values())) < len(chosen):
        raise cells.source.error(f"{spell('columns')} must give different columns, from 1 to {width}.")
    return Layout(columns, header, width if header else None)


def _layout_by_names(cells: Cells, header: Row) -> Layout:
    """The layout that a header states."""
    width = max(len(header.cells), cells.width)
    set_aside = conventions.bookkeeping_columns(cells, header)
    names = ["" if place in set_aside else name for place, name in enumerate(header.cells)]
    found = candidates(names) | conventions.gephi_relation(cells, header, names)
    columns = {role: places[0] for role, places in found.items()}
    unclaimed = [place for place in range(width) if place not in set_aside and place not in columns.values()]
    rivals = {role: places for role, places in found.items() if len(places) > 1}
    places = [0, 1] if width == 2 else _places_beside_index(header, width)
    if not found and len(places) == 2:
        return Layout(dict(zip(ENDS, places, strict=True)), header, width)
    if rivals:
        role = next(iter(rivals))
        doubt = f"{listed([names[place] for place in rivals[role]])} could each be the {role}"
    elif not set(ENDS) <= columns.keys():
        doubt = "the header does not say which columns are the head and the tail"
    elif "relation" not in columns and unclaimed:
        doubt = "the header does not say whether a column is the relation"
    else:
        return Layout(columns, header, width)
    raise ask_for_columns(cells, header, found, doubt)


def _layout_by_values(cells: Cells, header: Row | None) -> Layout:
    """The usual layout of a table whose columns have no names, unless its values speak against it."""
    first = cells.first_full_row()
    if not header and candidates(first.cells) and stands_out(cells, first):
        doubt = "this row may be a header or an edge (for an edge, give positions in place of names)"
        raise ask_for_columns(cells, first, candidates(first.cells), doubt)
    rows = cells.sample_below(header.line if header else 0)
    width = max(cells.width, len(header.cells) if header else 0)
    places = _places_beside_index(header, width)
    if len(places) == 4 and cells.source.split and conventions.has_truth_values(rows, places[-1]):
        places.pop()
    if len(places) == 2:
        return Layout(dict(zip(ENDS, places, strict=True)), header, width)
    if len(places) == 3:
        doubt = _doubt_about_three_columns(cells, [column_of(rows, place) for place in places])
    else:
        doubt = f"there are {len(places)} columns, and no header says which are the head and the tail"
    if doubt:
        has_title = first is not cells.sample[0]
        is_telling = has_title or (len(places) > 3 and len(cells.sample) > _EVIDENCE)
        if not header and is_telling and stands_out(cells, first):
            header = first
        raise ask_for_columns(cells, header, {}, doubt)
    return Layout(dict(zip(ROLES, places, strict=False)), header, width)


def _doubt_about_three_columns(cells: Cells, columns: list[list[str]]) -> str:
    """Why three columns may not be `head relation tail`, or nothing. A slight doubt only draws a warning."""
    left, middle, right = (set(column) for column in columns)
    unnamed = "the columns have no names, and"
    in_both_ends = len(left & right)
    is_numbered = len(columns[0]) > 3 and are_row_numbers(columns[0])
    if are_numbers(middle) or (are_numbers(right) and not any(map(is_number, left))):
        return f"{unnamed} the numbers could be entities, relations or weights"
    if len(left & middle) > in_both_ends:
        return f"{unnamed} the second shares more names with the first than the third does"
    if len(middle & right) > max(in_both_ends, 1) and (is_numbered or len(middle) > len(left)):
        return f"{unnamed} the second shares more names with the third than the first does"
    if are_records(right):
        return f"{unnamed} the third holds attributes"
    rows = len(columns[0])
    is_unusual = len(middle) > min(len(right), rows / 3) or len(middle) > len(left) > 1
    is_doubtful = (is_unusual or is_numbered or are_dates(right)) and rows >= _EVIDENCE and not in_both_ends
    if is_doubtful or len(middle & right) > max(in_both_ends, 1):
        cells.source.warn(
            "read the columns as head, relation and tail, though the second may hold entities; "
            f"add a header, or name them with {spell('columns')}"
        )
    return ""
