"""An energy report, and its files: a self-contained page, a CSV, or JSON."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from typing import Any

from grsnn.core.files import PathLike, format_of, require_writable, write_text
from grsnn.core.text import csv_text
from grsnn.energy.results import Estimate


class EnergyReport(Estimate):
    """An `Estimate` that can be saved. All its figures are per query, and all are estimates."""

    def save(self, path: PathLike) -> None:
        """Write the report as .html, .csv or .json, by the file's suffix."""
        require_report_path(path)
        render = FORMATS[format_of(path, FORMATS)]
        write_text(path, render(self))


def require_report_path(path: PathLike, *inputs: PathLike | None) -> None:
    """Refuse, before any long work, a file that a report cannot be saved as."""
    format_of(path, FORMATS)
    require_writable(path, *inputs)


def _as_html(estimate: Estimate) -> str:
    from grsnn.energy.report.page import render_page  # which imports Matplotlib

    return render_page(estimate)


def _as_csv(estimate: Estimate) -> str:
    """One row for each value of the JSON, under its dotted path."""
    return csv_text([("name", "value"), *_leaves(estimate.to_json())])


def _as_json(estimate: Estimate) -> str:
    return json.dumps(estimate.to_json(), indent=2) + "\n"


def _leaves(value: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """Each number, string and boolean within a JSON value, with its dotted path."""
    if isinstance(value, dict | list):
        items = value.items() if isinstance(value, dict) else enumerate(value)
        for key, inner in items:
            yield from _leaves(inner, f"{path}.{key}" if path else str(key))
    elif value is not None:
        yield path, value


FORMATS: dict[str, Callable[[Estimate], str]] = {
    "html": _as_html,
    "htm": _as_html,
    "csv": _as_csv,
    "json": _as_json,
}
