"""How a text table's lines divide into cells, judged by its suffix and its first lines."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass

from grsnn.core.data.options import DELIMITER_NAMES
from grsnn.core.data.readers.source import Source, format_suffix
from grsnn.core.data.readers.tables.cells import commonest
from grsnn.core.options import spell

COMMENT_MARKS = ("#", "%")
EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)  # a first line that names the delimiter
KONECT_BANNER = re.compile(r"%?\s*(sym|asym|bip)(?:\s+(\w+))?\s*")

_SUFFIX_DELIMITERS = {".csv": ",", ".tsv": "\t", ".tab": "\t", ".psv": "|"}
_QUOTED_CELL = re.compile(r'(?<![^ ,;|])"[^"\t]*"(?![^ ,;|])')
_NETWORKX_EDGE = re.compile(r"[^\s,;|]+ [^\s,;|]+ \{.*\}\s*")  # as `write_edgelist` writes by default


@dataclass(frozen=True)
class Dialect:
    """How a table's lines divide into cells. A space stands for any run of spaces and tabs."""

    delimiter: str
    quoting: bool

    @property
    def name(self) -> str:
        return DELIMITER_NAMES.get(self.delimiter, repr(self.delimiter))

    def split_unquoted(self, text: str) -> list[str]:
        return text.split(None if self.delimiter == " " else self.delimiter)

    def split(self, line: str) -> list[str]:
        """The cells of one line taken alone, for judging a file's layout."""
        if self.quoting and '"' in line:
            try:
                return next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
            except csv.Error:
                pass
        return self.split_unquoted(line)


def content_lines(lines: Sequence[str]) -> list[str]:
    """The lines that do not look like comments, or all of them if all do."""
    return [line for line in lines if not line.startswith(COMMENT_MARKS)] or list(lines)


def find_dialect(source: Source, lines: Sequence[str], *, spaces: bool) -> Dialect:
    """The dialect of a file that starts with `lines`. Without `spaces`, a space is never the delimiter."""
    hint = EXCEL_HINT.fullmatch(lines[0]) if lines else None
    delimiter = source.options.delimiter or (hint and hint[1]) or _conventional_delimiter(source, lines)
    content = content_lines(lines)
    delimiter = delimiter or _dividing_delimiter(source, content, spaces) or (" " if spaces else "\t")
    if delimiter == "\t" and format_suffix(source.path) != ".csv":
        # Quotes in a TSV belong to the names, unless they stand just where a CSV writer puts them.
        return Dialect(delimiter, _all_quoted(content) or _quoted_where_needed(content))
    return Dialect(delimiter, len(delimiter) == 1)


def _conventional_delimiter(source: Source, lines: Sequence[str]) -> str | None:
    """The delimiter that SIF, KONECT or networkx prescribes, if the file is theirs."""
    content = content_lines(lines)
    if format_suffix(source.path) == ".sif":
        if any("\t" in line for line in content):
            return "\t"
        if sum(len(line.split()) > 2 for line in content) > sum("," in line for line in content):
            return " "
    if lines and KONECT_BANNER.fullmatch(lines[0]) and not re.search(r"[^\d\s.eE+-]", "".join(content)):
        return " "
    return " " if content and all(map(_NETWORKX_EDGE.fullmatch, content)) else None


def _dividing_delimiter(source: Source, lines: Sequence[str], spaces: bool) -> str | None:
    """The best of the delimiters that divide at least half of `lines`. Warns where another may be meant.

    Names hardly ever hold tabs, so a tab wins. Then comes the delimiter that divides most lines evenly,
    and among equals the one that the suffix names, unless that is a comma which reads as punctuation.
    """
    of_suffix = _SUFFIX_DELIMITERS.get(format_suffix(source.path))
    lines = [_QUOTED_CELL.sub('""', line) for line in lines]
    widths = {}
    for delimiter in DELIMITER_NAMES:
        cell_counts = (len(Dialect(delimiter, True).split(line)) for line in lines)
        divided = [count for count in cell_counts if count > 1]
        if divided and 2 * len(divided) >= len(lines):
            widths[delimiter] = divided
    even_lines = {delimiter: counts.count(commonest(counts)) for delimiter, counts in widths.items()}

    def rank(delimiter: str) -> tuple[int, ...]:
        is_tab = delimiter == "\t"
        is_punctuation = delimiter == "," and _commas_are_punctuation(lines, decimal=";" in widths)
        evenness = (is_tab and of_suffix != ",", even_lines[delimiter])
        return (*evenness, is_tab, not is_punctuation, delimiter == of_suffix, commonest(widths[delimiter]))

    best = max((delimiter for delimiter in widths if delimiter != " "), key=rank, default=None)
    if best is None or best == "\t":
        return best
    rivals = [other for other in widths if other != best and len(widths[other]) >= len(widths[best])]
    if best == of_suffix:
        rivals = [other for other in rivals if other == ";"]  # CSV is also written with semicolons
    elif not spaces or of_suffix or best == "," or even_lines.get(" ", 0) < even_lines[best]:
        rivals = [other for other in rivals if other != " "]
    if rivals:
        rival = DELIMITER_NAMES[rivals[0]]
        doubt = f"split the rows at each {DELIMITER_NAMES[best]}, but they all hold a {rival} too"
        advice = f"if that separates the cells, give {spell('delimiter', rival)}"
        source.warn(f"{doubt}; {advice}")
        source.doubt = f"grsnn {doubt}; {advice}."
    return best


def _commas_are_punctuation(lines: Sequence[str], *, decimal: bool) -> bool:
    """Whether every comma is followed by a space or, with `decimal`, stands between digits."""
    text = "\n".join(lines).replace(", ", "")
    return "," not in (re.sub(r"(?<=\d),(?=\d)", "", text) if decimal else text)


def _all_quoted(lines: Sequence[str]) -> bool:
    """Whether every cell that holds a letter is in quotes."""
    cells = (cell.strip() for line in lines for cell in line.split("\t"))
    return all(cell[0] == cell[-1] == '"' for cell in cells if any(map(str.isalpha, cell)))


def _quoted_where_needed(lines: Sequence[str]) -> bool:
    """Whether there are quotes, and `lines` are what Excel or pandas would write for rows of one width."""
    text = "".join(f"{line}\n" for line in lines)
    try:
        rows = list(csv.reader(io.StringIO(text), delimiter="\t", strict=True))
    except csv.Error:
        return False
    written = io.StringIO()
    csv.writer(written, delimiter="\t", lineterminator="\n").writerows(rows)
    is_even = len(rows) > 1 and len(set(map(len, rows))) == 1 and len(rows[0]) > 1
    return '"' in text and is_even and written.getvalue() == text
