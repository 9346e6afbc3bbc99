"""Which row of a table is its header. A header stands above the first edge, never below one."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from grsnn.core.data.readers.roles import ENDS, candidates, find, folded, names_both_ends
from grsnn.core.data.readers.tables.cells import Cells, Row, column_of
from grsnn.core.data.readers.tables.dialect import COMMENT_MARKS
from grsnn.core.data.readers.values import are_numbers, are_row_numbers, are_whole_numbers, form_of, is_number
from grsnn.core.data.readers.wording import shown

_TOP_ROWS = 12  # a header below rows of full width is looked for this far down
_EVIDENCE = 8  # rows needed before a first row that is unlike them is taken for a header
_KGTK_NAMES = {"node1", "label", "node2"}  # KGTK's files often have `label` as a relation too
# The names that pandas, R, Polars, DuckDB, Excel and Spark give columns that have none.
_DEFAULT_NAME = re.compile(r"(|V|X|Var|[Cc]olumn_?|_c)(\d+)")
_INDEX_NAME = re.compile(r"|unnamed\d+|index|indexlevel\d+|rownames?")
_IF_AN_EDGE = "if it is an edge, add a header line above it"


def find_header(cells: Cells, wanted: Sequence[str] = ()) -> Row | None:
    """The header, with a name for each column in its place. A row with all the `wanted` names wins."""
    if cells.header:
        return cells.header
    comments = [row for row in cells.leading_comments() if len(row.cells) == cells.width]
    rows = _top_rows(cells) + comments
    if wanted:
        for row in rows:
            if all(find(name, row.cells) is not None for name in wanted) and not _follows_an_edge(cells, row):
                return _aligned(cells, row)
    for row in rows:
        if names_both_ends(row.cells) and not _is_an_edge(cells, row) and not _follows_an_edge(cells, row):
            if row not in comments and _resembles_the_edges(cells, row):
                cells.source.warn(f"took line {row.line}, {shown(row.cells)}, for the header; {_IF_AN_EDGE}")
            return _aligned(cells, row)
    header = _header_above_row_numbers(cells) or _default_header(cells) or _words_above_numbers(cells)
    return header and _aligned(cells, header)


def is_default_header(names: Sequence[str]) -> bool:
    """Whether `names` only number the columns, as `0,1,2` and `V1,V2` do, perhaps beside an index."""
    matches = [_DEFAULT_NAME.fullmatch(name) for name in names if not is_index_name(name)]
    numbered = [match for match in matches if match]
    if len(numbered) < max(2, len(matches)) or len({match[1] for match in numbered}) > 1:
        return False
    firsts = ("0", "1") if numbered[0][1] else ("0",)
    return numbered[0][2] in firsts and are_row_numbers([match[2] for match in numbered])


def is_index_name(name: str) -> bool:
    """Whether pandas or R gives a column of row names this name."""
    return bool(_INDEX_NAME.fullmatch(folded(name))) or name == "...1"


def stands_out(cells: Cells, row: Row) -> bool:
    """Whether `row` has no number in it, and no name that another row has."""
    names = set(row.cells) - {""}
    return not any(map(is_number, names)) and names.isdisjoint(_names_in(_other_rows(cells, row)))


def possible_header(cells: Cells) -> Row | None:
    """In a table without a header, the first row that is read as an edge but looks like a header."""
    first = cells.sample[0]
    uses = Counter(name for row in cells.sample for name in set(row.cells))
    strangers = [row for row in cells.sample if all(uses[name] == 1 for name in row.cells)]
    if names_both_ends(first.cells):
        return first
    # Many edge lists start with `0 1`, and so does pandas' CSV.
    if is_default_header(first.cells) and cells.form != "space-separated":
        is_like_pandas = first.cells[0] == "0" and (cells.width > 2 or cells.form == "comma-separated")
        if is_like_pandas or first in strangers[:1]:
            return first
    if first in strangers[:1] and not any(map(is_number, first.cells)):
        is_alone = len(cells.sample) > 3 and len(strangers) <= 1 + len(cells.sample) // 50
        is_marked = first.cells[0].startswith(COMMENT_MARKS)
        if is_alone or is_marked or candidates(first.cells) or _is_above_ids(cells, first):
            return first
    return next((row for row in strangers if names_both_ends(row.cells)), None)


def _top_rows(cells: Cells) -> list[Row]:
    """The rows that may be a header: those down to the first of full width, and odd ones just below."""
    first = cells.first_full_row()
    lower = [row for row in cells.sample[:_TOP_ROWS] if row.line > first.line and stands_out(cells, row)]
    return [row for row in cells.sample if row.line <= first.line] + lower


def _other_rows(cells: Cells, row: Row) -> list[Row]:
    return [other for other in cells.sample if other.cells != row.cells]


def _names_in(rows: Iterable[Row]) -> set[str]:
    return {name for row in rows for name in row.cells}


def _role_words(row: Row) -> dict[str, str]:
    return {role: row.cells[places[0]] for role, places in candidates(row.cells).items()}


def _is_above_numbers(row: Row, below: Sequence[Row]) -> bool:
    """Whether `row` has a word in a column that holds only numbers."""
    return any(
        name and not is_number(name) and are_numbers(column_of(below, place))
        for place, name in enumerate(row.cells)
    )


def _is_above_ids(cells: Cells, row: Row) -> bool:
    """Whether `row` has a word without digits in a column whose every name has one."""
    below = cells.sample_below(row.line)
    return len(below) > 2 and any(
        name and "0" not in form_of(name) and all("0" in form_of(other) for other in column_of(below, place))
        for place, name in enumerate(row.cells)
    )


def _is_an_edge(cells: Cells, row: Row) -> bool:
    """Whether a row of header words, such as `node1 node2`, is an edge: other rows use its names."""
    words = _role_words(row)
    names = _names_in(_other_rows(cells, row))
    if _is_above_numbers(row, cells.sample_below(row.line)):
        return False
    if "relation" not in words:
        return any(words[end] in names for end in ENDS)
    return words["relation"] in names and _ends_are_like(words, names)


def _resembles_the_edges(cells: Cells, header: Row) -> bool:
    words = _role_words(header)
    names = _names_in(_other_rows(cells, header))
    if set(header.cells) >= _KGTK_NAMES or _is_above_numbers(header, cells.sample_below(header.line)):
        return False
    return words.get("relation") in names or _ends_are_like(words, names)


def _ends_are_like(words: dict[str, str], names: set[str]) -> bool:
    forms = set(map(form_of, names))
    return any(form_of(words[end]) in forms for end in ENDS)


def _follows_an_edge(cells: Cells, header: Row) -> bool:
    """Whether a row above `header` is an edge and no title: as wide as the rest, and named like them."""
    below = cells.sample_below(header.line)
    above = [row for row in cells.sample_below(0) if row.line < header.line and all(row.cells)]
    for row in above:
        if _is_above_numbers(row, below):
            continue
        others = below + [other for other in above if other is not row]
        forms = set(map(form_of, _names_in(others)))
        if sum(form_of(name) in forms for name in row.cells) >= min(2, cells.width - 1):
            return True
        if cells.width > 2 and any(name in column_of(below, place) for place, name in enumerate(row.cells)):
            return True
    return False


def _default_header(cells: Cells) -> Row | None:
    """The first row, if it only numbers the columns and the rows below have names of another kind."""
    row = cells.first_full_row()
    below = cells.sample_below(row.line)
    if not is_default_header(row.cells) or not below:
        return None
    if is_index_name(row.cells[0]):
        return row
    names = _names_in(below)
    recurs = not names.isdisjoint(row.cells)
    if row.cells[0] != "0":
        return None if form_of(row.cells[0]) in set(map(form_of, names)) else row
    columns = [column_of(below, place) for place in range(cells.width)]
    if all(map(are_numbers, columns)):
        return None
    if not recurs and not any(map(is_number, columns[0] + columns[1])):
        return row
    if recurs and all(any(map(is_number, column)) for column in columns):
        return None
    cells.source.warn(f"took line {row.line}, {shown(row.cells)}, for pandas' default header; {_IF_AN_EDGE}")
    return row


def _header_above_row_numbers(cells: Cells) -> Row | None:
    """The row just above numbered rows if it is one cell short, as R's `write.table` leaves its header."""
    position = cells.sample.index(cells.first_full_row())
    row = cells.sample[position - 1]
    if not position or not 2 <= len(row.cells) == cells.width - 1:
        return None
    numbers = column_of(cells.sample[position:], 0)
    has_default_names = is_default_header(row.cells) and (row.cells[0] != "0" or are_row_numbers(numbers))
    return row if has_default_names or (numbers[0] == "1" and are_row_numbers(numbers)) else None


