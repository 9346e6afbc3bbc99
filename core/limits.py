"""The largest inputs that grsnn accepts. They are checked before anything of that size is allocated."""

from __future__ import annotations

import errno
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from grsnn.core.errors import InputError

ENTITIES = 10_000_000
EDGES = 100_000_000
RELATIONS = 2_000  # the delay table grows with its square
NEURONS = 128
TIME_STEPS = 256
DELAY = 62  # the longest that is known to be safe on Loihi 2
WEIGHT_BITS = (2, 8)  # the narrowest and the widest weights, sign included
LINE_LENGTH = 1_000_000  # characters
UNPACKED_BYTES = 8 << 30


def require_at_most(what: str, count: int, limit: int, where: str = "the graph") -> None:
    """Refuse `count` of `what` where it is over `limit`."""
    if count > limit:
        raise InputError(f"{where} has {count:,} {what}; the limit is {limit:,}. Use a part of it.")


def available_memory() -> int:
    """Bytes that can be allocated without swapping."""
    import psutil

    return int(psutil.virtual_memory().available)


def require_memory(needed: float, what: str, advice: str) -> None:
    """Refuse work that would need more memory than is free."""
    free = available_memory()
    if needed > free:
        raise InputError(
            f"{what} needs about {needed / 1e9:.1f} GB and {free / 1e9:.1f} GB is free. {advice}"
        )


def is_out_of_memory(error: BaseException) -> bool:
    """Whether `error` is Python's, the system's or PyTorch's way to say that memory has run out."""
    if isinstance(error, OSError):
        return error.errno == errno.ENOMEM
    torch = sys.modules.get("torch")
    if torch and isinstance(error, RuntimeError):
        # Only a GPU's allocator raises a class of its own. The CPU's can be known by nothing but its name.
        return isinstance(error, torch.OutOfMemoryError) or "DefaultCPUAllocator" in str(error)
    return isinstance(error, MemoryError)


@contextmanager
def if_out_of_memory(advice: str) -> Iterator[None]:
    """If memory runs out in the block, put on the error what would help, as its `memory_advice`."""
    try:
        yield
    except Exception as error:
        if is_out_of_memory(error):
            vars(error).setdefault("memory_advice", advice)
        raise
