"""The roles that a column may have, their usual names, and the syntax of the `columns` option."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence

from grsnn.core.data.readers.wording import shown
from grsnn.core.errors import InputError
from grsnn.core.options import spell

ROLES = ("head", "relation", "tail", "weight")
ENDS = ("head", "tail")
NONE = "none"  # as a role's column: do without that role

# For each role, patterns for its name in lower case without punctuation. An earlier one beats a later one.
_THING = "(entity|node|vertex)?(n?id|name|label)?"
_USUAL_NAMES = {
    "head": (f"(head|subject|subj|source|src|from|start){_THING}|(entity|node|vertex|id|participant)[1a]",),
    "relation": (
        "(relation|relationship|rel|predicate|pred|property)(type|name|id|label)?|edge(type|label)|labele",
        "type|label|edge|interaction",
        "interactiontype",
    ),
    "tail": (
        f"(tail|object|obj|target|tgt|dst|dest|destination|to|end){_THING}|(entity|node|vertex|id|participant)[2b]",
    ),
    "weight": ("(edge)?weight", "length|distance|cost"),
}
# Single letters are too common as names to count alone.
_INITIALS = (("h", "r", "t"), ("s", "p", "o"), ("s", "r", "o"), ("u", "", "v"))

# Neo4j's import headers: `name:KEYWORD(ID space){options}` and `property:type`.
_NEO4J_KEYWORD = re.compile(r".*:(START_ID|END_ID|TYPE)(?:\((.*?)\))?(?:\{.*\})?", re.IGNORECASE)
_NEO4J_ROLES = {"START_ID": "head", "TYPE": "relation", "END_ID": "tail"}
_NEO4J_TYPE = re.compile(r":(int|long|float|double|short|byte|boolean|char|string)$", re.IGNORECASE)


def folded(name: str) -> str:
    """A column's name in lower case, without punctuation or a Neo4j type."""
    return re.sub(r"[\W_]", "", _NEO4J_TYPE.sub("", name).casefold())


def candidates(names: Sequence[str]) -> dict[str, list[int]]:
    """For each role that some of `names` suggest, the positions of those that suggest it best."""
    words = [folded(name) for name in names]
    for letters in _INITIALS:
        is_whole_row = sorted(filter(None, words)) == sorted(filter(None, letters))
        if is_whole_row or (all(letters) and set(letters) <= set(words)):
            return {
                role: [words.index(letter)] for role, letter in zip(ROLES, letters, strict=False) if letter
            }
    found = {}
    for role, patterns in _USUAL_NAMES.items():
        for pattern in reversed(patterns):
            if matches := [place for place, word in enumerate(words) if re.fullmatch(pattern, word)]:
                found[role] = matches
    for place, name in enumerate(names):
        if match := _NEO4J_KEYWORD.fullmatch(name):  # Neo4j's own marks outrank any property
            found[_NEO4J_ROLES[match[1].upper()]] = [place]
    return found


def names_both_ends(names: Sequence[str]) -> bool:
    return set(ENDS) <= candidates(names).keys()


def id_space(name: str) -> str | None:
    """The ID space of a Neo4j column: `Gene` for `:START_ID(Gene)`, and empty for the global one."""
    match = _NEO4J_KEYWORD.fullmatch(name)
    return match and (match[2] or "")


def find(name: str, names: Sequence[str]) -> int | None:
    """The position of the one of `names` that is `name`, exactly or else but for case."""
    for fold in (str, str.casefold):
        matches = [place for place, known in enumerate(names) if fold(known) == fold(name)]
        if len(matches) == 1:
            return matches[0]
    return None


def parse_columns(columns: str, roles: Collection[str] = ROLES) -> dict[str, str]:
    """The column that the `columns` option gives each role, in the order written."""
    entries = [entry.strip() for entry in columns.split(",")]
    if all("=" in entry for entry in entries):
        pairs = [(role.strip(), name.strip()) for role, name in (entry.split("=", 1) for entry in entries)]
    elif set(entries) <= set(ROLES):
        pairs = list(zip(entries, entries, strict=True))
    else:
        weighted = len(entries) == 3 and "weight" in candidates(entries[2:])
        order = ("head", "tail", "weight") if weighted or len(entries) == 2 else ROLES
        pairs = list(zip(order, entries, strict=False))
    chosen = dict(pairs)
    if len(chosen) != len(entries) or not all(role in roles and name for role, name in pairs):
        raise InputError(
            f"{spell('columns')} is {shown(columns)}; give the columns for head,relation,tail or for "
            f"head,tail, or ROLE=COLUMN pairs with the roles {', '.join(roles)}.",
            parameter="columns",
        )
    return chosen


def columns_option(columns: Mapping[str, int], header: Sequence[str] = ()) -> str:
    """The `columns` option that gives each role its 0-based column, as the caller would type it."""
    roles = [role for role in (*ROLES, "truth") if role in columns]
    entries = {role: column_entry(columns[role], header) for role in roles}
    short = ",".join(entries.values())
    if {"weight", "truth"}.isdisjoint(entries) and parse_columns(short) == entries:
        return spell("columns", short)
    return spell("columns", ",".join(f"{role}={entry}" for role, entry in entries.items()))


def column_entry(place: int, header: Sequence[str]) -> str:
    """How the `columns` option refers to a column: by its name if that will do, else by its position."""
    name = header[place] if place < len(header) else ""
    typable = name.isprintable() and not name.isdigit() and not {",", "="} & set(name) and 0 < len(name) < 60
    return name if typable and name != NONE and find(name, header) == place else str(place + 1)
