"""OpenKE's coded triples: a count, then `head tail relation` ids, with the names in files beside them."""

from __future__ import annotations

from collections.abc import Iterator

from grsnn.core.data.readers.listing import Edge, Listing, collect
from grsnn.core.data.readers.source import Source, shown

_Names = dict[str, str] | None  # by id; None where there is no file of names


def read_openke(source: Source, columns: str | None) -> Listing:
    source.refuse_columns(columns, "an OpenKE file")
    entities, relations = _names(source, "entity2id.txt"), _names(source, "relation2id.txt")

    def name(code: str, names: _Names, kind: str, line: int) -> str:
        if names is not None and code not in names:
            raise source.error(f"{kind}2id.txt has no id {code}. Use the files of one export.", line)
        return code if names is None else names[code]

    def edges() -> Iterator[Edge]:
        for line, text in _entries(source):
            codes = text.split()
            if len(codes) != 3 or not all(map(str.isdecimal, codes)):
                raise source.error(f"{shown(text)} is not the ids `head tail relation`. Correct it.", line)
            head, tail = (name(code, entities, "entity", line) for code in codes[:2])
            yield head, name(codes[2], relations, "relation", line), tail, None

    nodes = dict.fromkeys((entities or {}).values())
    return collect(source, edges(), "OpenKE ids, as head, tail, relation", nodes=nodes)


def _entries(source: Source) -> Iterator[tuple[int, str]]:
    """The lines of a file, checked against the count on the first one if it has that."""
    promised, found = None, 0
    for line, raw in source.lines():
        text = raw.strip()
        if line == 1 and text.isdecimal() and len(text) < 20:
            promised = int(text)
        elif text:
            found += 1
            yield line, text
    if promised not in (None, found):
        raise source.error(f"the count is {promised:,} but {found:,} rows follow. Is the file whole?", 1)


def _names(triples: Source, file_name: str) -> _Names:
    paths = [path for end in ("", ".gz") if (path := triples.path.with_name(file_name + end)).exists()]
    if not paths:
        triples.note(f"there is no {file_name} beside it, so those ids serve as names")
        return None
    source, names, seen = Source(paths[0]), {}, set()
    for line, text in _entries(source):
        *name, code = text.rsplit(maxsplit=1)
        if not name or not code.isdecimal():
            raise source.error(f"{shown(text)} is not a name and an id. Correct it.", line)
        if code in names or name[0] in seen:
            raise source.error(f"{shown(text)} repeats a name or an id. Give each once.", line)
        names[code] = name[0]
        seen.add(name[0])
    return names
