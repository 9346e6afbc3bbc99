"""Numbering names in order of first appearance, which is most of the work of reading a large graph."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from itertools import count
from typing import Any

import numpy as np

from grsnn.core.arrays import Array

PLAIN_NAMES = 200_000  # up to this many, importing Arrow would take longer than it saves
PENDING_BYTES = 32 << 20  # of names that wait to be numbered together
_SLICE = 10_000  # names turned back into text at once


def counting_table() -> dict[str, int]:
    """A table that gives each name the next number when it is first looked up."""
    return defaultdict(count().__next__)


class Numbering:
    """The numbers of a stream of names.

    The plain path looks each name up in a dict, and spends its time waiting for memory. A long stream goes on
    in Arrow, whose table is compact: names are gathered as bytes, and dictionary-encoded after those known.
    """

    def __init__(self) -> None:
        self.count = 0  # names in the stream so far
        self._table = counting_table()
        self._numbers: list[Array] = [np.empty(0, np.int32)]
        self._known: Any = None  # the distinct names, once Arrow holds them
        self._pending: list[Any] = []
        self._pending_bytes = 0

    @property
    def distinct(self) -> int:
        """How many distinct names have a number so far."""
        return len(self._table if self._known is None else self._known)

    def add(self, names: Sequence[str]) -> None:
        self.count += len(names)
        if self.count <= PLAIN_NAMES:
            self._numbers.append(np.fromiter(map(self._table.__getitem__, names), np.int32, len(names)))
            return
        if self._known is None:
            self._known = _packed(list(self._table))
            self._table.clear()
        self._pending.append(_packed(names))
        self._pending_bytes += self._pending[-1].nbytes
        # Each round hashes the known names again, so the rounds grow with them.
        if self._pending_bytes > max(PENDING_BYTES, self._known.nbytes):
            self._number_pending()

    def finish(self) -> tuple[list[str], Array]:
        """The distinct names in order, and the number of each name in the stream."""
        if self._known is None:
            return list(self._table), np.concatenate(self._numbers)
        self._number_pending()
        parts = (self._known.slice(start, _SLICE).to_pylist() for start in range(0, len(self._known), _SLICE))
        names = [name[:-1].decode(errors="surrogatepass") for part in parts for name in part]
        self._known = None
        return names, np.concatenate(self._numbers)

    def _number_pending(self) -> None:
        import pyarrow
        from pyarrow import compute

        names = pyarrow.chunked_array([self._known, *self._pending])
        # Arrow's own pool would keep the memory afterwards.
        encoded = compute.dictionary_encode(names, memory_pool=pyarrow.system_memory_pool())
        numbers = np.concatenate([np.from_dlpack(chunk.indices) for chunk in encoded.chunks])
        self._numbers.append(numbers[len(self._known) :].copy())
        self._known = encoded.chunks[-1].dictionary
        self._pending = []
        self._pending_bytes = 0


def _packed(names: Sequence[str]) -> Any:
    """An Arrow array of `names` in UTF-8, each with a NUL after it. `pyarrow.array` would import pandas."""
    import pyarrow

    data = "\0".join([*names, ""]).encode(errors="surrogatepass")
    ends = np.flatnonzero(np.frombuffer(data, np.uint8) == 0) + 1
    if len(ends) > len(names):  # a name from memory has a NUL of its own
        ends = np.cumsum([len(name.encode(errors="surrogatepass")) + 1 for name in names])
    offsets = np.append(0, ends).astype(np.int64)
    buffers = [None, pyarrow.py_buffer(offsets), pyarrow.py_buffer(data)]
    return pyarrow.Array.from_buffers(pyarrow.large_binary(), len(names), buffers)
