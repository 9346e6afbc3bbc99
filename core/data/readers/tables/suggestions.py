"""Asking the user for a table's columns: its first rows, and the readings that its values support."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import combinations, islice, product

from grsnn.core.data.readers import values as kinds
from grsnn.core.data.readers.roles import columns_option
from grsnn.core.data.readers.tables.cells import Cells, Row, column_of
from grsnn.core.data.readers.tables.column import EVIDENCE, Column
from grsnn.core.data.readers.tables.header import is_default_header
from grsnn.core.data.readers.wording import counted, shown
from grsnn.core.errors import InputError
from grsnn.core.options import spell

_SPREAD_ROWS = 3_000_000  # the sample is widened over this many, since files are often sorted by relation
_MOST_COLUMNS = 40
_SHOWN_COLUMNS = 12


def ask_for_columns(
    cells: Cells, header: Row | None, named: Mapping[str, list[int]], doubt: str
) -> InputError:
    """The error that shows the table and asks. It uses up the table's stream.

    `named` has the columns that the header proposes for each role.
    """
    if _is_adjacency_matrix(cells):
        advice = "Save it with one edge to a row, or as Matrix Market (scipy.io.mmwrite)."
        return cells.source.error(f"this is an adjacency matrix, not a list of edges. {advice}")
    names = header.cells if header else []
    columns = _sample_columns(cells, header)
    offers = [f"{columns_option(roles, names)} for {meaning}" for roles, meaning in _readings(columns, named)]
    advice = f"Give {', or '.join(offers)}."
    if not offers:
        advice = f"Name the head, any relation and the tail, by name or position, with {spell('columns')}."
    line = header.line if header else cells.first_full_row().line
    return cells.source.error(f"{doubt}. The columns begin {_preview(columns)}. {advice}", line)


def _is_adjacency_matrix(cells: Cells) -> bool:
    """Whether a table has a row for each node, and a number for each node that it may link to."""
    first, *below = [cells.header, *cells.sample] if cells.header else cells.sample
    numbers = {cell for row in below for cell in row.cells[1:]}
    if len(below) < 2 or not kinds.are_numbers(numbers - {""}):
        return False
    labels = first.cells[-len(below) :]
    if set(labels) == set(column_of(below, 0)) and len(first.cells) - len(below) in (0, 1):
        return True
    label_columns = cells.width - len(below)
    is_square = cells.width > 2 and label_columns in (0, 1)
    if is_square and cells.width > 3:
        diagonal = {kinds.as_number(row.cell(place)) for place, row in enumerate(below, label_columns)}
        if diagonal == {0}:
            return True
    is_binary = set(map(kinds.as_number, numbers - {""})) <= {0, 1}
    return is_binary and (is_square or cells.width > 4)


def _sample_columns(cells: Cells, header: Row | None) -> list[Column]:
    """The columns, from the first rows and from a few of each later batch."""
    top = cells.sample_below(header.line if header else 0)
    rows = list(top)
    with suppress(InputError):  # a fault further down can wait until the columns are known
        for batch in cells.batches:
            if batch.lines[-1] > _SPREAD_ROWS:
                break
            later = islice(batch.below(cells.sample[-1].line).rows(), 0, None, 200)
            rows += [row for row in later if len(row.cells) >= cells.width]
    header = header if header and not is_default_header(header.cells) else Row(0, [])
    width = min(max(cells.width, len(header.cells)), _MOST_COLUMNS)
    return [Column(p, header.cell(p), column_of(rows, p), column_of(top, p)) for p in range(width)]


def _preview(columns: Sequence[Column]) -> str:
    """The first values of each column, numbered: `[1] from: 'a', 'b'; [2] to: 'b', 'c'`."""
    parts = []
    for column in columns[:_SHOWN_COLUMNS]:
        name = f" {shown(column.name, 30)[1:-1]}:" if column.name else ""
        first_values = ", ".join(shown(value, 24) for value in column.values[:2])
        parts.append(f"[{column.place + 1}]{name} {first_values}")
    if len(columns) > _SHOWN_COLUMNS:
        parts.append(f"and {counted(len(columns) - _SHOWN_COLUMNS, 'other')}")
    return "; ".join(parts)


def _readings(columns: list[Column], named: Mapping[str, list[int]]) -> list[tuple[dict[str, int], str]]:
    """The readings that the values support, likeliest first: each role's column, and what that gives."""
    proposed = {role: [columns[p] for p in places if p < len(columns)] for role, places in named.items()}
    claimed = {place for places in named.values() for place in places}
    free = [column for column in columns if column.place not in claimed]
    usable = [column for column in free if column.could_hold_names]
    ends = _linked_ends(usable, proposed) or _largest_ends(usable, proposed)
    if not ends:
        return []
    head, tail = ends
    untyped = {"head": head.place, "tail": tail.place}
    others = [column for column in free if column not in ends]

    relations = [column for column in proposed.get("relation", []) if column.could_be_relation]
    is_typed = bool(relations)
    if not relations and (guess := _likeliest_relation(others, columns, head, tail)):
        relations = [guess]
        # In a wide table of two sides, a column with few values is as likely to describe one of them.
        is_wide_guess = len(columns) > 4 and bool(head.name) and head in free and not head.overlap(tail)
        is_between = head.place < guess.place < tail.place
        is_typed = is_between or (guess.are_codes if guess.is_numeric else not is_wide_guess)
    readings = [(untyped | {"relation": column.place}, "head, relation and tail") for column in relations]
    readings.insert(len(readings) if is_typed else 0, (untyped, "untyped edges"))

    weights = proposed.get("weight", [])
    if len(columns) == 3:
        weights = weights + [column for column in others if column.is_numeric]
    return readings + [(untyped | {"weight": column.place}, "weighted ones") for column in weights[:1]]


