"""Which row of a table is its header, and which columns hold the head, relation, tail and weight.

A layout is accepted where a header or `--columns` states it, or where the rows look like nothing but
`head relation tail` or `head tail`. Anything else is refused, with the likeliest `--columns`.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from grsnn.core.data.readers.cells import Cells, Row
from grsnn.core.data.readers.listing import as_number
from grsnn.core.data.readers.roles import ROLES, candidates, find, option, parse_columns
from grsnn.core.data.readers.source import counted, shown
from grsnn.core.errors import InputError

_TOP = 12  # a header is looked for this far down
_EVIDENCE = 8  # rows needed before a first row that is unlike them means anything


@dataclass(frozen=True)
class Layout:
    """The 0-based column of each role, and the most cells that a row may have (None: any number)."""

    columns: dict[str, int]
    header: Row | None
    width: int | None

    def entry(self, column: int) -> str:
        """How `--columns` refers to a column."""
        names = self.header[1] if self.header else []
        name = names[column] if column < len(names) else ""
        usable = name.isprintable() and not name.isdigit() and not {",", "="} & set(name) and len(name) < 60
        return name if name and usable and find(name, names) == column else str(column + 1)

    def option(self, *roles: str) -> str:
        """The `--columns` that chooses this layout's columns for those of `roles` that it has."""
        entries = {role: self.entry(self.columns[role]) for role in roles if role in self.columns}
        if "weight" not in entries and parse_columns(",".join(entries.values())) == entries:
            return option(entries.values())
        return option(f"{role}={entry}" for role, entry in entries.items())


def find_layout(table: Cells, columns: str | None) -> Layout:
    if table.width < 2:
        line, cells = next(row for row in table.sample if len(row[1]) < 2)
        advice = "An edge needs two or three, separated by tabs, commas, semicolons or spaces."
        raise table.source.error(f"{shown(cells[0])} is a single cell. {advice}", line)
    header = _header(table)
    if columns is not None:
        layout = _chosen(table, header, parse_columns(columns))
    else:
        layout = _by_names(table, header) if header else _by_values(table)
    line, cells = first = table.sample[0]
    if not layout.header and _may_be_header(table, first):
        named = Layout(layout.columns, first, None).option(*ROLES)
        table.source.warn(f"read line {line}, {shown(cells)}, as an edge; if it is a header, give {named}")
    return layout


def _top_rows(table: Cells) -> list[Row]:
    """The rows that may be a header: the first of full width, rows above it, and any odd ones below."""
    first = _first_full(table)
    rows = [row for row in table.sample[:_TOP] if row[0] <= first[0] or _stands_out(table, row)]
    return rows + [row for row in reversed(table.remarks) if len(row[1]) == table.width]


def _first_full(table: Cells) -> Row:
    return next(row for row in table.sample if len(row[1]) >= table.width)


def _names_both_ends(cells: list[str]) -> bool:
    return {"head", "tail"} <= candidates(cells).keys()


def _recurs(table: Cells, row: Row, names: set[str]) -> bool:
    return not all(names.isdisjoint(cells) for _, cells in table.sample if cells != row[1])


def _stands_out(table: Cells, row: Row) -> bool:
    """Whether `row` has no number in it, and no name that another row has."""
    names = set(row[1]) - {""}
    return all(as_number(name) is None for name in names) and not _recurs(table, row, names)


def _may_be_header(table: Cells, row: Row) -> bool:
    """Whether `row` has a header's words, or is the only one of many that shares no name with another."""
    if _names_both_ends(row[1]):
        return True
    uses = Counter(name for _, cells in table.sample for name in cells)
    strangers = sum(all(uses[name] == 1 for name in cells) for _, cells in table.sample)
    alone = len(table.sample) > _EVIDENCE and strangers == 1
    return (alone or bool(candidates(row[1]))) and _stands_out(table, row)


def _values(table: Cells, below: int) -> list[list[str]]:
    """The sample's columns, from the rows of full width below a line."""
    rows = [cells for line, cells in table.sample if line > below and len(cells) >= table.width]
    return [[cells[column] for cells in rows] for column in range(table.width)]


def _numeric(values: Sequence[str]) -> bool:
    return all(as_number(value) is not None for value in values)


def _header(table: Cells) -> Row | None:
    """The row that names a head and a tail, or else words above a column of numbers."""
    for row in _top_rows(table):
        if _names_both_ends(row[1]):
            # `node1 node2` may be an edge; `head relation tail` is not one just because a tail is "head".
            words = {role: row[1][places[0]] for role, places in candidates(row[1]).items()}
            if not _recurs(table, row, {words["relation"]} if "relation" in words else set(row[1]) - {""}):
                return row
    first = _first_full(table)
    values = _values(table, first[0])
    if len(values[0]) >= _EVIDENCE and any(map(_numeric, values)) and _stands_out(table, first):
        return first
    return None


