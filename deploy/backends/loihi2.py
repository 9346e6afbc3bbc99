"""The `loihi2` back end: a chip, through Intel's extension of Lava. It has never been run on one."""

from __future__ import annotations

from importlib import util
from pathlib import Path

import numpy as np

from grsnn.compile.network import Network
from grsnn.core.arrays import Array
from grsnn.core.errors import InputError
from grsnn.core.options import spell
from grsnn.deploy.backends.lava_simulator import LavaEngine
from grsnn.deploy.worker import Job


def require_extension() -> None:
    """Raise `InputError` unless Intel's spike adapters are there. Importing them would start Lava here."""
    spec = util.find_spec("lava")
    folders = spec.submodule_search_locations if spec else None
    if not any((Path(folder) / "proc" / "embedded_io").is_dir() for folder in folders or ()):
        raise InputError(
            "the loihi2 back end needs a chip and Intel's Lava extension (lava-loihi, from Intel's research "
            f"community), which is not installed. Use {spell('backend', 'lava')} for the simulator."
        )


class ChipEngine(LavaEngine):
    """A network on Loihi 2, with one runtime per query. A spiking head still runs on the simulator."""

    name = "loihi2"
    waits_on_hardware = True

    def __init__(self, network: Network, threads: int | None = None) -> None:
        if network.placement is None:
            raise InputError(
                f"this network was not checked against the chip; compile it with {spell('target', 'loihi2')}."
            )
        super().__init__(network, "packed", "stock", threads)

    def _jobs(self, queries: Array) -> list[tuple[Job, Array]]:
        return [
            (Job("queries:on_chip", (self.network, query)), np.array([index]))
            for index, query in enumerate(queries)
        ]
