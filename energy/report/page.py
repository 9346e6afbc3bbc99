"""The report as one HTML page, with its pictures inside it."""

from __future__ import annotations

import base64
from pathlib import Path
from typing import Any

import jinja2

from grsnn import __version__
from grsnn.compile import summary
from grsnn.core.text import joules, printable
from grsnn.energy.report import figures, tables
from grsnn.energy.results import Estimate


def render_page(estimate: Estimate) -> str:
    """The text of the page. The template leaves out each section whose table or picture is missing."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"joules": joules, "printable": printable, "overflows": summary.overflow_text}
    # As images, the figures cannot run scripts, whatever names they hold.
    images = {
        name: "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
        for name, svg in _pictures(estimate).items()
    }
    template = environment.get_template("page.html")
    return template.render(report=estimate, tables=_tables(estimate), images=images, version=__version__)


def _tables(estimate: Estimate) -> dict[str, Any]:
    """The tables that this estimate has figures for, by their names in the template."""
    found: dict[str, Any] = {"headline": tables.headline(estimate), "costs": tables.unit_costs(estimate)}
    if estimate.counted:
        found["breakdown"] = tables.breakdown(estimate, estimate.counted)
        found["details"] = tables.details(estimate, estimate.counted)
    if estimate.compiled:
        found["accuracy"] = summary.accuracy_table(estimate.compiled)
        found["network"] = summary.network_table(estimate.compiled)
        found["placement"] = summary.placement_tables(estimate.compiled)
    return found


def _pictures(estimate: Estimate) -> dict[str, bytes]:
    """The pictures that this estimate has figures for, as SVG, by their names in the template."""
    found = {"comparison": figures.comparison(tables.energies_by_account(estimate))}
    if estimate.counted:
        found["components"] = figures.components(estimate.counted)
    if estimate.sample:
        found["raster"] = figures.raster(estimate.sample)
        if estimate.sizes.max_delay:
            found["delays"] = figures.delays(estimate.sample, estimate.sizes.max_delay)
    if estimate.compiled and "resources" in estimate.compiled:
        found["cores"] = figures.core_use(estimate.compiled["resources"])
    return found
