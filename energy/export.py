"""An energy report as a file: a self-contained page, a CSV, or JSON."""

from __future__ import annotations

import base64
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from grsnn import __version__
from grsnn.compile import summary as compiled
from grsnn.core.errors import InputError
from grsnn.core.files import PathLike, require_writable, write_text
from grsnn.core.text import csv_text, joules, printable
from grsnn.energy import summary
from grsnn.energy.account import EnergyReport


def _flat(value: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _flat(inner, f"{path}.{key}" if path else str(key))
    elif value is not None:
        yield path, value


def as_csv(report: EnergyReport) -> str:
    """One row for each value of the JSON, under its dotted path."""
    return csv_text([("name", "value"), *_flat(report.to_json())])


def as_json(report: EnergyReport) -> str:
    return json.dumps(report.to_json(), indent=2) + "\n"


def as_html(report: EnergyReport) -> str:
    import jinja2

    from grsnn.energy import figures

    tables: dict[str, Any] = {"headline": summary.headline(report), "costs": summary.assumptions(report)}
    pictures = {"comparison": figures.comparison(summary.comparison(report))}
    if report.counted and report.sample:
        tables |= {
            "breakdown": summary.breakdown(report, report.counted),
            "details": summary.details(report, report.counted),
        }
        pictures |= {
            "components": figures.components(report.counted),
            "raster": figures.raster(report.sample),
        }
        pictures |= (
            {"delays": figures.delays(report.sample, report.sizes.max_delay)}
            if report.sizes.max_delay
            else {}
        )
    if found := report.compiled:
        tables |= {"accuracy": compiled.accuracy_table(found), "network": compiled.network_table(found)}
        tables |= {"placement": compiled.placement_tables(found)}
        pictures |= {"cores": figures.core_use(found["resources"])} if "resources" in found else {}
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"joules": joules, "printable": printable, "overflows": compiled.overflow_text}
    # As images, the figures cannot run scripts, whatever names they hold.
    images = {
        name: "data:image/svg+xml;base64," + base64.b64encode(svg).decode() for name, svg in pictures.items()
    }
    return environment.get_template("report.html").render(
        report=report, tables=tables, images=images, version=__version__
    )


_FORMATS = {".html": as_html, ".htm": as_html, ".csv": as_csv, ".json": as_json}


def require_report_path(path: PathLike, *inputs: PathLike | None) -> None:
    if Path(path).suffix.lower() not in _FORMATS:
        raise InputError(f"cannot tell the format of {path}; end its name in .html, .csv or .json.")
    require_writable(path, *inputs)


def save_report(report: EnergyReport, path: PathLike) -> None:
    require_report_path(path)
    write_text(path, _FORMATS[Path(path).suffix.lower()](report))
