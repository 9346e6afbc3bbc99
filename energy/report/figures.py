"""The report's figures, each as SVG."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import matplotlib
import numpy as np

from grsnn.core.text import joules
from grsnn.deploy.plots import BLUE, GREY, ORANGE, draw_raster, figure, label, render
from grsnn.energy.pricing import Counted
from grsnn.energy.report.tables import COMPONENTS
from grsnn.energy.sample import Sample

WIDTH = 7.6  # inches


def _bars(energies: Mapping[str, float], colours: list[str] | str = BLUE) -> bytes:
    """A horizontal bar for each energy, labelled with its value."""
    with figure(WIDTH, 0.3 * len(energies) + 0.2) as drawn:
        axes = drawn.subplots()
        shown = axes.barh(list(energies), list(energies.values()), color=colours, height=0.65)
        axes.bar_label(shown, [joules(value) for value in energies.values()], padding=4)
        axes.set(xticks=[], xlim=(0, 1.14 * max(energies.values()) or 1), ylim=(len(energies) - 0.5, -0.5))
        axes.spines["bottom"].set_visible(False)
        axes.tick_params(length=0)
        return render(drawn, "svg")


def comparison(energies: Mapping[str, float]) -> bytes:
    """The energy by each account, with the non-spiking ones in grey."""
    return _bars(energies, [BLUE if name.startswith("Spiking") else GREY for name in energies])


def components(counted: Counted) -> bytes:
    """The energy of each part of the network."""
    return _bars({COMPONENTS[name]: part.mean for name, part in counted.components_mj.items()})


def raster(sample: Sample) -> bytes:
    """The spikes of the sample query."""
    with figure(WIDTH, 0.42 * len(sample.entities) + 0.7) as drawn:
        draw_raster(drawn.subplots(), sample.entities, sample.spikes)
        return render(drawn, "svg")


def delays(sample: Sample, longest: int) -> bytes:
    """The sample's delays as a heat map, with a colour for each whole number of steps."""
    with figure(WIDTH, 0.2 * len(sample.edge_types) + 1) as drawn:
        axes = drawn.subplots()
        colours = matplotlib.colormaps["YlGnBu"].resampled(longest + 1)
        image = axes.imshow(
            sample.delays, cmap=colours, vmin=-0.5, vmax=longest + 0.5, aspect="auto", interpolation="nearest"
        )
        axes.set_yticks(range(len(sample.edge_types)), [label(name) for name in sample.edge_types])
        axes.set_xlabel("sending neuron")
        drawn.colorbar(
            image, label="delay in steps", ticks=range(0, longest + 1, max(1, longest // 8)), pad=0.02
        )
        return render(drawn, "svg")


def core_use(resources: Mapping[str, Any]) -> bytes:
    """How full the mean core and the fullest one are, for each resource."""
    with figure(WIDTH, 2.1) as drawn:
        axes = drawn.subplots()
        rows = np.arange(len(resources))
        for key, name, colour, offset in (
            ("mean", "mean core", BLUE, -0.19),
            ("largest", "fullest core", ORANGE, 0.19),
        ):
            shares = [100 * use[key] / use["per_core"] for use in resources.values()]
            axes.barh(rows + offset, shares, 0.36, color=colour, label=name)
        axes.set_yticks(rows, [name.replace("_", " ") for name in resources])
        axes.set(xlim=(0, 100), ylim=(len(rows) - 0.5, -0.5), xlabel="% of a core's limit")
        axes.legend(frameon=False, loc="lower right")
        return render(drawn, "svg")
