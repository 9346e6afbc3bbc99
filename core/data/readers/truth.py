"""Tables that mark each triple true or false. A false triple must never become a fact or an answer."""

from __future__ import annotations

from dataclasses import replace
from itertools import compress

from grsnn.core.data.readers import conventions
from grsnn.core.data.readers.cells import Batch, Cells
from grsnn.core.data.readers.header import is_default_header
from grsnn.core.data.readers.layout import Layout, chosen_columns, place_of
from grsnn.core.data.readers.listing import Listing, collect
from grsnn.core.data.readers.roles import NONE, column_entry, columns_option
from grsnn.core.data.readers.values import TRUTH_WORDS
from grsnn.core.data.readers.wording import counted, shown
from grsnn.core.options import spell


class TruthColumn:
    """A column that may mark false triples, and its values so far. Only the whole column can tell.

    Its false rows are left out where the user names it, where its name says so, or where it has no name in
    a split's file. Elsewhere they are kept, with a warning.
    """

    def __init__(self, cells: Cells, layout: Layout, place: int, *, chosen: bool = False) -> None:
        self._source = cells.source
        self._layout = layout
        self._place = place
        self._chosen = chosen
        self._values: list[bool | None] = []

    @classmethod
    def find(cls, cells: Cells, layout: Layout) -> TruthColumn | None:
        """The table's truth column, if it may have one."""
        chosen = chosen_columns(cells)
        entry = chosen.get("truth")
        if entry == NONE:
            return None
        if entry is None:
            taken = dict(layout.columns)
            if (
                not chosen
                and "relation" in taken
                and conventions.is_truth_name(layout.name(taken["relation"]))
            ):
                del taken["relation"]  # a `label` of 0 and 1
            place = conventions.truth_column(cells, layout.header, taken.values())
            return None if place is None else cls(cells, layout, place)
        place = place_of(entry, layout.names)
        if place is not None and 0 <= place < cells.width:
            return cls(cells, layout, place, chosen=True)
        if cells.source.split == "train":  # which often holds only true triples, unmarked
            return None
        raise cells.source.error(
            f"there is no column {shown(entry)} for the truth. Correct {spell('columns')}."
        )

    def add(self, batch: Batch) -> None:
        values = list(map(TRUTH_WORDS.get, map(str.lower, batch.column(self._place))))
        if self._chosen and None in values:
            row = values.index(None)
            problem = f"{shown(batch.column(self._place)[row])} is neither true nor false. Write 1 or 0."
            raise self._source.error(problem, batch.lines[row])
        self._values += values

    def applied_to(self, listing: Listing) -> Listing:
        """`listing`, without its false triples if the column is found to mark them."""
        layout = self._layout
        name = layout.name(self._place)
        is_named = self._chosen or conventions.is_truth_name(name)
        is_relation = layout.columns.get("relation") == self._place
        is_split = self._source.split is not None
        false_count = self._values.count(False)
        if None in self._values or not (is_named or 0 < false_count < len(self._values)):
            return listing
        prefix = f"warning: {listing.name}:"
        column = column_entry(self._place, layout.names)
        marks = f"{counted(false_count, 'row')} that column {column} marks as false"
        if is_relation:
            applies = is_split
        else:
            applies = is_named or (is_split and (not name or is_default_header(layout.names)))
        if not applies:
            columns = {role: place for role, place in layout.columns.items() if place != self._place}
            option = columns_option(columns | {"truth": self._place}, layout.names)
            advice = f"if they are false triples, give {option}"
            return listing.with_notes(f"{prefix} kept {marks}; {advice}") if false_count else listing

        listing = replace(listing, plain=listing.plain or is_relation)
        true_edges = collect(self._source, compress(listing.edges(), self._values), "")
        listing = replace(
            true_edges, directed=listing.directed, id_spaces=listing.id_spaces, notes=listing.notes
        )
        if self._chosen or not false_count:
            return listing.with_notes(f"{listing.name}: skipped {marks}")
        return listing.with_notes(
            f"{prefix} skipped {marks}; to keep them, add truth={NONE} to {spell('columns')}"
        )
