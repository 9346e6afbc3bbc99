"""What a column or attribute is for: the usual names, and the `--columns` option."""

from __future__ import annotations

import re
import shlex
from collections.abc import Collection, Iterable, Sequence

from grsnn.core.data.readers.source import shown
from grsnn.core.errors import InputError

ROLES = ("head", "relation", "tail", "weight")

# For each role, patterns for its name in lower case without punctuation. An earlier one beats a later one.
_THING = "(entity|node|vertex)?(n?id|name|label)?"
_USUAL_NAMES = {
    "head": (f"(head|subject|subj|source|src|from|start){_THING}|(entity|node|vertex|id)[1a]",),
    "relation": (
        "(relation|relationship|rel|predicate|pred|property)(type|name|id|label)?|edge(type|label)|labele",
        "type|label|edge|interaction",
    ),
    "tail": (
        f"(tail|object|obj|target|tgt|dst|dest|destination|to|end){_THING}|(entity|node|vertex|id)[2b]",
    ),
    "weight": ("(edge)?weight", "length|distance|cost"),
}
# Single letters are too common as names to count alone.
_INITIALS = (("h", "r", "t"), ("s", "p", "o"), ("s", "r", "o"), ("u", "", "v"))


def _folded(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def candidates(names: Sequence[str]) -> dict[str, list[int]]:
    """For each role that some of `names` suggest, the positions of those that suggest it best."""
    folded = [_folded(name) for name in names]
    for letters in _INITIALS:
        if sorted(folded) == sorted(filter(None, letters)):
            return {role: [folded.index(x)] for role, x in zip(ROLES, letters, strict=False) if x}
    found = {}
    for role, patterns in _USUAL_NAMES.items():
        for pattern in reversed(patterns):
            if matches := [index for index, name in enumerate(folded) if re.fullmatch(pattern, name)]:
                found[role] = matches
    if ":TYPE" in names:  # Neo4j's own mark outranks any property
        found["relation"] = [names.index(":TYPE")]
    return found


def find(name: str, names: Sequence[str]) -> int | None:
    """The position of the one of `names` that is `name`, exactly or else but for case."""
    for fold in (str, str.casefold):
        matches = [index for index, known in enumerate(names) if fold(known) == fold(name)]
        if len(matches) == 1:
            return matches[0]
    return None


def parse_columns(columns: str, roles: Collection[str] = ROLES) -> dict[str, str]:
    """The column that `--columns` gives each role, in the order written."""
    entries = [entry.strip() for entry in str(columns).split(",")]
    if all("=" in entry for entry in entries):
        pairs = [(role.strip(), name.strip()) for role, _, name in (e.partition("=") for e in entries)]
    elif set(entries) <= set(ROLES):
        pairs = list(zip(entries, entries, strict=True))
    else:
        weighted = len(entries) == 3 and "weight" in candidates(entries[2:])
        order = ("head", "tail", "weight") if weighted or len(entries) == 2 else ROLES
        pairs = list(zip(order, entries, strict=False))
    chosen = dict(pairs)
    if len(chosen) != len(entries) or not all(role in roles and name for role, name in pairs):
        raise InputError(
            f"--columns is {shown(columns)}; give the columns for head,relation,tail or for head,tail, "
            f"or ROLE=COLUMN pairs with the roles {', '.join(roles)}."
        )
    return chosen


def option(entries: Iterable[object]) -> str:
    """A `--columns` option that can be pasted into a shell."""
    return f"--columns {shlex.quote(','.join(map(str, entries)))}"
