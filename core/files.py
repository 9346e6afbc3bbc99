"""Writing files so that a failure never damages what was there."""

from __future__ import annotations

import os
import secrets
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from grsnn.core.errors import InputError

PathLike = str | os.PathLike[str]


def format_of(path: PathLike, formats: Collection[str]) -> str:
    """The one of `formats`, such as "csv", that the file's suffix names. Any other suffix is refused."""
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in formats:
        *others, last = (f".{name}" for name in formats)
        listed = f"{', '.join(others)} or {last}" if others else last
        raise InputError(f"cannot tell the format of {path}; end its name in {listed}.")
    return suffix


def require_writable(path: PathLike, *inputs: PathLike | None) -> None:
    """Refuse, before any long work, an output that cannot be written or that would replace an input."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{target} is a folder; give a file name.")
    if target.exists() and not target.is_file():
        raise InputError(f"{target} is not a regular file; give a file name.")
    if not target.parent.is_dir():
        raise InputError(f"cannot write {target}: there is no folder {target.parent}. Create it first.")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"cannot write {target}: its folder is read-only. Choose another.")
    if not target.exists():
        return
    for source in inputs:
        if source is not None and Path(source).exists() and target.samefile(source):
            raise InputError(f"{target} is an input of this command; choose another name for the output.")


@contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` only once it is whole and on the disk."""
    require_writable(path)
    target = Path(path).resolve()
    temporary = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")
    try:
        with temporary.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror or error}. Any earlier file is unchanged; "
            "free some space or choose another folder."
        ) from error
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_write(path) as file:
        file.write(text.encode())
