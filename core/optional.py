"""Whether the optional packages are installed, found without importing them, and how to add them."""

from __future__ import annotations

import os
import shlex
import sys
from importlib import metadata, util

from grsnn.core.errors import InputError
from grsnn.core.options import spell

_PIP = f"{shlex.quote(sys.executable)} -m pip install"
# Both packages declare Python 3.10 only and pin old dependencies, yet run on current ones.
_UNPINNED = f"{_PIP} --no-deps --ignore-requires-python"
_LAVA_DL_IMPORTS = {"h5py": "h5py", "cv2": "opencv-python-headless", "torchvision": "torchvision"}


def installed(distribution: str) -> bool:
    """Whether pip has installed a package of this name."""
    try:
        metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return False
    return True


def _require_fork(simulator: str) -> None:
    """Refuse a system on which a simulator's worker cannot run."""
    if not hasattr(os, "fork"):
        raise InputError(
            f"{simulator} needs Linux or macOS; on Windows, use WSL. Where a command takes "
            f"{spell('backend', 'fast')}, that runs anywhere."
        )


def require_lava() -> None:
    """Raise `InputError`, with the command that installs it, unless Lava is there and can run."""
    _require_fork("Lava")
    if not installed("lava-nc"):
        raise InputError(f"Lava is not installed. Add it with: {_UNPINNED} lava-nc==0.10.0")


def require_lava_dl() -> None:
    """Raise `InputError`, with the command that installs them, unless lava-dl and its imports are there."""
    missing = [package for module, package in _LAVA_DL_IMPORTS.items() if util.find_spec(module) is None]
    if missing or not installed("lava-dl"):
        command = f"{_UNPINNED} lava-nc==0.10.0 lava-dl==0.6.0"
        if missing:
            command = f"{_PIP} {' '.join(missing)} && {command}"
        raise InputError(f"the spiking head needs lava-dl. Add it with: {command}")


def require_nest() -> None:
    """Raise `InputError`, with the command that installs them, unless PyNN and NEST are there and can run."""
    _require_fork("NEST")
    if util.find_spec("pyNN") is None or util.find_spec("nest") is None:
        raise InputError(
            f"NEST or PyNN is not installed. Add them with: {_PIP} 'PyNN>=0.13' 'nest-simulator>=3.10'"
        )


def require_nir() -> None:
    """Raise `InputError`, with the command that installs it, unless the NIR library is there."""
    if util.find_spec("nir") is None:
        raise InputError(f"the NIR library is not installed. Add it with: {_PIP} 'nir>=1.0.8'")
