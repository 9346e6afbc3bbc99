"""The OS process in which Lava runs.

Lava forks, hangs on any fault and leaks memory with each runtime. So it gets a fresh interpreter, with no
thread pools to inherit, in a process group of its own; and each job gets a child of that interpreter.
"""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import pickle
import pkgutil
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from multiprocessing import resource_tracker
from typing import Any, NamedTuple

CHANNEL_SLOTS = 4  # Lava's default of 64 messages a channel would take gigabytes on a large graph

# How a job hands its results to the parent process.
Send = Callable[[bytes], None]


class Job(NamedTuple):
    """A call for the worker to make: `function(send, *arguments)`, with one Lava runtime in it.

    `function` is "module:name" within `grsnn.deploy.lava`, which the parent must not import.
    """

    function: str
    arguments: tuple[Any, ...]


def _end_group() -> None:
    """Kill this process, and every process that Lava has started under it."""
    os.killpg(0, signal.SIGKILL)


def _follow_parent() -> None:
    """Wait for the parent to die, and then end too. Standard input closes however it dies."""
    while os.read(0, 1):
        pass
    _end_group()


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
        threading.Thread(target=_follow_parent, daemon=True).start()
        for job in jobs:
            function = pkgutil.resolve_name(f"grsnn.deploy.lava.{job.function}")
            child = multiprocessing.get_context("fork").Process(
                target=_run_job, args=(function, results, job.arguments)
            )
            child.start()
            while child.is_alive():  # not join: the child's own children keep its sentinel open
                child.join(0.05)
            if child.exitcode:
                break
    except BaseException:
        traceback.print_exc()
    finally:
        _end_group()
