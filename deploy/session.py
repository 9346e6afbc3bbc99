"""The owner of a worker: it starts one, reads its results, and always ends it."""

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
from contextlib import AbstractContextManager, contextmanager

import psutil

from grsnn.core.errors import GrsnnError, InputError
from grsnn.core.optional import require_lava
from grsnn.core.options import spell
from grsnn.deploy.worker import RELEASE_SECONDS, Job

IDLE_SECONDS = 30  # a simulator that uses no processor time for this long is stuck, not slow
_START = (
    "import json, sys; sys.path[:] = json.loads(sys.argv[1]); "
    "from grsnn.deploy.worker import main; main(int(sys.argv[2]))"
)
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def deadline_seconds() -> float:
    """The longest wait for one result, which the environment may set."""
    text = os.environ.get("GRSNN_LAVA_TIMEOUT", "1800")
    if not re.fullmatch(r"\d+(\.\d+)?", text) or not float(text):
        raise InputError(f"GRSNN_LAVA_TIMEOUT is {text!r}; give a number of seconds.")
    return float(text)


class _Worker:
    """A running worker, seen from its parent.

    Jobs go to its standard input, results come through a pipe of their own, and all that it prints is kept
    as a log, from which a crash is explained. Messages call it by the name of its `simulator`.
    """

    def __init__(self, simulator: str, holds_board: bool) -> None:
        self._deadline = deadline_seconds()
        self._simulator = simulator
        self._holds_board = holds_board
        self._log = b""
        self._results, writer = os.pipe()
        search_path = json.dumps([entry for entry in sys.path if entry])
        try:
            self.process = subprocess.Popen(
                [sys.executable, "-c", _START, search_path, str(writer)],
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
        self._input = self.process.stdin
        self._output = self.process.stdout
        self._unsent = memoryview(b"")
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._results, selectors.EVENT_READ)
        self._selector.register(self._output, selectors.EVENT_READ)

    def give(self, jobs: list[Job]) -> None:
        """Queue the jobs. They are written while results are awaited, so the deadline covers that too."""
        self._unsent = memoryview(pickle.dumps(jobs))
        os.set_blocking(self._input.fileno(), False)
        self._selector.register(self._input, selectors.EVENT_WRITE)

    def _processor_time(self) -> float:
        """The seconds that the working processes have used. Once it has a job, the worker only polls."""
        total = 0.0
        with contextlib.suppress(psutil.Error):
            worker = psutil.Process(self.process.pid)
            children = worker.children(recursive=True)
            working = children if len(children) > 1 else [worker]  # its first child tracks shared memory
            for process in working:
                times = process.cpu_times()
                total += times.user + times.system
        return total

    def _write(self) -> None:
        """Write as much of the jobs as the pipe takes."""
        try:
            self._unsent = self._unsent[os.write(self._input.fileno(), self._unsent) :]
        except BrokenPipeError:
            self._unsent = memoryview(b"")
        if not self._unsent:
            self._selector.unregister(self._input)

    def _read_log(self) -> bool:
        """Add what the worker printed to the end of the log. Gives False once the output has closed."""
        text = self._output.read(1 << 16)
        self._log = (self._log + text)[-(1 << 16) :]
        return bool(text)

    def _ended(self) -> bool:
        """Whether the worker has exited. It is not reaped, so its group's number cannot go to another."""
        return psutil.Process(self.process.pid).status() == psutil.STATUS_ZOMBIE

    def read(self, size: int) -> bytes:
        """The next `size` bytes of results. Raises `GrsnnError` on a crash, a stall or too long a wait."""
        record = bytearray()
        started = last_busy = last_checked = time.monotonic()
        processor_time = -1.0
        while len(record) < size:
            record += self._poll(size - len(record))
            now = time.monotonic()
            if now - last_checked > 1:
                last_checked = now
                earlier = processor_time
                processor_time = self._processor_time()
                if self._holds_board or processor_time != earlier:
                    last_busy = now
            stalled = now - last_busy > IDLE_SECONDS
            if len(record) < size and (stalled or now - started > self._deadline):
                why = "stalled" if stalled else f"gave no result in {self._deadline:g} s"
                raise GrsnnError(
                    f"{self._simulator} {why} and was stopped. Try again, raise GRSNN_LAVA_TIMEOUT, "
                    f"or use {spell('backend', 'fast')}."
                )
        return bytes(record)

    def _poll(self, most: int) -> bytes:
        """Serve the pipes that are ready within a moment, and give up to `most` bytes of results."""
        if self._ended():  # its last results may be waiting; anything it left behind must not add more
            self._kill()
        ready = {key.fileobj for key, _ in self._selector.select(0.2)}
        if self._input in ready:
            self._write()
        if self._output in ready and not self._read_log():
            self._selector.unregister(self._output)
        if self._results not in ready:
            return b""
        results = os.read(self._results, most)
        if not results:
            raise self._crash()
        return results

    def _crash(self) -> GrsnnError:
        """End the worker, and give the error that names the first exception in its log."""
        self.end()
        log = self._log.decode(errors="replace")
        errors = re.findall(r"^[\w.]*(?:Error|Exception)\b.*", log, re.MULTILINE)
        reason = errors[0][:200] if errors else "one of its processes was killed, perhaps for want of memory"
        advice = f"Try again, or use {spell('backend', 'fast')}."
        return GrsnnError(f"{self._simulator} crashed: {reason}. {advice}")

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

    def end(self) -> None:
        """Kill all the worker's processes, and close the pipes. One with a board may release it first."""
        if self._output.closed:
            return
        self._selector.close()
        os.close(self._results)  # a job that waits to send a result then fails, and so stops
        try:
            if self._holds_board:
                self._input.close()  # which asks the job to stop
                self._drain(RELEASE_SECONDS)
        finally:
            self._kill()
            self.process.wait()
            self._drain(10)
            self._input.close()
            self._output.close()


@contextmanager
def worker_session(jobs: list[Job], simulator: str) -> Iterator[Callable[[int], bytes]]:
    """Run `jobs`, and give a function that reads so many bytes of their results.

    However the block ends, no process and no shared memory is left.
    """
    worker = _Worker(simulator, any(job.holds_board for job in jobs))
    try:
        worker.give(jobs)
        yield worker.read
    finally:
        worker.end()


def lava_session(jobs: list[Job]) -> AbstractContextManager[Callable[[int], bytes]]:
    """A `worker_session` for jobs in Lava."""
    require_lava()
    return worker_session(jobs, "Lava")
