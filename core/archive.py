"""What model and network files share: a zip archive with a versioned JSON header, checked before use."""

from __future__ import annotations

import json
import pickletools
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from grsnn.core import limits
from grsnn.core.errors import InputError
from grsnn.core.files import PathLike

FORMAT_VERSION = 1
NETWORK_HEADER = "grsnn.json"
_MAKERS = {"model": "grsnn train", "network": "grsnn-compile", "checkpoint": "the authors' code"}


def file_kind(path: PathLike) -> str | None:
    """'model' or 'network' if the file looks like one, by its content or else by its name."""
    file = Path(path)
    try:
        with zipfile.ZipFile(file) as archive:
            names = archive.namelist()
    except Exception:  # whatever is wrong, the reader for this kind of name says it
        names = []
    if NETWORK_HEADER in names:
        return "network"
    if any(name.endswith("/data.pkl") for name in names):
        return "model"
    return {".grsnn": "network", ".pt": "model", ".pth": "model"}.get(file.suffix.lower())


@contextmanager
def reading(path: PathLike, kind: str) -> Iterator[None]:
    """Turn whatever goes wrong while a file of this kind is read into one line that names it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(
            f"cannot read {path}: {error.strerror}. Give a {kind} from {_MAKERS[kind]}."
        ) from error
    except Exception as error:  # zip, pickle and NumPy raise nearly anything on damaged bytes
        raise InputError(
            f"{path} is damaged, or is not a {kind} from {_MAKERS[kind]}. Restore it or make it again."
        ) from error


def checked_archive(path: PathLike) -> zipfile.ZipFile:
    """The open archive, once its size is within the limit and every member matches its checksum."""
    archive = zipfile.ZipFile(path)
    try:
        size = sum(member.file_size for member in archive.infolist())
        limits.require_at_most("bytes when unpacked", size, limits.UNPACKED_BYTES, "the file")
        if archive.testzip() is not None:
            raise zipfile.BadZipFile("a checksum is wrong")
    except BaseException:
        archive.close()
        raise
    return archive


def header_text(kind: str, fields: dict[str, Any]) -> str:
    """The JSON header of a "model" or "network" file: its format and version, then `fields`."""
    return json.dumps({"format": f"grsnn-{kind}", "version": FORMAT_VERSION, **fields}, allow_nan=False)


def _model_header(archive: zipfile.ZipFile) -> str:
    """The header of a model.pt, found by scanning its pickle: nothing is run, and PyTorch is not needed."""
    (name,) = (name for name in archive.namelist() if name.endswith("/data.pkl"))
    strings = (value for _, value, _ in pickletools.genops(archive.read(name)) if isinstance(value, str))
    for text in strings:
        if text.startswith("{") and '"grsnn-model"' in text:
            return text
    raise InputError("this is not a grsnn model. If the paper's code wrote it, convert it with grsnn import.")


def read_header(archive: zipfile.ZipFile, kind: str) -> dict[str, Any]:
    """The header of a "model" or "network" file, if this release can read its version."""
    text = _model_header(archive) if kind == "model" else archive.read(NETWORK_HEADER)
    header = json.loads(text)
    if header["format"] != f"grsnn-{kind}" or header["version"] < 1:
        raise ValueError("another format")
    if header["version"] > FORMAT_VERSION:
        raise InputError(
            f"its format is version {header['version']}, "
            f"and this grsnn reads up to {FORMAT_VERSION}. Upgrade grsnn."
        )
    return header


def peek(path: PathLike, kind: str) -> dict[str, Any]:
    """The summary that was stored with a model or a network, read without loading its arrays."""
    with reading(path, kind), checked_archive(path) as archive:
        return dict(read_header(archive, kind)["summary"])
