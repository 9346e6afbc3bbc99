"""Tables: of text, for the terminal, the HTML report and notebooks alike; and as data frames."""

from __future__ import annotations

import html
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from grsnn.core.errors import InputError
from grsnn.core.text import printable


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

    def _repr_html_(self) -> str:
        """The table as a notebook shows it. Its text stays text: neither markup nor a formula."""
        header = self._html_row("th", self.header) if self.header else ""
        body = "".join(self._html_row("td", row) for row in self.rows)
        note = f"<p>{_escaped(self.note)}</p>" if self.note else ""
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{_escaped(self.title)}</b></p>'
            f"<table><thead>{header}</thead><tbody>{body}</tbody></table>{note}</div>"
        )

    def _html_row(self, tag: str, cells: Sequence[str]) -> str:
        sides = ["left" if column < self.text_columns else "right" for column in range(len(cells))]
        shown = (
            f'<{tag} style="text-align: {side}">{_escaped(cell)}</{tag}>'
            for side, cell in zip(sides, cells, strict=True)
        )
        return f"<tr>{''.join(shown)}</tr>"


def _escaped(text: str) -> str:
    """`text` as HTML. Each dollar sign is in an element of its own, since notebooks typeset between two."""
    return html.escape(printable(text)).replace("$", "<span>$</span>")


def data_frame(rows: Iterable[Any], columns: Sequence[str]) -> Any:
    """A pandas frame of `rows`, which are sequences or mappings. Nothing else needs pandas."""
    try:
        import pandas  # type: ignore[import-untyped]
    except ModuleNotFoundError as error:
        raise InputError("a data frame needs pandas. Add it with: pip install pandas") from error
    return pandas.DataFrame(list(rows), columns=list(columns))
