"""One input: its bytes and text within the limits, and the notes and errors that name it."""

from __future__ import annotations

import codecs
import gzip
import io
import logging
import re
import textwrap
import warnings
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from grsnn.core import limits, progress
from grsnn.core.data.options import ReadOptions
from grsnn.core.data.readers.wording import shown
from grsnn.core.errors import InputError
from grsnn.core.files import PathLike
from grsnn.core.options import spell

Block = tuple[int, str]  # the number of its first line, and whole lines that each end in "\n"
SPLIT_NAMES = {"train": "train(ing)?", "valid": "val|valid|validation|dev", "test": "test(ing)?"}

_BLOCK_BYTES = 1 << 16
_MEMORY_PER_BYTE = 20  # what a parser that holds a whole document needs for each byte of it
_NARROW_ENCODINGS = ["utf_8", "cp1252"]
_WIDE_ENCODINGS = ["utf_16", "utf_32", "utf_16_le", "utf_16_be"]


def format_suffix(path: Path) -> str:
    """The suffix that tells the format: `.csv` for `Edges.CSV.gz`."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def stem(path: Path) -> str:
    """The name without the format's suffix: `edges` for `Edges.CSV.gz`."""
    return path.name.lower().removesuffix(".gz").removesuffix(format_suffix(path))


def split_named(name: str) -> str | None:
    """The split that a word such as `dev` stands for, if any."""
    return next((split for split, words in SPLIT_NAMES.items() if re.fullmatch(words, name.lower())), None)


def show_warnings(notes: Iterable[str]) -> None:
    """Pass the warnings among a reader's `notes` to whoever listens to progress."""
    for note in notes:
        if note.startswith("warning"):
            progress.note(note)


@contextmanager
def silenced(logger: logging.Logger) -> Iterator[None]:
    """Keep another project's log off the terminal for a while."""
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


