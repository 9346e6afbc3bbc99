"""Delimited text as cells: TSV, CSV and space-separated files."""

from __future__ import annotations

import csv
from collections import deque
from collections.abc import Iterator
from itertools import chain

from grsnn.core.data.readers.source import Block, Source, lines_of
from grsnn.core.data.readers.tables.cells import Batch, Cells, Row, batches_of, commonest, trimmed
from grsnn.core.data.readers.tables.dialect import (
    COMMENT_MARKS,
    EXCEL_HINT,
    KONECT_BANNER,
    content_lines,
    find_dialect,
)
from grsnn.core.data.readers.tables.structured import refuse_structured_text
from grsnn.core.data.readers.wording import counted

_FIRST_LINES = 200  # the dialect is judged on this many
_KEPT_COMMENTS = 10_000
_SPACES = " \t\v\f\x1c\x1d\x1e\x1f"  # what `str.strip` takes from an ASCII cell


def delimited_cells(source: Source, *, spaces: bool = True) -> Cells:
    """The cells of a text file. Without `spaces`, a line that has no other delimiter is one cell."""
    splitter = _Splitter(source, spaces)
    form = f"{splitter.dialect.name}-separated"
    return Cells(source, form, splitter.batches(), comments=splitter.comments)


class _Splitter:
    """Splits a file into batches of cells: a whole block at once where it is regular, else line by line."""

    def __init__(self, source: Source, spaces: bool) -> None:
        self._source = source
        blocks = source.blocks()
        first_blocks = []
        first_lines: list[str] = []
        while len(first_lines) < _FIRST_LINES and (block := next(blocks, None)):
            first_blocks.append(block)
            first_lines += [line for _, line in lines_of(block) if line.strip()]
        del first_lines[_FIRST_LINES:]
        self._blocks = chain(first_blocks, blocks)

        refuse_structured_text(source, first_lines)
        self.dialect = find_dialect(source, first_lines, spaces=spaces)
        self._usual_width = commonest(
            len(trimmed(self.dialect.split(line))) for line in content_lines(first_lines)
        )
        self.comments: list[Row] = []
        self._comment_count = 0
        self._padded_count = 0
        self._first_padded = 0
        self._pending: deque[tuple[int, str]] = deque()  # the lines of the block in hand

    def batches(self) -> Iterator[Batch]:
        for block in self._blocks:
            if batch := self._split_block(block):
                yield batch
            else:
                self._pending.extend(lines_of(block))
                yield from batches_of(self._split_lines())
        if self._comment_count:
            self._source.note(f"skipped {counted(self._comment_count, 'comment line')}")
        if self._padded_count:
            rows = counted(self._padded_count, "row")
            self._source.note(f"stripped spaces around cells in {rows}, from line {self._first_padded}")

    def _split_block(self, block: Block) -> Batch | None:
        """The fast path: a block with one row to a line, all of one width, and no comments or padding."""
        first, text = block
        if any(mark in text and f"\n{mark}" in f"\n{text}" for mark in COMMENT_MARKS):
            return None
        if EXCEL_HINT.match(text):
            return None
        is_quoted = self.dialect.quoting and '"' in text
        columns = self._quoted_columns(text) if is_quoted else self._unquoted_columns(text)
        if not columns or not all(columns[0]):  # a row may be empty
            return None
        spaces = _SPACES if is_quoted else _SPACES.replace(self.dialect.delimiter, "")
        may_be_padded = not text.isascii() or any(space in text for space in spaces)
        if may_be_padded and any(list(map(str.strip, column)) != column for column in columns):
            return None
        return Batch(range(first, first + len(columns[0])), columns)

    def _unquoted_columns(self, text: str) -> list[list[str]]:
        """The columns of lines without quotes, or none if they differ in width."""
        # Text holds no NUL, so a cell of one can mark the end of each row.
        delimiter = self.dialect.delimiter
        cells = self.dialect.split_unquoted(text.replace("\n", f"{delimiter}\0{delimiter}") + "\0")
        cells.pop()
        rows = text.count("\n")
        width = cells.index("\0") if "\0" in cells else 0
        if len(cells) != rows * (width + 1) or cells[width :: width + 1].count("\0") != rows:
            return []
        return [cells[place :: width + 1] for place in range(width)]

    def _quoted_columns(self, text: str) -> list[list[str]]:
        """The columns of lines of CSV, or none if they differ in width or a row takes several."""
        if self.dialect.delimiter == " ":  # whose runs `csv` does not join
            return []
        lines = text.split("\n")[:-1]
        try:
            rows = list(csv.reader(lines, delimiter=self.dialect.delimiter, strict=True))
            columns = [list(column) for column in zip(*rows, strict=True)]
        except (csv.Error, ValueError):
            return []
        return columns if len(rows) == len(lines) else []

    def _split_lines(self) -> Iterator[Row]:
        """The plain path: the rows that start on the pending lines."""
        while self._pending:
            number, line = self._pending.popleft()
            if self._is_comment(line):
                self._comment_count += 1
                if len(self.comments) < _KEPT_COMMENTS:
                    self.comments.append(Row(number, trimmed(self.dialect.split(line[1:].lstrip(" ")))))
                continue
            if number == 1 and EXCEL_HINT.fullmatch(line):
                continue
            if self.dialect.quoting and '"' in line:
                raw = self._split_quoted(number, line)
            else:
                raw = self.dialect.split_unquoted(line)
            cells = trimmed(raw)
            if cells != raw and cells != raw[: len(cells)]:
                self._padded_count += 1
                self._first_padded = self._first_padded or number
            yield Row(number, cells)

    def _is_comment(self, line: str) -> bool:
        """`# text` is a comment, but `#hashtag` may be a name, in a row as wide as the others."""
        if not line.startswith(COMMENT_MARKS):
            return False
        if KONECT_BANNER.fullmatch(line):
            return True
        return line[1:2] == " " or len(trimmed(self.dialect.split(line))) != self._usual_width

    def _split_quoted(self, number: int, line: str) -> list[str]:
        """The cells of a row with quotes, which may go on over more lines."""
        taken = [line + "\n"]

        def feed() -> Iterator[str]:
            while True:
                yield taken[-1]
                if not self._pending:
                    self._pending.extend(lines_of(next(self._blocks, (0, ""))))
                if not self._pending:
                    raise csv.Error("a quote is never closed")
                taken.append(self._pending.popleft()[1] + "\n")

        delimiter = self.dialect.delimiter
        try:
            cells = next(csv.reader(feed(), delimiter=delimiter, skipinitialspace=True))
            if len(taken) > 1:  # A stray quote swallows rows up to the next one, which only `strict` notices.
                next(csv.reader(taken, delimiter=delimiter, skipinitialspace=True, strict=True))
        except csv.Error as error:
            problem = f'the quotes do not pair up ({error}). Close the quote, or write "" inside a name.'
            raise self._source.error(problem, number) from error
        return cells
