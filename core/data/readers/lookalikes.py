"""Names that differ but look the same. They stay apart, since names are exact, and the user is told."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Sequence
from itertools import chain

from grsnn.core.data.readers.listing import BATCH_ROWS, Listing

_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u2060\ufeff]")
_MOST_FOLDED = 50_000  # more entities than this are not compared for case, which would copy them all


def lookalike_notes(listing: Listing) -> list[str]:
    """Notes on near-identical entities and relations. Entities that differ in case draw no warning."""
    notes = []
    unusual = listing.entities if _has_unusual_forms(listing.entities) else ()
    if pair := _first_pair(unusual, _as_it_looks):
        notes.append(f"warning: {_kept_apart(listing, 'entities', pair)}")
    elif len(listing.entities) <= _MOST_FOLDED and (pair := _first_pair(listing.entities, _as_it_reads)):
        notes.append(_kept_apart(listing, "entities", pair))
    if pair := _first_pair(listing.relations, _as_it_reads):
        notes.append(f"warning: {_kept_apart(listing, 'relations', pair)}")
    names = chain(unusual, listing.relations)
    if not notes and (
        name := next((name for name in names if not unicodedata.is_normalized("NFC", name)), None)
    ):
        cause = f"names such as {name[:70]!a} are not in Unicode's composed form (NFC)"
        notes.append(
            f"warning: {listing.name}: {cause}, so the same name typed will not match; normalise them"
        )
    return notes


def _has_unusual_forms(names: Sequence[str]) -> bool:
    """Whether `_as_it_looks` changes any of `names`. Many names are checked at once."""
    texts = ("\n".join(names[start : start + BATCH_ROWS]) for start in range(0, len(names), BATCH_ROWS))
    return any(_as_it_looks(text) != text for text in texts)


def _kept_apart(listing: Listing, kind: str, pair: tuple[str, str]) -> str:
    if _as_it_looks(pair[0]) == _as_it_looks(pair[1]):
        difference = f"their Unicode form, such as {pair[0]!a} and {pair[1]!a}"
    else:
        difference = f"case or a final period, such as {pair[0]!r} and {pair[1]!r}"
    return f"{listing.name}: kept apart {kind} that differ only in {difference}"


def _as_it_looks(name: str) -> str:
    return name if name.isascii() else _INVISIBLE.sub("", unicodedata.normalize("NFKC", name))


def _as_it_reads(name: str) -> str:
    return _as_it_looks(name).casefold().removesuffix(".")


def _first_pair(names: Sequence[str], fold: Callable[[str], str]) -> tuple[str, str] | None:
    """Two of `names` that `fold` makes one. Only the names that it changes are held in memory."""
    changed: dict[str, str] = {}
    for name, folded in zip(names, map(fold, names), strict=True):
        if folded != name and changed.setdefault(folded, name) != name:
            return changed[folded][:70], name[:70]
    unchanged = next((name for name in names if name in changed), None) if changed else None
    return None if unchanged is None else (unchanged[:70], changed[unchanged][:70])
