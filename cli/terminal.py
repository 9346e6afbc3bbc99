"""Results go to standard output; progress and notes go to standard error. No text is taken for markup."""

from __future__ import annotations

import json
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from rich.cells import cell_len

from grsnn.core import progress
from grsnn.core.tables import Table
from grsnn.core.text import printable

LOG_SECONDS = 20  # between lines of progress, where standard error is no terminal


def _speaks() -> bool:
    """Under torchrun, only the first rank does."""
    return os.environ.get("RANK", "0") == "0" or "WORLD_SIZE" not in os.environ


def say(line: str = "") -> None:
    if _speaks():
        print(printable(line), flush=True)


def show(*tables: Table) -> None:
    for table in tables:
        rows = [
            [printable(cell) for cell in row]
            for row in ([table.header] if table.header else []) + list(table.rows)
        ]
        widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
        say(table.title)
        for row in rows:
            gaps = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
            cells = (
                cell + gap if i < table.text_columns else gap + cell
                for i, (cell, gap) in enumerate(zip(row, gaps, strict=True))
            )
            say(("  " + "  ".join(cells)).rstrip())
        if table.note:
            say(f"  {table.note}")
        say()


def show_json(value: dict[str, Any]) -> None:
    if _speaks():
        print(json.dumps(value, indent=2))


@dataclass
class _Task:
    label: str
    total: int | None
    done: int
    logged: float


class _Log:
    """A line now and then."""

    def begin(self, label: str, total: int | None, done: int) -> _Task:
        return _Task(label, total, done, time.monotonic())

    def advance(self, task: Any, amount: int, detail: str | None) -> None:
        task.done += amount
        if time.monotonic() - task.logged > LOG_SECONDS:
            task.logged = time.monotonic()
            self.note(
                f"{task.label}: {task.done:,}"
                + f" of {task.total or 0:,}" * bool(task.total)
                + f", {detail}" * bool(detail)
            )

    def end(self, task: Any) -> None:
        pass

    def note(self, line: str) -> None:
        print(printable(line), file=sys.stderr, flush=True)


class _Bars:
    """Bars that vanish when their work is done."""

    def __init__(self) -> None:
        from rich import progress as bars
        from rich.console import Console

        columns: list[Any] = [
            "{task.description}",
            bars.BarColumn(),
            bars.MofNCompleteColumn(),
            bars.TimeRemainingColumn(),
        ]
        console = Console(stderr=True)
        self._bars = bars.Progress(
            *columns, "{task.fields[detail]}", console=console, transient=True, redirect_stdout=False
        )

    def begin(self, label: str, total: int | None, done: int) -> object:
        self._bars.start()
        return self._bars.add_task(label, total=total, completed=done, detail="")

    def advance(self, task: Any, amount: int, detail: str | None) -> None:
        self._bars.update(task, advance=amount, detail=detail or "")

    def end(self, task: Any) -> None:
        self._bars.remove_task(task)
        if not self._bars.tasks:
            self._bars.stop()

    def note(self, line: str) -> None:
        self._bars.console.out(printable(line), highlight=False)


@contextmanager
def showing_progress() -> Iterator[None]:
    token = progress.listener.set((_Bars() if sys.stderr.isatty() else _Log()) if _speaks() else None)
    try:
        yield
    finally:
        progress.listener.reset(token)
