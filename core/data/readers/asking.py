"""The tables that go with asking a model: its questions, and readable labels for coded names."""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import chain

from grsnn.core.data.readers.cells import Cells, Row
from grsnn.core.data.readers.roles import ROLES, candidates
from grsnn.core.data.readers.source import Source, shown
from grsnn.core.files import PathLike

_NAMES_HEADER = r"(entity|node)?[ _]?(id)?\t(entity|node)?[ _]?(name|label|title)"


@dataclass(frozen=True)
class Question:
    """Exactly one of `head` and `tail` is None: the one asked for. A plain graph needs no `relation`."""

    head: str | None
    relation: str | None
    tail: str | None
    line: int


def read_questions(path: PathLike) -> list[Question]:
    """Rows of `head,relation` or `head,relation,?`, of `?,relation,tail`, or of one entity."""
    source = Source(path)
    table = Cells(source, spaces=False)
    header_line, columns = _question_header(table)
    questions = []
    for line, cells in chain(table.sample, table.rest):
        if line <= header_line:
            continue
        if not columns and len(cells) == 2 and cells[0] == "?":
            cells = ["?", "", cells[1]]
        places = columns or dict(zip(ROLES, range(3), strict=False))
        given = {
            role: cells[at] for role, at in places.items() if at < len(cells) and cells[at] not in ("", "?")
        }
        if ("head" in given) == ("tail" in given) or (not columns and len(cells) > 3):
            advice = "Write head,relation,? to ask for tails, or ?,relation,tail for heads."
            raise source.error(f"{shown(cells)} is not a question. {advice}", line)
        questions.append(Question(given.get("head"), given.get("relation"), given.get("tail"), line))
    if not questions:
        raise source.error("there are no questions in it. Write one head,relation on each line.")
    return questions


def _question_header(table: Cells) -> tuple[int, dict[str, int]]:
    """The header's line and the column of each role; 0 and nothing where there is no header."""
    for line, cells in _down_to_full_width(table):
        names = ["head" if cell.casefold() in ("entity", "node") else cell for cell in cells]
        columns = {role: places[0] for role, places in candidates(names).items() if role in ROLES[:3]}
        if len(columns) >= min(2, table.width) and columns.keys() != {"relation"}:
            return line, columns
    return 0, {}


def _down_to_full_width(table: Cells) -> list[Row]:
    """The rows that may be a header: comments and titles, and the first row as wide as the rest."""
    full = next((index for index, (_, cells) in enumerate(table.sample) if len(cells) >= table.width), 0)
    return table.sample[: full + 1] + table.remarks


def read_names(path: PathLike) -> dict[str, str]:
    """The label of each id, from the first two columns of a table. An id without a label is left out."""
    source = Source(path)
    table = Cells(source)
    top = _down_to_full_width(table)
    header_line = next(
        (n for n, cells in top if re.fullmatch(_NAMES_HEADER, "\t".join(cells[:2]).lower())), 0
    )
    labels: dict[str, str] = {}
    for line, (name, *rest) in chain(table.sample, table.rest):
        if line <= header_line or not rest:
            continue
        if table.delimiter == "," and len(rest) >= max(2, table.width):
            raise source.error(f"{shown([name, *rest])} has too many cells. Quote a label with commas.", line)
        label = " ".join(rest) if table.delimiter == " " else rest[0]
        if label and labels.setdefault(name, label) != label:
            raise source.error(f"{shown(name)} already has the label {shown(labels[name])}. Keep one.", line)
    if not labels:
        raise source.error("there are no labels in it. Write an id, a tab and its label on each line.")
    return labels
