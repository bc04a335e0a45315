"""Writes an export so that a spreadsheet shows users' text as text."""

import csv
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta, tzinfo
from functools import lru_cache
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any, TextIO

import orjson

from electrolevel.errors import InputError
from electrolevel.exporting.columns import TIME, Cell, Export, Row

ROWS_IN_A_SHEET = 1_048_576
_COLUMNS_IN_A_SHEET = 16_384
# What XML cannot hold is written _xHHHH_, and so is the underscore of text that looks like that.
_NEEDS_ESCAPE = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
# The apostrophe is among them so that taking one off again is never ambiguous.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def write_csv(export: Export, file: TextIO, *, decimal_comma: bool = False) -> None:
    """Write comma-separated text, or what a spreadsheet with decimal commas expects."""
    writer = csv.writer(file, delimiter=";" if decimal_comma else ",", lineterminator="\n")
    if decimal_comma:
        # Without the mark, Excel reads accents in the machine's own code page.
        file.write("\ufeff")
    writer.writerow(map(as_text, export.columns))
    writer.writerows(map(_comma_cell if decimal_comma else _csv_cell, row) for row in export.rows)


def write_json_lines(export: Export, file: TextIO) -> None:
    """Write an object for each row."""
    for row in export.rows:
        file.write(orjson.dumps(dict(zip(export.columns, row, strict=True))).decode() + "\n")


def write_workbook(
    export: Export, file: Path | IO[bytes], title: str, zone: tzinfo | None = None
) -> None:
    """Write an xlsx file, which goes on in another sheet when one is full.

    Given the site's zone, it is formatted for people: see `_for_people`.
    """
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def cell(value: Cell) -> Any:
        if value is None or value == "" or isinstance(value, int):
            return None if value == "" else value
        if isinstance(value, datetime) and value.tzinfo is None:
            made = WriteOnlyCell(sheet, value)
            made.number_format = "yyyy-mm-dd hh:mm:ss"
            return made
        made = WriteOnlyCell(
            sheet, _NEEDS_ESCAPE.sub(lambda m: f"_x{ord(m[0]):04X}_", _spelled(value))
        )
        # Left alone, openpyxl takes "=..." for a formula, and cuts a number to 16 digits.
        made.data_type = "n" if isinstance(value, float) else "s"
        return made

    if zone:
        export = _for_people(export, zone)
    if len(export.columns) > _COLUMNS_IN_A_SHEET:
        raise InputError(f"A sheet holds {_COLUMNS_IN_A_SHEET} columns. Leave out --wide.")
    book, rows = Workbook(write_only=True), iter(export.rows)
    first = list(islice(rows, 1))
    while first or not book.worksheets:
        sheet = book.create_sheet(f"{title} {len(book.worksheets) + 1}".removesuffix(" 1"))
        sheet.freeze_panes = "B2"
        sheet.column_dimensions["A"].width = 26
        headings = [cell(name) for name in export.columns]
        for number, heading in enumerate(headings if zone else (), 1):
            heading.font = Font(bold=True)
            # A date that does not fit its column is shown as ####.
            least = 20 if heading.value.endswith(f"({zone})") else 12
            width = max(least, len(heading.value) + 4)
            sheet.column_dimensions[get_column_letter(number)].width = width
        sheet.append(headings)
        count = 1
        for row in chain(first, islice(rows, ROWS_IN_A_SHEET - 2)):
            sheet.append([cell(value) for value in row])
            count += 1
        if zone:
            sheet.auto_filter.ref = f"A1:{get_column_letter(len(headings))}{count}"
        first = list(islice(rows, 1))
    book.save(file)


def _for_people(export: Export, zone: tzinfo) -> Export:
    """A table with units in its headings, and times as the site's clocks showed them.

    A date cell has no zone, so a last column gives its offset, which tells a repeated hour apart.
    """
    times = [at for at, name in enumerate(export.columns) if export.type_of(name) == TIME]
    headings = [export.name_and_unit(name) for name in export.columns]
    for at in times:
        headings[at] = export.columns[at], str(zone)
        headings.append((f"{export.columns[at]}_utc_offset", "h"))

    def rows() -> Iterator[Row]:
        for row in export.rows:
            cells: list[Any] = list(row)
            for at in times:
                time = cells[at]
                cells[at] = time and time.replace(tzinfo=None)
                cells.append(time and time.utcoffset() / timedelta(hours=1))
            yield cells

    return Export([f"{name} ({unit})" if unit else name for name, unit in headings], rows())


def _spelled(value: datetime | str | float) -> str:
    return value.isoformat() if isinstance(value, datetime) else str(value)


def _csv_cell(cell: Cell) -> object:
    if cell is None or type(cell) is float:
        return cell
    if isinstance(cell, str):
        return as_text(cell)
    return cell.isoformat() if isinstance(cell, datetime) else str(cell).lower()


def _comma_cell(cell: Cell) -> object:
    if not isinstance(cell, float):
        return _csv_cell(cell)
    # A fourth decimal keeps 1,234 from being taken for a thousand.
    text = repr(cell).replace(".", ",")
    return f"{text}0" if text[-4:-3] == "," and "e" not in text else text


@lru_cache(maxsize=4096)
def as_text(text: str) -> str:
    """A cell that no spreadsheet takes for a formula."""
    return f"'{text}" if text.startswith(_FORMULA_STARTS) else str(text)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` only if the block succeeds."""
    if path.is_dir() or not path.absolute().parent.is_dir():
        raise InputError(f"{path}: cannot be written. Name a file in a folder that exists.")
    if path.exists() and not path.is_file():
        yield path
        return
    path = path.resolve()
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def text_output(path: Path | None) -> Iterator[TextIO]:
    """A UTF-8 file that appears only when it is complete, or else standard output."""
    if path is None:
        yield sys.stdout
        return
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        yield file
