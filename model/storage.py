"""The container of `model.pt`: a JSON header and groups of tensors, which `torch.load` opens safely.

PyTorch is imported late: a compiled network holds a model too, and runs without it.
"""

from __future__ import annotations

import io
from collections.abc import Iterable, Mapping
from typing import Any

from grsnn.core.archive import checked_archive, header_text, read_header
from grsnn.core.arrays import Array
from grsnn.core.files import PathLike, atomic_write
from grsnn.core.threads import ignoring_warnings


def write_model_file(
    path: PathLike, header: dict[str, Any], groups: Mapping[str, Mapping[str, Array]]
) -> None:
    """Write the header's fields and each named group of named arrays, atomically."""
    import torch

    content: dict[str, Any] = {"header": header_text("model", header)}
    for group, arrays in groups.items():
        content[group] = {name: torch.tensor(array) for name, array in arrays.items()}
    buffer = io.BytesIO()  # torch.save reports a full disk as an internal error, and our own write does not
    torch.save(content, buffer)
    with atomic_write(path) as file:
        file.write(buffer.getbuffer())


def read_model_file(path: PathLike, groups: Iterable[str]) -> tuple[dict[str, Any], list[dict[str, Array]]]:
    """The header's fields, and the arrays of each of `groups`. No pickled code is run."""
    with checked_archive(path) as archive:
        header = read_header(archive, "model")
    import torch

    with ignoring_warnings():
        content = torch.load(path, map_location="cpu", weights_only=True)
    return header, [{name: tensor.numpy() for name, tensor in content[group].items()} for group in groups]
