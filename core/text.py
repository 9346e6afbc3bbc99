"""Users' names, kept as plain text wherever they are shown."""

from __future__ import annotations

import csv
import io
import unicodedata
from collections.abc import Iterable, Sequence

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_DIRECTION_MARKS = {*range(0x202A, 0x202F), *range(0x2066, 0x206A)}


def printable(text: str, longest: int | None = None) -> str:
    """`text` on one line, with control characters spelled out, so that it cannot steer a terminal."""
    shown = "".join(
        ascii(char)[1:-1]
        if unicodedata.category(char) in ("Cc", "Cs", "Zl", "Zp") or ord(char) in _DIRECTION_MARKS
        else char
        for char in text
    )
    return shown if longest is None or len(shown) <= longest else "…" + shown[1 - longest :]


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    """CSV in which no string can be taken for a formula: a spreadsheet shows `'=1+1` as text."""
    out = io.StringIO()
    writer = csv.writer(out)
    for row in rows:
        writer.writerow(
            f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS) else cell
            for cell in row
        )
    return out.getvalue()


def with_prefix(value: float, unit: str) -> str:
    """Three digits and an SI prefix, such as 12.3 µJ."""
    for factor, prefix in (
        (1e9, "G"),
        (1e6, "M"),
        (1e3, "k"),
        (1, ""),
        (1e-3, "m"),
        (1e-6, "µ"),
        (1e-9, "n"),
        (1e-12, "p"),
    ):
        if abs(value) >= factor * 0.9995 and (unit or factor >= 1):
            return f"{value / factor:.3g} {prefix}{unit}".strip()
    return f"{value:.3g} {unit}".strip()


def joules(millijoules: float) -> str:
    return with_prefix(millijoules / 1e3, "J")
