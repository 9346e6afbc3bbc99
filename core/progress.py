"""Progress of long work, for whoever listens. The library itself never prints."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol


class Listener(Protocol):
    """What shows progress, such as the command line's bars. `begin` gives a handle for the other calls."""

    def begin(self, label: str, total: int | None, done: int) -> object: ...
    def advance(self, task: object, amount: int, detail: str | None) -> None: ...
    def end(self, task: object) -> None: ...
    def note(self, line: str) -> None: ...


listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def task(label: str, total: int | None = None, done: int = 0) -> Iterator[Callable[..., None]]:
    """Announce work, and give a function of (amount, detail) that any thread may call as it goes."""
    display = listener.get()
    handle = display.begin(label, total, done) if display else None

    def advance(amount: int = 1, detail: str | None = None) -> None:
        if display:
            display.advance(handle, amount, detail)

    try:
        yield advance
    finally:
        if display:
            display.end(handle)


def note(line: str) -> None:
    """Tell the listener something that is no result: a warning, or what was done to the input."""
    if display := listener.get():
        display.note(line)