def _chosen(table: Cells, header: Row | None, chosen: dict[str, str]) -> Layout:
    """The layout that `--columns` asks for."""
    if not {"head", "tail"} <= chosen.keys():
        raise InputError("--columns must give a head and a tail, as in --columns 1,2,3 or --columns 1,2.")
    names = [name for name in chosen.values() if not (name.isdecimal() and len(name) < 10)]
    if names:
        named = (row for row in _top_rows(table) if all(find(name, row[1]) is not None for name in names))
        if found := next(named, None):
            header = found
        elif header is None and all(role == name for role, name in chosen.items()):
            return _chosen(table, None, {role: str(place) for place, role in enumerate(chosen, 1)})
        else:
            line, cells = header or _first_full(table)
            missing = next((name for name in names if find(name, cells) is None), names[0])
            problem = f"no single column is named {shown(missing)} in {_listed(cells)}."
            raise table.source.error(f"{problem} Give those names, or positions from 1.", line)
    labels = header[1] if header else []
    width = max(len(labels), table.width)
    places = {role: find(name, labels) if name in names else int(name) - 1 for role, name in chosen.items()}
    columns = {role: place for role, place in places.items() if place is not None and 0 <= place < width}
    if len(set(columns.values())) < len(chosen):
        raise table.source.error(f"--columns must give different columns, from 1 to {width}.")
    return Layout(columns, header, width if header else None)


def _by_names(table: Cells, header: Row) -> Layout:
    """The layout that a header states."""
    line, names = header
    found = candidates(names)
    columns = {role: places[0] for role, places in found.items()}
    width = max(len(names), table.width)
    others = [place for place in range(width) if place not in columns.values()]
    if width == 2 and not found:
        return Layout({"head": 0, "tail": 1}, header, width)
    if rivals := [(role, places) for role, places in found.items() if len(places) > 1]:
        role, places = rivals[0]
        doubt = f"{_listed([names[place] for place in places])} could each be the {role}"
    elif not {"head", "tail"} <= columns.keys():
        doubt = f"the header {_listed(names)} does not say which columns are the head and the tail"
    elif "relation" not in columns and any(names[place : place + 1] != [""] for place in others):
        doubt = f"the header {_listed(names)} does not say whether a column is the relation"
    else:
        return Layout(columns, header, width)
    raise _ambiguous(table, header, columns, doubt, line)


def _by_values(table: Cells) -> Layout:
    """The layout of a table without a header, unless its values speak against the usual one."""
    line, cells = first = _first_full(table)
    if candidates(cells) and _stands_out(table, first):
        doubt = f"{_listed(cells)} may be a header or an edge (for an edge, give positions in place of names)"
        known = {role: places[0] for role, places in candidates(cells).items()}
        raise _ambiguous(table, first, known, doubt, line)
    if table.width == 2:
        return Layout({"head": 0, "tail": 1}, None, 2)
    if table.width > 3:
        named = first if len(table.sample) > _EVIDENCE and _stands_out(table, first) else None
        doubt = f"there are {table.width} columns, and no header says which are the head and the tail"
        raise _ambiguous(table, named, {}, doubt, line)
    left, middle, right = map(set, _values(table, 0))
    if _numeric(list(middle)) or (_numeric(list(right)) and not any(_numeric([name]) for name in left)):
        doubt = "there is no header, and the numbers could be entities, relations or weights"
    elif len(left & middle) > len(left & right):
        doubt = (
            "there is no header, and the second column shares more names with the first than the third does"
        )
    else:
        return Layout({"head": 0, "relation": 1, "tail": 2}, None, 3)
    raise _ambiguous(table, None, {}, doubt, line)


def _ambiguous(table: Cells, header: Row | None, known: dict[str, int], doubt: str, line: int) -> InputError:
    """The error that asks for `--columns`. It offers each likely reading, the likeliest first."""
    values = _values(table, header[0] if header else 0)
    columns = dict(known)
    free = [place for place in range(table.width) if place not in known.values()]
    if "head" not in columns and free:
        columns["head"] = free.pop(0)
    if "tail" not in columns and free:
        heads = set(values[columns["head"]]) if columns["head"] < table.width else set()
        numeric = _numeric(list(heads))
        # The tail is of the head's kind, and shares the most names with it. Failing that, it is the third.
        columns["tail"] = max(
            free, key=lambda p: (_numeric(values[p]) == numeric, len(heads & set(values[p])), p == 2)
        )
        free.remove(columns["tail"])
    if not {"head", "tail"} <= columns.keys():
        return table.source.error(f"{doubt}. Give {option([1, 2])} for the head and the tail.", line)
    spare = min(free, key=lambda place: len(set(values[place])), default=None)
    if "relation" not in columns and spare is not None:
        columns["relation"] = spare
    layout = Layout(columns, header, None)
    offers = [f"{layout.option('head', 'tail')} for untyped edges"]
    if "relation" in columns:
        kinds = values[columns["relation"]] if columns["relation"] < table.width else []
        likely = "relation" in known or (table.width == 3 and not _numeric(kinds)) or _are_codes(kinds)
        offers.insert(0 if likely else 1, f"{layout.option(*ROLES[:3])} for head, relation and tail")
    if spare is not None and _numeric(values[spare]):
        weighted = Layout({"weight": spare} | columns, header, None).option("head", "tail", "weight")
        offers.append(f"{weighted} for weighted ones")
    return table.source.error(f"{doubt}. Give {', or '.join(offers)}.", line)


def _are_codes(values: Sequence[str]) -> bool:
    """Whether a column holds a few whole numbers from 0, many times over."""
    return "0" in values and all(map(str.isdecimal, values)) and 4 * len(set(values)) <= len(values)


def _listed(names: Sequence[str]) -> str:
    more = f" and {counted(len(names) - 12, 'other')}" if len(names) > 12 else ""
    return f"({', '.join(map(shown, names[:12]))}{more})"
