"""Results on standard output: lines, tables and JSON. No text is ever taken for markup."""

from __future__ import annotations

import io
import json
import os
import sys
from typing import Any

from grsnn.core.tables import Table
from grsnn.core.text import printable


def is_main_process() -> bool:
    """Whether this process prints. Under torchrun only the first does."""
    return os.environ.get("RANK", "0") == "0" or "WORLD_SIZE" not in os.environ


def say(line: str = "") -> None:
    """Print one line, with any control characters spelled out."""
    if is_main_process():
        print(printable(line), flush=True)


def show(*tables: Table) -> None:
    """Print tables, each with a blank line after it. Lines are never wrapped or cut."""
    for table in tables:
        say(table.title)
        for line in _aligned(table):
            say(line.rstrip())
        if table.note:
            say(f"  {table.note}")
        say()


def _aligned(table: Table) -> list[str]:
    """The header and the rows, as indented lines."""
    from rich.console import Console
    from rich.table import Table as RichTable
    from rich.text import Text

    rows = [table.header, *table.rows] if table.header else table.rows
    if not rows:
        return []
    # Each column is one cell of many lines, which rich lays out four times faster than many rows.
    columns = [Text("\n".join(map(printable, cells))) for cells in zip(*rows, strict=True)]
    grid = RichTable.grid(padding=(0, 0, 0, 2), pad_edge=True)
    for index in range(len(columns)):
        grid.add_column(justify="left" if index < table.text_columns else "right", no_wrap=True)
    grid.add_row(*columns)
    text = io.StringIO()
    Console(file=text, width=sys.maxsize, color_system=None, force_jupyter=False).print(grid)
    return text.getvalue().splitlines()


def show_json(value: dict[str, Any]) -> None:
    """Print the one JSON object of a command."""
    if is_main_process():
        print(json.dumps(value, indent=2))
