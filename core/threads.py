"""A thread pool for kernels that release the GIL."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

from grsnn.core.errors import require_range

Item = TypeVar("Item")
Result = TypeVar("Result")


def thread_count(threads: int | None) -> int:
    """`threads`, or else this process's share of the cores that it may use."""
    if threads is not None:
        require_range("--threads", threads, 1, 1024)
        return threads
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, cores // int(os.environ.get("LOCAL_WORLD_SIZE", 1)))


def parallel_map(
    function: Callable[[int, Item], Result], items: Sequence[Item], threads: int
) -> list[Result]:
    """function(worker, item) for each item, in order. No two running calls share a worker number.

    The caller is worker 0, so an interrupt reaches it at once; the others stop after their current item.
    """
    results: dict[int, Result] = {}
    pending, lock, stop = iter(enumerate(items)), threading.Lock(), threading.Event()

    def work(worker: int) -> None:
        try:
            while not stop.is_set():
                with lock:
                    entry = next(pending, None)
                if entry is not None:
                    results[entry[0]] = function(worker, entry[1])
                else:
                    stop.set()
        finally:
            stop.set()

    with ThreadPoolExecutor(threads) as pool:
        helpers = [
            pool.submit(copy_context().run, work, worker) for worker in range(1, min(threads, len(items)))
        ]
        work(0)
    for helper in helpers:
        helper.result()
    return [results[index] for index in range(len(items))]
