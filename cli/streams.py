"""Standard streams that may be closed, or lose their reader, without stopping the command."""

from __future__ import annotations

import errno
import io
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO, cast

# A pipe without a reader, as after `| head`; a terminal that has hung up; a descriptor that was closed.
_NOBODY_READS = (errno.EPIPE, errno.ECONNRESET, errno.EIO, errno.EBADF)


class _Tolerant:
    """A text stream that discards what is written once writing has failed.

    Where it `holds_results`, a failure is raised, unless it only means that nobody is reading.
    """

    def __init__(self, stream: TextIO, *, holds_results: bool) -> None:
        self._stream = stream
        self._holds_results = holds_results

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._tolerating():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._tolerating():
            self._stream.flush()

    @contextmanager
    def _tolerating(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self._stream.fileno())  # or Python would fail again on exit
            if self._holds_results and error.errno not in _NOBODY_READS:
                raise OSError(error.errno, error.strerror, "standard output") from error


@contextmanager
def tolerant_streams() -> Iterator[None]:
    """Let the block finish its work, and keep its exit status, whatever becomes of those who read it."""
    with ExitStack() as stack:

        def tolerant(stream: TextIO | None, *, holds_results: bool) -> TextIO:
            if stream is None:  # closed from the start; this also keeps our files off its descriptor
                stream = stack.enter_context(open(os.devnull, "w"))  # noqa: PTH123
                os.set_inheritable(stream.fileno(), True)
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")
            return cast(TextIO, _Tolerant(stream, holds_results=holds_results))

        stack.enter_context(redirect_stdout(tolerant(sys.stdout, holds_results=True)))
        stack.enter_context(redirect_stderr(tolerant(sys.stderr, holds_results=False)))
        yield
