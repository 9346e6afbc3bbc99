"""One input file: its bytes and lines within the limits, and the notes and errors that name it."""

from __future__ import annotations

import codecs
import gzip
import io
import logging
import textwrap
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from grsnn.core import limits
from grsnn.core.errors import InputError
from grsnn.core.files import PathLike

_GZIP = b"\x1f\x8b"
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a spreadsheet",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\xfd7zXZ": "an xz archive",
    b"BZh91AY": "a bzip2 archive",
}
_MEMORY_PER_BYTE = 20  # what a parser that holds a whole document needs for each byte of it


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def shown(value: object) -> str:
    """A value as a message quotes it: short, and on one line."""
    text = repr(value).replace("\n", " ")
    return text if len(text) <= 70 else f"{text[:66]}...{text[-1]}"


def format_suffix(path: Path) -> str:
    """The extension that tells the format: `.csv` for `Edges.CSV.gz`."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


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
    """A file being read. Errors give its path; notes give its `name`, which holds no machine path."""

    def __init__(self, path: PathLike, name: str | None = None) -> None:
        self.path = Path(path)
        self.name = name or self.path.name
        self.notes: list[str] = []

    def note(self, text: str) -> None:
        self.notes.append(f"{self.name}: {text}")

    def warn(self, text: str) -> None:
        self.notes.append(f"warning: {self.name}: {text}")

    def error(self, text: str, line: int | None = None) -> InputError:
        return InputError(f"{self.path}{f', line {line}' if line else ''}: {text}")

    def refuse_columns(self, columns: str | None, form: str) -> None:
        if columns is not None:
            raise self.error(f"{form} has no columns to choose from. Leave out --columns.")

    @contextmanager
    def parsing(self, form: str, line: int | None = None) -> Iterator[None]:
        """Turn whatever another project's parser raises on a bad file into one of our errors."""
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                yield
        except InputError:
            raise
        except Exception as error:
            reason = textwrap.shorten(f"{type(error).__name__}: {error}", 200)
            raise self.error(f"not valid {form} ({reason}). Repair it or export it again.", line) from error

    def read_bytes(self) -> bytes:
        """The whole file, unpacked, for a parser that cannot stream."""
        chunks, size = [], 0
        with self._open() as file:
            while chunk := file.read(1 << 24):
                chunks.append(chunk)
                size += len(chunk)
                self.require_room(size)
        return b"".join(chunks)

    def read_text(self) -> str:
        """The whole file, decoded, for a parser that cannot stream."""
        lines, size = [], 0
        for number, line in self.lines():
            lines.append(line)
            size += len(line)
            if number % 100_000 == 0:
                self.require_room(size)
        return "".join(lines)

    def require_room(self, size: int) -> None:
        limits.require_memory(size * _MEMORY_PER_BYTE, f"parsing {self.path}", "Convert it to TSV.")

    def lines(self) -> Iterator[tuple[int, str]]:
        """Numbered lines of text. CRLF and CR endings become LF.

        A file that is not Unicode is read as Windows-1252, with a warning. One that is partly UTF-8 is
        refused, since it is damaged or was joined from two.
        """
        limit, number = limits.LINE_LENGTH, 0
        first_in: dict[str, int] = {}
        with self._open() as file:
            text = io.TextIOWrapper(file, _unicode_form(file.peek(4)), "surrogateescape")
            while line := text.readline(limit + 1):
                number += 1
                if "\0" in line:
                    raise self.error("this is binary data, not text. Save it as UTF-8 CSV or TSV.", number)
                if len(line) > limit and line[-1] != "\n":
                    raise self.error(f"the line is over {limit:,} characters, the limit. Split it.", number)
                yield number, line if line.isascii() else self._decoded(line, number, first_in)

    def _decoded(self, line: str, number: int, first_in: dict[str, int]) -> str:
        """`line`, with any bytes that are not UTF-8 decoded. `first_in` tracks the encodings met so far."""
        raw, encoding = line.encode(errors="surrogateescape"), "UTF-8"
        try:
            raw.decode()
        except UnicodeDecodeError:
            line, encoding = raw.decode("cp1252"), "Windows-1252"
        if encoding not in first_in:
            first_in[encoding] = number
            if len(first_in) > 1:
                problem = f"this is not UTF-8, though line {first_in['UTF-8']} is. Save it all as UTF-8."
                raise self.error(problem, first_in["Windows-1252"])
            if encoding != "UTF-8":
                self.warn(f"not UTF-8, so read as {encoding}; check line {number}: {shown(line.strip())}")
        return line.lstrip("\ufeff")  # joined files have a byte-order mark at each seam

    @contextmanager
    def _open(self) -> Iterator[io.BufferedReader[Any]]:
        try:
            with self.path.open("rb") as file:
                size = self.path.stat().st_size
                limits.require_at_most("bytes", size, limits.UNPACKED_BYTES, str(self.path))
                unpacked = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(_GZIP) else file
                with io.BufferedReader(_Limited(unpacked, self.path), 1 << 16) as stream:
                    for magic, kind in _NOT_TEXT.items():
                        if stream.peek(8).startswith(magic):
                            raise self.error(f"this is {kind}. Unpack it, or save it as CSV.")
                    yield stream
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise self.error("the gzip data is damaged or cut short. Copy the file again.") from error
        except UnicodeError as error:
            raise self.error("the text is damaged or in an unknown encoding. Save it as UTF-8.") from error
        except OSError as error:
            raise self.error(f"cannot be read ({error.strerror or error}). Check the path.") from error


class _Limited(io.RawIOBase):
    """A stream that refuses to unpack more than the limit."""

    def __init__(self, stream: io.BufferedIOBase, path: Path) -> None:
        self._stream, self._where, self._size = stream, str(path), 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self._stream.readinto(buffer)
        self._size += count
        limits.require_at_most("or more bytes unpacked", self._size, limits.UNPACKED_BYTES, self._where)
        return count


def _unicode_form(start: bytes) -> str:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    unmarked = {(False, True, False, True): "utf-16-le", (True, False, True, False): "utf-16-be"}
    return next(
        (form for zeros, form in unmarked.items() if zeros == tuple(not b for b in start[:4])), "utf-8"
    )
