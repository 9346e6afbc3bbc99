"""The command table, and how a command ends: one line and an exit status, never a traceback."""

from __future__ import annotations

import contextlib
import io
import os
import signal
import sys
import time
from collections.abc import Iterator
from typing import Annotated, Any

import typer

from grsnn import __version__
from grsnn.cli.commands import (
    compile_,
    demo,
    energy,
    evaluate,
    explain,
    import_,
    inspect,
    paths,
    run,
    train,
    verify,
)
from grsnn.cli.options import as_flag
from grsnn.cli.terminal import showing_progress
from grsnn.core.errors import GrsnnError
from grsnn.core.options import spelling
from grsnn.core.text import printable

COMMANDS: dict[str, Any] = {
    "demo": demo.demo,
    "inspect": inspect.inspect,
    "train": train.train,
    "evaluate": evaluate.evaluate,
    "compile": compile_.compile_,
    "run": run.run,
    "verify": verify.verify,
    "energy": energy.energy,
    "explain": explain.explain,
    "paths": paths.paths,
    "import": import_.import_,
}
CLEAN_UP_SECONDS = 3
_OUT_OF_MEMORY = "out of memory. Lower --threads, --batch-size or --neurons, or train with --subgraph."


def _show_version(asked: bool) -> None:
    if asked:
        print(f"grsnn {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Train a spiking graph reasoner, compile it to Lava, verify it, and estimate its energy.

    Start with: grsnn demo
    """


def application(only: str | None = None) -> Any:
    app = typer.Typer(
        add_completion=False, rich_markup_mode=None, context_settings={"help_option_names": ["-h", "--help"]}
    )
    if only is None:
        app.callback()(_root)
    for name in [only] if only else COMMANDS:
        app.command(name)(COMMANDS[name])
    return typer.main.get_command(app)


@contextlib.contextmanager
def _interruptible() -> Iterator[list[int]]:
    """Make SIGTERM and SIGHUP unwind as Ctrl-C does, and list those that came. Repeats wait a little."""
    received: list[int] = []
    last = -float("inf")

    def handle(number: int, _: Any) -> None:
        nonlocal last
        if time.monotonic() - last > CLEAN_UP_SECONDS:
            last = time.monotonic()
            received.append(number)
            raise KeyboardInterrupt

    numbers = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
        numbers.append(signal.SIGHUP)
    before = [signal.signal(number, handle) for number in numbers]
    try:
        yield received
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)


@contextlib.contextmanager
def _spelling_flags() -> Iterator[None]:
    """Make messages name options by their flags."""
    token = spelling.set(as_flag)
    try:
        yield
    finally:
        spelling.reset(token)


def _explained(error: BaseException, program: str) -> tuple[str, int]:
    """The message and exit status for a failure that is not a bug of ours. Any other is raised again."""
    if isinstance(error, GrsnnError):
        return str(error), error.exit_status
    if hasattr(error, "format_message"):  # Click's usage errors, whichever copy of Click Typer has
        command = getattr(getattr(error, "ctx", None), "command_path", program)
        return f"{error.format_message().rstrip('.')}. See {command} --help.", 2
    if (
        isinstance(error, MemoryError)
        or type(error).__name__ == "OutOfMemoryError"
        or "t allocate memory" in str(error)
    ):
        return _OUT_OF_MEMORY, 1
    if isinstance(error, OSError):
        return f"{error.filename or 'the system refused'}: {error.strerror or error}.", 2
    raise error


def execute(arguments: list[str], only: str | None = None) -> int:
    """Run `grsnn`, or with `only` that one command as a program of its own. Gives the exit status."""
    program = f"grsnn-{only}" if only else "grsnn"
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    message, status = "", 0
    with _interruptible() as received:
        try:
            with showing_progress(), _spelling_flags():
                status = application(only).main(arguments or ["--help"], program, standalone_mode=False) or 0
            sys.stdout.flush()
        except (Exception, KeyboardInterrupt) as error:
            if isinstance(error, BrokenPipeError):  # as with `| head`
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            elif not received:
                message, status = _explained(error, program)
    if received:
        message, status = (
            f"stopped by {signal.Signals(received[0]).name}. No file was left half written.",
            128 + received[0],
        )
    if message:
        print(f"{program}: {printable(message)}", file=sys.stderr)
    return status