def _linked_ends(usable: list[Column], proposed: Mapping[str, list[Column]]) -> tuple[Column, Column] | None:
    """The head and the tail, if the header names both, or two columns' names or values go together."""

    def support(pair: tuple[Column, Column]) -> tuple[bool, float, bool]:
        head, tail = pair
        return head.is_twin_of(tail), round(head.overlap(tail), 1), not head.is_numeric

    heads = proposed.get("head")
    tails = proposed.get("tail")
    if heads and tails:
        return max(product(heads, tails), key=support)
    if not heads and not tails and _look_like_ids(usable[:3]):
        return usable[0], usable[2]
    pairs = product(heads or usable, tails or usable) if heads or tails else combinations(usable, 2)
    return max((pair for pair in pairs if _go_together(*pair, usable)), key=support, default=None)


def _go_together(head: Column, tail: Column, usable: list[Column]) -> bool:
    """Whether two columns hold entities of one kind. Types, counts and ids of relations share values too."""
    if not (head.is_twin_of(tail) or head.overlap(tail) or head.is_named_like(tail)):
        return False
    by_chance = (head.is_numeric or not head.overlap(tail)) and not head.is_twin_of(tail)
    sizes = sorted(len(column.distinct) for column in usable if head.is_numeric or not column.is_numeric)
    size = (min if by_chance else max)(len(head.distinct), len(tail.distinct))
    return len(sizes) < 2 or 2 * size >= sizes[-2]


def _look_like_ids(columns: Sequence[Column]) -> bool:
    """Whether the first three columns are the numbers of a head, a relation and a tail, in that order."""
    if [column.place for column in columns] != [0, 1, 2] or not all(column.is_numeric for column in columns):
        return False
    head, relation, tail = (len(column.distinct) for column in columns)
    has_few_relations = 2 * relation <= head or (relation <= head and len(columns[0].values) < 2 * EVIDENCE)
    return has_few_relations and relation < tail and not columns[0].name


def _largest_ends(usable: list[Column], proposed: Mapping[str, list[Column]]) -> tuple[Column, Column] | None:
    """The head and the tail of a graph with two sides: the columns that have the most names."""
    known = {end: proposed[end][0] for end in ("head", "tail") if proposed.get(end)}
    rivals: list[Column] = []
    for column in usable:
        if not column.is_unique and not any(map(column.is_alias_of, [*known.values(), *rivals])):
            rivals.append(column)
    rivals.sort(key=lambda column: (len(column.distinct), column.place != 1), reverse=True)
    guesses = sorted(rivals[: 2 - len(known)], key=lambda column: column.place)
    if len(known) + len(guesses) < 2:
        return None
    # What looks like a unique id may be an end after all, and then the relation would take its place.
    if any(column.is_unique for column in usable) and not proposed.get("relation"):
        has_few_names = any(2 * len(column.distinct) < len(column.values) for column in guesses)
        if len(rivals) == len(guesses) or (has_few_names and rivals[len(guesses)].is_numeric):
            return None
    head = known.get("head") or guesses.pop(0)
    return head, known.get("tail") or guesses.pop(0)


def _likeliest_relation(
    others: list[Column], columns: list[Column], head: Column, tail: Column
) -> Column | None:
    """The one of `others` that is likeliest to be the relation, if any could be."""

    def is_between(column: Column) -> bool:
        return head.place < column.place < tail.place

    def describes_an_end(column: Column) -> bool:
        is_alias = len(column.distinct) > EVIDENCE and (column.is_alias_of(head) or column.is_alias_of(tail))
        return is_alias or any(map(column.is_twin_of, columns))

    def is_quantity(column: Column) -> bool:
        """Numbers after the ends are times or weights, unless they are as dense as ids are."""
        if not column.is_numeric or is_between(column):
            return False
        return max(map(int, column.distinct)) >= 2 * len(column.distinct)

    possible = [c for c in others if c.could_be_relation and not describes_an_end(c) and not is_quantity(c)]
    return max(possible, key=lambda c: (is_between(c), not c.is_numeric, c.are_codes), default=None)
