"""Delimited text as rows of cells, whatever its delimiter, quoting and padding."""

from __future__ import annotations

import csv
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from grsnn.core.data.readers.source import Source, counted, format_suffix

Row = tuple[int, list[str]]  # the line that it starts on, and its cells
DELIMITERS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar", " ": "space"}
_COMMENT_MARKS = ("#", "%")
_SAMPLE_ROWS = 2_000


class Cells:
    """The rows of a file, without comments, empty rows, padding, or empty cells at the end of a row.

    `sample` holds the first rows, `width` their usual number of cells, and `remarks` the comments above
    them, split like rows. `rest` streams the others. Without `spaces`, a line that has no other
    delimiter is one cell.
    """

    def __init__(self, source: Source, *, spaces: bool = True) -> None:
        self.source = source
        self.remarks: list[Row] = []
        lines = source.lines()
        start = list(islice((entry for entry in lines if entry[1].strip()), 200))
        texts = [text for _, text in start if not text.startswith(_COMMENT_MARKS)]
        texts = texts or [text for _, text in start]
        is_csv = format_suffix(source.path) == ".csv"
        self.delimiter = _delimiter(texts, is_csv) or (" " if spaces else "\t")
        # Quotes in a TSV belong to the names, unless its writer put them around every one.
        self._quoting = self.delimiter != "\t" or is_csv or _all_quoted(texts)
        self._usual_width = _commonest(len(_trimmed(self._split(text))) for text in texts)
        self.rest = self._rows(chain(start, lines))
        self.sample = list(islice(self.rest, _SAMPLE_ROWS))
        self.width = _commonest(len(cells) for _, cells in self.sample)

    def _rows(self, lines: Iterator[tuple[int, str]]) -> Iterator[Row]:
        comments, padded, started = 0, [0, 0], False
        delimiter = None if self.delimiter == " " else self.delimiter
        for number, line in lines:
            if line.startswith(_COMMENT_MARKS) and self._is_comment(line):
                comments += 1
                if not started:
                    self.remarks = [*self.remarks[-19:], (number, _trimmed(self._split(line[1:].strip())))]
                continue
            if self._quoting and '"' in line:
                raw = self._record(number, line, lines)
            else:
                raw = line.rstrip("\n").split(delimiter)
            cells = list(map(str.strip, raw))
            if cells != raw and any(cells):
                padded = [padded[0] + 1, padded[1] or number]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                started = True
                yield number, cells
        if comments:
            self.source.note(f"skipped {counted(comments, 'comment line')}")
        if padded[0]:
            self.source.note(
                f"stripped spaces around cells in {counted(padded[0], 'row')}, from line {padded[1]}"
            )

    def _is_comment(self, line: str) -> bool:
        """`# text` is a comment, but `#hashtag` may be a name, in a row as wide as the others."""
        return line[1:2] == " " or len(_trimmed(self._split(line))) != self._usual_width

    def _split(self, line: str) -> list[str]:
        return _split(line, self.delimiter) if self._quoting else line.split(self.delimiter)

    def _record(self, number: int, line: str, lines: Iterator[tuple[int, str]]) -> list[str]:
        """The cells of a row with quotes, which may go on over more of `lines`."""
        taken = [line]

        def feed() -> Iterator[str]:
            yield line
            for _, more in lines:
                taken.append(more)
                yield more
            raise csv.Error("a quote is never closed")

        try:
            cells = next(csv.reader(feed(), delimiter=self.delimiter, skipinitialspace=True))
            if len(taken) > 1:  # A stray quote swallows rows up to the next one, which only `strict` notices.
                next(csv.reader(taken, delimiter=self.delimiter, skipinitialspace=True, strict=True))
        except csv.Error as error:
            problem = f'the quotes do not pair up ({error}). Close the quote, or write "" inside a name.'
            raise self.source.error(problem, number) from error
        return cells


def _split(line: str, delimiter: str) -> list[str]:
    """The cells of one line taken alone, for judging a file's layout."""
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return line.split(delimiter)


def _trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _commonest(widths: Iterable[int]) -> int:
    """The most frequent width, and of equally frequent ones the widest."""
    counts = Counter(widths)
    return max(counts, key=lambda width: (counts[width], width), default=0)


def _delimiter(lines: list[str], is_csv: bool) -> str | None:
    """The delimiter that divides at least half of the lines, and does so most evenly."""
    scores = {}
    for delimiter in "\t;,|":
        widths = [width for line in lines if (width := len(_split(line, delimiter))) > 1]
        if widths and 2 * len(widths) >= len(lines):
            width = _commonest(widths)
            scores[delimiter] = (delimiter == "\t" and not is_csv, widths.count(width), width)
    return max(scores, key=scores.__getitem__, default=None)


def _all_quoted(lines: list[str]) -> bool:
    """Whether every cell that holds a letter is in quotes."""
    cells = (cell.strip() for line in lines for cell in line.split("\t"))
    return all(cell[0] == cell[-1] == '"' for cell in cells if any(map(str.isalpha, cell)))