class Source:
    """A file being read, or a label for an object in memory, with the user's options for it.

    Errors give its path. Notes give its `name`, which holds no machine path. `split` is the split that
    the file's name says it holds, if any.
    """

    def __init__(self, path: PathLike, options: ReadOptions, name: str | None = None) -> None:
        self.path = Path(path)
        self.options = options
        self.name = name or self.path.name
        self.split = split_named(stem(self.path))
        self.notes: list[str] = []
        self.doubt = ""  # a guess that may be the cause of any later error
        self.line_word = "line"  # what an error calls the numbered parts of this source

    def note(self, text: str) -> None:
        self.notes.append(f"{self.name}: {text}")

    def warn(self, text: str) -> None:
        self.notes.append(f"warning: {self.name}: {text}")

    def error(self, text: str, line: int | None = None) -> InputError:
        where = f"{self.path}, {self.line_word} {line}" if line else self.path
        return InputError(f"{where}: {text} {self.doubt}".rstrip())

    def refuse_columns(self, form: str) -> None:
        """Refuse the `columns` option, for a format that has none."""
        if self.options.columns is not None:
            raise self.error(f"{form} has no columns to choose from. Leave out {spell('columns')}.")

    @contextmanager
    def parsing(self, form: str) -> Iterator[None]:
        """Turn whatever another project's parser raises on a bad file into one of our errors."""
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                yield
        except (InputError, ImportError, MemoryError):
            raise
        except Exception as error:
            reason = textwrap.shorten(f"{type(error).__name__}: {error}", 200)
            raise self.error(f"not valid {form} ({reason}). Repair it or export it again.") from error

    @contextmanager
    def open(self) -> Iterator[Any]:
        """The file's bytes, unpacked if they are gzipped."""
        try:
            with self.path.open("rb") as file:
                size = self.path.stat().st_size
                limits.require_at_most("bytes", size, limits.UNPACKED_BYTES, str(self.path))
                # The name does not tell: a browser may unpack a download and leave its `.gz`.
                yield gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise self.error("the gzip data is damaged or cut short. Copy the file again.") from error
        except OSError as error:
            raise self.error(f"cannot be read ({error.strerror or error}). Check the path.") from error

    def read_bytes(self) -> bytes:
        """The whole file, for a parser that cannot stream and does its own decoding."""
        return b"".join(self._chunks(held=True))

    def read_text(self) -> str:
        """The whole file as text, for a parser that cannot stream."""
        return "".join(text for _, text in self._decoded(held=True)).lstrip("\ufeff")

    def read_xml(self) -> bytes | str:
        """The whole file for an XML parser, which finds the encoding itself unless the user names it."""
        return self.read_text() if self.options.encoding else self.read_bytes()

    def blocks(self) -> Iterator[Block]:
        """The text in blocks of whole lines, for a parser that streams."""
        unfinished = ""
        number = 1
        for number, more in self._decoded(held=False):
            text = unfinished + more
            if len(text) > limits.LINE_LENGTH:
                self._require_short_lines(text, number)
            end = text.rfind("\n") + 1
            unfinished = text[end:]
            if end:
                # Files that were joined have a byte-order mark at each seam.
                yield number, text[:end].lstrip("\ufeff").replace("\n\ufeff", "\n")
        if unfinished:
            yield number, unfinished.lstrip("\ufeff") + "\n"

    def lines(self) -> Iterator[tuple[int, str]]:
        """The numbered lines, without their ends."""
        for block in self.blocks():
            yield from lines_of(block)

    def _require_short_lines(self, text: str, first: int) -> None:
        for number, line in enumerate(text.split("\n"), first):
            if len(line) > limits.LINE_LENGTH:
                problem = f"the line is over {limits.LINE_LENGTH:,} characters, the limit. Split it."
                raise self.error(problem, number)

    def _chunks(self, *, held: bool) -> Iterator[bytes]:
        """The bytes, cut at the ends of lines. If they are all to be `held`, the memory must suffice."""
        size = 0
        with self.open() as file:
            while chunk := file.read(_BLOCK_BYTES) + file.readline(limits.LINE_LENGTH):
                if b"\0" in chunk:
                    chunk += file.read(-len(chunk) % 4)  # the rest of a UTF-16 or UTF-32 line end
                size += len(chunk)
                limits.require_at_most("or more bytes unpacked", size, limits.UNPACKED_BYTES, str(self.path))
                if held:
                    needed = size * _MEMORY_PER_BYTE
                    limits.require_memory(needed, f"parsing {self.path}", "Convert it to TSV.")
                yield chunk

    def _decoded(self, *, held: bool) -> Iterator[tuple[int, str]]:
        """Pieces of text with LF line ends, each with the line that it starts on. The last may be empty.

        Unless the user names the encoding, the first chunk that is not plain ASCII settles it.
        """
        encoding = self.options.encoding
        decoder = codecs.getincrementaldecoder(encoding or "ascii")()
        line_ends = io.IncrementalNewlineDecoder(None, translate=True)
        number = 1
        try:
            for chunk in self._chunks(held=held):
                if encoding is None and (b"\0" in chunk or not chunk.isascii()):
                    encoding = _encoding_of(chunk)
                    decoder = codecs.getincrementaldecoder(encoding)()
                text = line_ends.decode(decoder.decode(chunk))
                if "\0" in text:
                    raise self._not_text(number + text.count("\n", 0, text.index("\0")))
                if encoding == "cp1252" and self.options.encoding is None:
                    self._doubt_windows_1252(text, number)
                yield number, text
                number += text.count("\n")
            yield number, line_ends.decode(decoder.decode(b"", final=True), final=True)
        except UnicodeError as error:
            if isinstance(error, UnicodeDecodeError):
                if b"\0" in error.object and encoding == "utf_8":
                    raise self._not_text(number) from error
                number += error.object.count(b"\n", 0, error.start)
            name = str(encoding).upper().replace("_", "-")
            advice = f"Save it all as UTF-8, or name its encoding with {spell('encoding')}."
            raise self.error(f"this is not {name} text. {advice}", number) from error

    def _not_text(self, line: int) -> InputError:
        advice = "Unpack an archive, give a spreadsheet its own suffix, or save it as UTF-8 CSV."
        return self.error(f"this is binary data (a NUL), not text. {advice}", line)

    def _doubt_windows_1252(self, text: str, first: int) -> None:
        """Warn once, as any 8-bit text passes for Windows-1252. Refuse a file that is partly UTF-8."""
        for number, line in enumerate(text.split("\n"), first):
            if line.isascii():
                continue
            if not any("read as Windows-1252" in note for note in self.notes):
                check = f"if line {number}, {shown(line.strip())}, looks wrong, give {spell('encoding')}"
                self.warn(f"not UTF-8, so read as Windows-1252; {check}")
            if "\ufffd" not in line.encode("cp1252").decode(errors="replace"):
                advice = f"Save it all as UTF-8, or name its encoding with {spell('encoding')}."
                raise self.error(f"this line is UTF-8, but others are not UTF-8. {advice}", number)


def lines_of(block: Block) -> Iterator[tuple[int, str]]:
    """The numbered lines of a block, without their ends."""
    first, text = block
    return enumerate(text.split("\n")[:-1], first)


def _encoding_of(sample: bytes) -> str:
    """The promised encoding that makes most of `sample` ASCII; UTF-8, to fail in, if none decodes it.

    charset-normalizer's own ranking is for prose: on lists of names it takes some UTF-8 for Windows-1252.
    """
    from charset_normalizer import from_bytes

    promised = _NARROW_ENCODINGS + _WIDE_ENCODINGS if b"\0" in sample else _NARROW_ENCODINGS
    matches = from_bytes(sample, cp_isolation=promised, threshold=float("inf"), preemptive_behaviour=False)

    def ascii_share(match: object) -> float:
        text = str(match)
        return len(text.encode("ascii", "ignore").replace(b"\0", b"")) / (len(text) or 1)

    return max(matches, key=ascii_share).encoding if matches else "utf_8"
