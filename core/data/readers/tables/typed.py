"""Tables whose cells have types, as text: Excel workbooks, Parquet files and data frames."""

from __future__ import annotations

import datetime
import io
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from numbers import Integral, Real
from typing import Any
from uuid import UUID

from grsnn.core.data.readers.listing import BATCH_ROWS
from grsnn.core.data.readers.source import Source
from grsnn.core.data.readers.tables.cells import Batch, Cells, Row, batches_of, trimmed
from grsnn.core.data.readers.values import as_number
from grsnn.core.data.readers.wording import counted, listed, shown

_EXACT_FLOATS = 2**53  # a larger float no longer tells which integer it was


def cell_text(value: object) -> str:
    """A cell's value as a name. A whole number gives its digits; a missing or nested value gives nothing."""
    if isinstance(value, str):
        return str(value).strip()
    if isinstance(value, int | Integral | Decimal | UUID):
        return str(value)
    if isinstance(value, Real):
        number = as_number(value)
        if number is None:
            return ""
        return str(int(number)) if number.is_integer() and abs(number) <= _EXACT_FLOATS else repr(number)
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace").strip()
    if isinstance(value, datetime.date | datetime.time) and value == value:  # pandas' NaT is a date too
        return value.isoformat().removesuffix("T00:00:00")
    return ""


def excel_cells(source: Source) -> Cells:
    """The cells of a workbook's sheet `edges`, or else of its first table. A formula gives its value."""
    import openpyxl

    document = io.BytesIO(source.read_bytes())
    with source.parsing("Excel"):
        workbook = openpyxl.load_workbook(document, read_only=True, data_only=True, keep_links=False)
        visible = [sheet for sheet in workbook.worksheets if sheet.sheet_state == "visible"]
        for sheet in visible:
            sheet.reset_dimensions()  # some writers record too few rows
        filled = [sheet for sheet in visible if any(map(_row_text, sheet.values))] or visible
        named = [sheet for sheet in filled if sheet.title.strip().lower() == "edges"]
        tables = (sheet for sheet in filled if any(len(_row_text(row)) > 1 for row in sheet.values))
        chosen = named[0] if named else next(tables, filled[0])
    if others := [sheet.title for sheet in filled if sheet is not chosen]:
        ignored = f"read the sheet {shown(chosen.title)} and not {listed(others)}"
        if named:
            source.note(ignored)
        else:
            source.warn(f"{ignored}; to read another, name it 'edges'")
            source.doubt = f"grsnn {ignored}; to read another, name it 'edges'."
    source.line_word = "row"
    return Cells(source, "Excel", batches_of(_sheet_rows(source, chosen)))


def _row_text(values: Iterable[object]) -> list[str]:
    return trimmed(map(cell_text, values))


def _sheet_rows(source: Source, sheet: Any) -> Iterator[Row]:
    """A sheet's rows. Warns of dates among text, which is what Excel makes of a name such as SEPT2."""
    dates: dict[int, list[str]] = {}
    texts: dict[int, int] = {}
    rows = enumerate(sheet.iter_rows(), 1)
    while True:
        with source.parsing("Excel"):
            line, cells = next(rows, (0, None))
        if cells is None:
            break
        for place, cell in enumerate(cells):
            if cell.data_type == "d":
                dates.setdefault(place, []).append(cell.coordinate)
            elif cell.data_type == "s":
                texts[place] = texts.get(place, 0) + 1
        # An error such as #N/A is no name.
        yield Row(line, _row_text(None if cell.data_type == "e" else cell.value for cell in cells))
    for place, found in dates.items():
        if texts.get(place, 0) > len(found):
            where = f"{counted(len(found), 'date')} among text, first in cell {found[0]}"
            source.warn(
                f"found {where}; if Excel made that of a name, format the column as text and retype it"
            )


def parquet_cells(source: Source) -> Cells:
    """The cells of a Parquet file, a few thousand rows at a time."""

    def chunks() -> Iterator[Sequence[Sequence[object]]]:
        """The column names as one chunk, then the rows."""
        from pyarrow import parquet

        with source.open() as file:
            with source.parsing("Parquet"):
                table = parquet.ParquetFile(file)
                batches = table.iter_batches(BATCH_ROWS, use_threads=False)
            yield table.schema_arrow.names
            while True:
                with source.parsing("Parquet"):
                    batch = next(batches, None)
                    if batch is None:
                        return
                    columns = [column.to_pylist() for column in batch.columns]
                yield columns

    stream = chunks()
    return columnar_cells(source, "Parquet", next(stream), stream)


def columnar_cells(
    source: Source, form: str, names: Iterable[object], chunks: Iterable[Sequence[Sequence[object]]]
) -> Cells:
    """The cells of a table with column `names`, from chunks of its columns. Rows count from 1."""

    def batches() -> Iterator[Batch]:
        first = 1
        for chunk in chunks:
            columns = [list(map(cell_text, column)) for column in chunk]
            if not columns:
                return
            batch = Batch(range(first, first + len(columns[0])), columns)
            first += len(columns[0])
            yield from [batch] if all(columns[0]) else batches_of(batch.rows())

    source.line_word = "row"
    return Cells(source, form, batches(), header=[cell_text(name) for name in names])