def _words_above_numbers(cells: Cells) -> Row | None:
    row = cells.first_full_row()
    below = cells.sample_below(row.line)
    is_certain = len(below) >= _EVIDENCE or (not row.cells[0] and are_row_numbers(column_of(below, 0)))
    if (
        is_certain
        and stands_out(cells, row)
        and any(are_numbers(column_of(below, p)) for p in range(cells.width))
    ):
        return row
    return None


def _aligned(cells: Cells, header: Row) -> Row:
    """`header`, moved one column along if it is one short and the rows start with R's row names."""
    below = cells.sample_below(header.line)
    first_column = column_of(below, 0)
    if len(header.cells) != cells.width - 1 or not below or len(set(first_column)) < len(below):
        return header
    found = candidates(header.cells)
    ends = [found[end][0] for end in ENDS] if names_both_ends(header.cells) else []
    shared = _shared_names(below, ends)
    shared_if_moved = _shared_names(below, [place + 1 for place in ends])
    moved_ends = [column_of(below, place + 1) for place in ends]
    if are_whole_numbers(first_column) or not ends:
        has_decimals = any(are_numbers(column) and "." in "".join(column) for column in moved_ends)
        by_chance = shared < len(below) / 2 and are_row_numbers(first_column)
        moves = bool(shared_if_moved) or not (has_decimals or (shared and not by_chance))
    else:
        moves = shared_if_moved > shared
    cause = f"the header on line {header.line} is one cell short"
    if not moves:
        if len(below) > 3 and (not shared or are_row_numbers(first_column)):
            cells.source.warn(f"{cause}; if the first column holds row names, give it a name")
        return header
    if shared_if_moved or are_row_numbers(first_column):
        cells.source.note(f"{cause}, so the first column holds row names, as R writes them")
    else:
        cells.source.warn(f"{cause}, so took the first column for row names; if not, name the last column")
    return Row(header.line, ["", *header.cells])


def _shared_names(rows: Sequence[Row], places: Sequence[int]) -> int:
    """How many names all the columns at `places` have."""
    return len(set.intersection(*(set(column_of(rows, place)) for place in places))) if places else 0
