"""A table of text, for the terminal and the HTML report alike."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Table:
    """Rows of text cells, with a title above and a note below. `header` may be empty.

    The first `text_columns` columns are aligned left. The others hold numbers, and are aligned right.
    """

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    text_columns: int = 1
