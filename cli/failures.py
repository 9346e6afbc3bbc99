"""How a command ends when it fails or is stopped: one line and an exit status, never a traceback."""

from __future__ import annotations

import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

import typer

from grsnn.core.errors import GrsnnError
from grsnn.core.limits import is_out_of_memory

CLEAN_UP_SECONDS = 3
# Typer exports only this subclass of Click's UsageError, and has its own copy of Click in later releases.
UsageError: Any = typer.BadParameter.__base__


def explain_failure(error: BaseException, program: str) -> tuple[str, int]:
    """The message and exit status for a failure that is not a bug of ours. Any other is raised again."""
    if isinstance(error, GrsnnError):
        return str(error), error.exit_status
    if isinstance(error, UsageError):
        command = error.ctx.command_path if error.ctx else program
        return f"{error.format_message().rstrip('.')}. See {command} --help.", 2
    if is_out_of_memory(error):
        advice = getattr(error, "memory_advice", "Close other programs, or use a smaller graph or model.")
        return f"out of memory. {advice}", 1
    if isinstance(error, ImportError):
        reason = " ".join(str(error).split()).rstrip(".")
        return f"cannot import {error.name or 'a package'} ({reason}). Install grsnn again.", 1
    if isinstance(error, OSError):
        return f"{error.filename or 'the system refused'}: {error.strerror or error}.", 2
    raise error


@contextmanager
def interruptible() -> Iterator[list[signal.Signals]]:
    """Make SIGTERM and SIGHUP unwind as Ctrl-C does, and give a list of the signals that came.

    A signal that follows another within `CLEAN_UP_SECONDS` is ignored, so that clean-up can finish.
    """
    received: list[signal.Signals] = []
    last = -float("inf")

    def handle(number: int, _frame: FrameType | None) -> None:
        nonlocal last
        if time.monotonic() - last > CLEAN_UP_SECONDS:
            last = time.monotonic()
            received.append(signal.Signals(number))
            raise KeyboardInterrupt

    numbers = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
        numbers.append(signal.SIGHUP)
    earlier_handlers = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield received
    finally:
        for number, handler in earlier_handlers.items():
            signal.signal(number, handler)
