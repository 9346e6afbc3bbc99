"""The owner of a Lava worker: it starts one, reads its results, and always ends it."""

from __future__ import annotations

import contextlib
import json
import os
import pickle
import re
import selectors
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import psutil

from grsnn.core.errors import GrsnnError, InputError
from grsnn.core.optional import require_lava
from grsnn.deploy.worker import Job

IDLE_SECONDS = 30  # a simulator that uses no processor time for this long is stuck, not slow
_START = (
    "import json, sys; sys.path[:] = json.loads(sys.argv[1]); "
    "from grsnn.deploy.worker import main; main(int(sys.argv[2]))"
)
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def deadline_seconds() -> float:
    """The longest wait for one result."""
    text = os.environ.get("GRSNN_LAVA_TIMEOUT", "1800")
    if not re.fullmatch(r"\d+(\.\d+)?", text) or not float(text):
        raise InputError(f"GRSNN_LAVA_TIMEOUT is {text!r}; give a number of seconds.")
    return float(text)


class _Worker:
    def __init__(self, may_idle: bool) -> None:
        self._deadline, self._may_idle, self._log = deadline_seconds(), may_idle, b""
        self._results, writer = os.pipe()
        try:
            self.process = subprocess.Popen(
                [
                    sys.executable,
                    "-c",
                    _START,
                    json.dumps([entry for entry in sys.path if entry]),
                    str(writer),
                ],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                bufsize=0,
                pass_fds=[writer],
                env=os.environ | _ONE_THREAD | {"PYTHONUNBUFFERED": "1"},
            )
        finally:
            os.close(writer)
        assert self.process.stdin and self.process.stdout
        self._input, self._output = self.process.stdin, self.process.stdout
        self._unsent = memoryview(b"")
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._results, selectors.EVENT_READ)
        self._selector.register(self._output, selectors.EVENT_READ)

    def give(self, jobs: list[Job]) -> None:
        """The jobs are written while results are awaited, so that the deadline covers that too."""
        self._unsent = memoryview(pickle.dumps(jobs))
        os.set_blocking(self._input.fileno(), False)
        self._selector.register(self._input, selectors.EVENT_WRITE)

    def _processor_time(self) -> float:
        """What the working processes have used. The worker itself only polls, once it has a child."""
        total = 0.0
        with contextlib.suppress(psutil.Error):
            worker = psutil.Process(self.process.pid)
            children = worker.children(recursive=True)
            for process in children if len(children) > 1 else [worker]:
                total += sum(process.cpu_times()[:2])
        return total

    def _write(self) -> None:
        try:
            self._unsent = self._unsent[os.write(self._input.fileno(), self._unsent) :]
        except BrokenPipeError:
            self._unsent = memoryview(b"")
        if not self._unsent:
            self._selector.unregister(self._input)

    def _read_log(self) -> bool:
        text = self._output.read(1 << 16)
        self._log = (self._log + text)[-(1 << 16) :]
        return bool(text)

    def _ended(self) -> bool:
        """Without reaping the worker, so that its group's number cannot be given to another."""
        return psutil.Process(self.process.pid).status() == psutil.STATUS_ZOMBIE

    def read(self, size: int) -> bytes:
        record, used = bytearray(), -1.0
        start = busy = checked = time.monotonic()
        while len(record) < size:
            if self._ended():  # its last results may be waiting; anything it left behind must not add more
                self._kill()
            ready = {key.fileobj for key, _ in self._selector.select(0.2)}
            if self._input in ready:
                self._write()
            if self._output in ready and not self._read_log():
                self._selector.unregister(self._output)
            if self._results in ready:
                if not (more := os.read(self._results, size - len(record))):
                    raise self._crash()
                record += more
            if (now := time.monotonic()) - checked > 1:
                checked, before, used = now, used, self._processor_time()
                busy = now if used != before or self._may_idle else busy
            if len(record) < size and (now - start > self._deadline or now - busy > IDLE_SECONDS):
                why = "stalled" if now - busy > IDLE_SECONDS else f"gave no result in {self._deadline:g} s"
                raise GrsnnError(
                    f"Lava {why} and was stopped. Try again, raise GRSNN_LAVA_TIMEOUT, or use --backend fast."
                )
        return bytes(record)

    def _crash(self) -> GrsnnError:
        self.end(0)
        errors = re.findall(
            r"^[\w.]*(?:Error|Exception)\b.*", self._log.decode(errors="replace"), re.MULTILINE
        )
        reason = errors[0][:200] if errors else "one of its processes was killed, perhaps for want of memory"
        return GrsnnError(f"Lava crashed: {reason}. Try again, or use --backend fast.")

    def _drain(self, seconds: float) -> None:
        """Wait for the end of the output, which comes when the last process that shares it has gone."""
        with selectors.DefaultSelector() as selector:
            selector.register(self._output, selectors.EVENT_READ)
            end = time.monotonic() + seconds
            while selector.select(max(0, end - time.monotonic())) and self._read_log():
                pass

    def _kill(self) -> None:
        for kill in (os.kill, os.killpg):  # the worker first, in case it has yet to make its group
            with contextlib.suppress(ProcessLookupError, PermissionError):
                kill(self.process.pid, signal.SIGKILL)

    def end(self, grace: float) -> None:
        if self._output.closed:
            return
        try:
            self._drain(grace)
        finally:
            self._kill()
            self.process.wait()
            self._drain(10)
            for resource in (self._selector, self._input, self._output):
                resource.close()
            os.close(self._results)


@contextmanager
def lava_session(jobs: list[Job], *, may_idle: bool = False) -> Iterator[Callable[[int], bytes]]:
    """Run `jobs`, and give a function that reads so many bytes of their results.

    However the block ends, no process and no shared memory is left. `may_idle` is for jobs that wait on a
    chip.
    """
    require_lava()
    if not hasattr(os, "fork"):
        raise InputError("Lava needs Linux or macOS (on Windows, WSL). Use --backend fast.")
    worker, grace = _Worker(may_idle), 0
    try:
        worker.give(jobs)
        yield worker.read
        grace = 30 * may_idle  # a chip must be released in good order; a simulator need not be
    finally:
        worker.end(grace)
