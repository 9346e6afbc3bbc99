"""The `.grsnn` file: a zip archive of one JSON header and NumPy arrays, with no pickle."""

from __future__ import annotations

import io
import math
import zipfile
from dataclasses import asdict
from typing import Any

import numpy as np

from grsnn.compile.network import Network, Placement
from grsnn.compile.target import Target
from grsnn.core.archive import NETWORK_HEADER, checked_archive, file_kind, header_text, read_header, reading
from grsnn.core.arrays import Array
from grsnn.core.dataset import Dataset
from grsnn.core.errors import InputError
from grsnn.core.files import PathLike, atomic_write
from grsnn.core.sourced import constants
from grsnn.model.fixedpoint import IntegerLayer, Scale
from grsnn.model.model import model_summary, restored_model, stored_model

# Stated in each file, since tools disagree on exactly these points.
SEMANTICS = {
    "neuron": "Lava's fixed-point LIF",
    "fires": "when the voltage is strictly above the threshold",
    "reset": "to zero, in the same step",
    "arrival": "a spike of step t with delay d arrives at step t + 1 + d",
    "time": "whole steps, from 0",
}


def network_summary(network: Network) -> dict[str, Any]:
    return (
        model_summary(network.model)
        | {"inductive": None}
        | network.data.holding("test").summary()
        | {**network.report}
    )


def save_network(network: Network, path: PathLike) -> None:
    layer, placement = network.layer, network.placement
    model, model_data = stored_model(network.model)
    data, own_data = (None, {}) if network.data is network.model.data else network.data.to_stored()
    header = {
        "semantics": SEMANTICS,
        "model": model,
        "data": data,
        "scale": asdict(layer.scale),
        "kept": layer.decay,
        "injection_exponent": layer.injection_exponent,
        "mapping": network.mapping,
        "fan_in": network.fan_in,
        "target": placement and placement.target.to_json(),
        "report": dict(network.report),
        "summary": network_summary(network),
    }
    groups: dict[str, Any] = {
        "parameters": network.model.parameters,
        "model_data": model_data,
        "data": own_data,
        "layer": {name: getattr(layer, name) for name in ("weight", "bias", "injection", "gains")},
        "network": {"delays": network.delays, "relay_counts": network.relay_counts},
        "placement": {"core": placement.core, "chip": placement.chip} if placement else {},
    }
    with atomic_write(path) as file, zipfile.ZipFile(file, "w") as archive:
        # A ZipInfo has a fixed date, so the same network gives the same bytes.
        archive.writestr(
            zipfile.ZipInfo(NETWORK_HEADER), header_text("network", header), zipfile.ZIP_DEFLATED
        )
        for group, arrays in groups.items():
            for name, array in arrays.items():
                if array is not None:
                    buffer = io.BytesIO()
                    np.lib.format.write_array(buffer, array, version=(1, 0), allow_pickle=False)
                    archive.writestr(
                        zipfile.ZipInfo(f"{group}/{name}.npy"), buffer.getvalue(), zipfile.ZIP_DEFLATED, 3
                    )


def _array(content: bytes) -> Array:
    """An array over the bytes that are there, whatever size its header claims."""
    file = io.BytesIO(content)
    np.lib.format.read_magic(file)
    shape, fortran, dtype = np.lib.format.read_array_header_1_0(file)
    return np.frombuffer(content, dtype, math.prod(shape), file.tell()).reshape(
        shape, order="F" if fortran else "C"
    )


def load_network(path: PathLike) -> Network:
    """Read and check a `.grsnn` file."""
    with reading(path, "network"), checked_archive(path) as archive:
        if file_kind(path) == "model":
            raise InputError("this is a model, not a compiled network. Run grsnn-compile on it first.")
        header = read_header(archive, "network")

        def group(prefix: str) -> dict[str, Array]:
            names = (name for name in archive.namelist() if name.startswith(f"{prefix}/"))
            return {name[len(prefix) + 1 : -len(".npy")]: _array(archive.read(name)) for name in names}

        model = restored_model(header["model"], group("parameters"), group("model_data"), {})
        scale, exponent = Scale(**header["scale"]), header["injection_exponent"]
        return Network(
            model=model,
            data=Dataset.from_stored(header["data"], group("data")) if header["data"] else model.data,
            layer=IntegerLayer(
                scale=scale, decay=header["kept"], injection_exponent=exponent, **group("layer")
            ),
            mapping=header["mapping"],
            fan_in=header["fan_in"],
            placement=header["target"]
            and Placement(Target(constants(header["target"])), **group("placement")),
            report=dict(header["report"]),
            **group("network"),
        )
