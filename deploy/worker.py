"""The OS process in which Lava or NEST runs.

Lava forks, hangs on any fault and leaks memory with each runtime. So it gets a fresh interpreter, with no
thread pools to inherit, in a process group of its own; and each job gets a child of that interpreter.
NEST has one kernel to a process and prints to standard output, so it runs there too.
"""

from __future__ import annotations

import contextlib
import math
import multiprocessing
import os
import pickle
import pkgutil
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from multiprocessing import resource_tracker
from multiprocessing.process import BaseProcess
from typing import Any, NamedTuple

CHANNEL_SLOTS = 4  # Lava's default of 64 messages a channel would take gigabytes on a large graph
RELEASE_SECONDS = 30  # that a job gets to release its board, before it is killed

# How a job hands its results to the parent process.
Send = Callable[[bytes], None]


class Job(NamedTuple):
    """A call for the worker to make: `function(send, *arguments)`, with one runtime in it.

    `function` is "module:name" within `package`, which the parent must not import. A job that `holds_board`
    waits on a chip, so it may use no processor time. It is asked to stop before it is killed.
    """

    function: str
    arguments: tuple[Any, ...]
    package: str = "grsnn.deploy.lava"
    holds_board: bool = False


class StopRequest:
    """The worker's request that a job release its board, which comes as SIGTERM.

    Interrupting Lava in the middle of a message would leave it unable to stop. So the first signal is only
    noted, for `check` to raise. A second one means that the job is stuck, and raises at once.
    """

    def __init__(self) -> None:
        self._asked = False
        signal.signal(signal.SIGTERM, self._note)

    def _note(self, *_: object) -> None:
        self.check()
        self._asked = True

    def check(self) -> None:
        """Raise `KeyboardInterrupt` if the job has been asked to stop."""
        if self._asked:
            raise KeyboardInterrupt


def _end_group() -> None:
    """Kill this process, and every process that Lava has started under it."""
    os.killpg(0, signal.SIGKILL)


def _follow_parent(abandoned: threading.Event, grace: float) -> None:
    """Wait for standard input to close, as it does however the parent dies, and end `grace` seconds later."""
    while os.read(0, 1):
        pass
    abandoned.set()
    time.sleep(grace)
    _end_group()


def _wait_for(child: BaseProcess, abandoned: threading.Event) -> None:
    """Wait for a job's process to end. Once the work is `abandoned`, ask it to, at intervals."""
    last_asked = -math.inf
    while child.is_alive():  # not join: the child's own children keep its sentinel open
        child.join(0.05)
        if abandoned.is_set() and time.monotonic() - last_asked > RELEASE_SECONDS / 2:
            last_asked = time.monotonic()
            child.terminate()


def _run_job(function: Callable[..., None], results: int, arguments: tuple[Any, ...]) -> None:
    """The body of a job's own process. `results` is the descriptor of the pipe to the parent."""

    def send(record: bytes) -> None:
        view = memoryview(record)
        while view:
            view = view[os.write(results, view) :]

    try:
        function(send, *arguments)
    except BaseException:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)


def main(results: int) -> None:
    """Read jobs from standard input, and run them in turn until one fails."""
    import resource

    # Started before the new group is, the tracker outlives it and frees the shared memory that is left.
    resource_tracker.ensure_running()
    os.setsid()
    try:
        with contextlib.suppress(ValueError, OSError):
            _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
            resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
        jobs: list[Job] = pickle.load(sys.stdin.buffer)  # written by our own parent
        abandoned = threading.Event()
        grace = RELEASE_SECONDS if any(job.holds_board for job in jobs) else 0
        threading.Thread(target=_follow_parent, args=(abandoned, grace), daemon=True).start()
        for job in jobs:
            function = pkgutil.resolve_name(f"{job.package}.{job.function}")
            child = multiprocessing.get_context("fork").Process(
                target=_run_job, args=(function, results, job.arguments)
            )
            child.start()
            _wait_for(child, abandoned)
            if child.exitcode or abandoned.is_set():
                break
    except BaseException:
        traceback.print_exc()
    finally:
        _end_group()
