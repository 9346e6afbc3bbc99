"""An energy report, and its files: a self-contained page, a CSV, or JSON."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from grsnn.core.errors import InputError
from grsnn.core.files import PathLike, atomic_write, format_of, require_writable, write_text
from grsnn.core.text import csv_text
from grsnn.energy.options import FIGURE_FORMAT
from grsnn.energy.results import Estimate


class EnergyReport(Estimate):
    """An `Estimate` that can be saved. All its figures are per query, and all are estimates."""

    def save(self, path: PathLike) -> None:
        """Write the report as .html, .csv or .json, by the file's suffix."""
        require_report_path(path)
        render = FORMATS[format_of(path, FORMATS)]
        write_text(path, render(self))

    def save_figures(self, folder: PathLike, figure_format: str = FIGURE_FORMAT.default) -> list[Path]:
        """Write each of the page's figures into `folder`, as svg or pdf, and give their paths."""
        from grsnn.energy.report.figures import all_figures  # which imports Matplotlib

        FIGURE_FORMAT.checked(figure_format)
        require_figures_folder(folder)
        Path(folder).mkdir(exist_ok=True)
        paths = []
        for name, content in all_figures(self, figure_format).items():
            paths.append(Path(folder) / f"{name}.{figure_format}")
            require_writable(paths[-1])
            with atomic_write(paths[-1]) as file:
                file.write(content)
        return paths


def require_report_path(path: PathLike, *inputs: PathLike | None) -> None:
    """Refuse, before any long work, a file that a report cannot be saved as."""
    format_of(path, FORMATS)
    require_writable(path, *inputs)


def require_figures_folder(folder: PathLike) -> None:
    """Refuse, before any long work, a folder that figures cannot be saved in. It need not exist yet."""
    folder = Path(folder)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder for the figures.")
    require_writable(folder / "comparison.svg" if folder.exists() else folder)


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
