"""Tables that mark each triple true or false. A false triple must never become a fact or an answer."""

from __future__ import annotations

from dataclasses import replace
from itertools import compress

from grsnn.core.data.readers.listing import Listing, collect
from grsnn.core.data.readers.roles import NONE, column_entry, columns_option
from grsnn.core.data.readers.tables import conventions
from grsnn.core.data.readers.tables.cells import Batch, Cells
from grsnn.core.data.readers.tables.header import is_default_header
from grsnn.core.data.readers.tables.layout import Layout, chosen_columns, place_of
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
            taken = set(layout.columns.values())
            relation = layout.columns.get("relation")
            if relation is not None and not chosen and conventions.is_truth_name(layout.name(relation)):
                taken.remove(relation)  # it may be a `label` of 0 and 1
            place = conventions.truth_column(cells, layout.header, taken)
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
        false_count = self._values.count(False)
        has_both = 0 < false_count < len(self._values)
        if None in self._values or not (has_both or self._is_named):
            return listing
        layout = self._layout
        column = column_entry(self._place, layout.names)
        rows = f"{counted(false_count, 'row')} that column {column} marks as false"
        if not self._marks_false_triples():
            columns = {role: place for role, place in layout.columns.items() if place != self._place}
            option = columns_option(columns | {"truth": self._place}, layout.names)
            warning = f"warning: {listing.name}: kept {rows}; if they are false triples, give {option}"
            return listing.with_notes(warning) if false_count else listing

        note = f"{listing.name}: skipped {rows}"
        if false_count and not self._chosen:
            note = f"warning: {note}; to keep them, add truth={NONE} to {spell('columns')}"
        edges = replace(listing, plain=listing.plain or self._is_relation).edges()
        kept = collect(self._source, compress(edges, self._values), "")
        return replace(
            kept, directed=listing.directed, id_spaces=listing.id_spaces, notes=(*listing.notes, note)
        )

    @property
    def _is_named(self) -> bool:
        return self._chosen or conventions.is_truth_name(self._layout.name(self._place))

    @property
    def _is_relation(self) -> bool:
        """Whether the header's `label` was taken for the relation, before its values were known."""
        return self._layout.columns.get("relation") == self._place

    def _marks_false_triples(self) -> bool:
        if self._chosen:
            return True
        if self._source.split is None:
            return self._is_named and not self._is_relation and True in self._values
        return self._is_named or not self._layout.name(self._place) or is_default_header(self._layout.names)
