"""A table's cells as text, whether they come from delimited text, a spreadsheet or a data frame."""

from __future__ import annotations

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, groupby, islice
from typing import NamedTuple

from grsnn.core.data.readers.listing import BATCH_ROWS
from grsnn.core.data.readers.source import Source

_SAMPLE_ROWS = 2_000


class Row(NamedTuple):
    """The line that a row starts on, and its cells, without the empty ones at its end."""

    line: int
    cells: list[str]

    def cell(self, place: int) -> str:
        return self.cells[place] if place < len(self.cells) else ""


class Batch(NamedTuple):
    """Consecutive rows of one width, held as columns."""

    lines: Sequence[int]
    columns: Sequence[Sequence[str]]

    def column(self, place: int) -> Sequence[str]:
        return self.columns[place] if place < len(self.columns) else [""] * len(self.lines)

    def rows(self) -> Iterator[Row]:
        for line, cells in zip(self.lines, zip(*self.columns, strict=True), strict=True):
            yield Row(line, trimmed(cells))

    def below(self, line: int) -> Batch:
        """The rows after `line`."""
        start = bisect_right(self.lines, line)
        return Batch(self.lines[start:], [column[start:] for column in self.columns]) if start else self


class Cells:
    """A table being read: a stream of `batches`, without comments, empty rows or padding.

    The layout is judged on `sample`, the first rows, whose usual number of cells is `width`; the stream
    begins with them too. `form` says what kind of table it is. `header` is set where the format stores the
    column names apart from the rows. `comments` gathers the comment lines, split like rows, as they pass.
    """

    def __init__(
        self,
        source: Source,
        form: str,
        batches: Iterator[Batch],
        *,
        header: Sequence[str] | None = None,
        comments: Sequence[Row] = (),
    ) -> None:
        self.source = source
        self.form = form
        self.header = None if header is None else Row(0, list(header))
        self.comments = comments
        self.sample: list[Row] = []
        sampled = []
        for batch in batches:
            sampled.append(batch)
            self.sample += islice(batch.rows(), _SAMPLE_ROWS - len(self.sample))
            if len(self.sample) == _SAMPLE_ROWS:
                break
        self.batches = chain(sampled, batches)
        self.width = commonest(len(row.cells) for row in self.sample)

    def rows(self) -> Iterator[Row]:
        """The stream, a row at a time."""
        return chain.from_iterable(batch.rows() for batch in self.batches)

    def sample_below(self, line: int) -> list[Row]:
        """The sample's rows of full width after `line`."""
        return [row for row in self.sample if row.line > line and len(row.cells) >= self.width]

    def first_full_row(self) -> Row:
        """The first row that is as wide as most."""
        return next(row for row in self.sample if len(row.cells) >= self.width)

    def leading_comments(self) -> list[Row]:
        """The comments above the first row, nearest first."""
        return [row for row in reversed(self.comments) if not self.sample or row.line < self.sample[0].line]

    def header_candidates(self) -> list[Row]:
        """The rows that may be a header: the first of full width, those above it, and leading comments."""
        if self.header or not self.sample:
            return [self.header] if self.header else []
        first = self.first_full_row()
        return [row for row in self.sample if row.line <= first.line] + self.leading_comments()


def column_of(rows: Iterable[Row], place: int) -> list[str]:
    return [row.cell(place) for row in rows]


def batches_of(rows: Iterable[Row]) -> Iterator[Batch]:
    """`rows` in batches, without the empty ones."""
    for _, run in groupby((row for row in rows if row.cells), key=lambda row: len(row.cells)):
        while alike := list(islice(run, BATCH_ROWS)):
            lines, cells = zip(*alike, strict=True)
            yield Batch(lines, list(zip(*cells, strict=True)))


def trimmed(cells: Iterable[str]) -> list[str]:
    """`cells` without the spaces around each, and without the empty ones at the end."""
    kept = list(map(str.strip, cells))
    while kept and not kept[-1]:
        kept.pop()
    return kept


def commonest(widths: Iterable[int]) -> int:
    """The most frequent width, and of equally frequent ones the widest."""
    counts = Counter(widths)
    return max(counts, key=lambda width: (counts[width], width), default=0)
