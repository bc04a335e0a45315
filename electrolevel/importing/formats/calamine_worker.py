"""The process in which python-calamine reads one workbook; `calamine_book` starts it.

Its arguments are the workbook's path, and its limits in megabytes and in seconds of processor
time. It writes each sheet beside the workbook, and prints their numbers and names as JSON, or else
one word that says why it cannot.
"""

import io
import json
import re
import resource
import sys
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import IO

import python_calamine as calamine

from electrolevel.importing.formats.sheets import MOST_COLUMNS, MOST_SHEETS
from electrolevel.importing.parsing.numeric_times import DateStyle, date_cell

_DAY = timedelta(days=1)
_DAY_ZERO = datetime.fromisoformat("1899-12-30")
_DAYS_TO_1904 = 1462
_MANIFEST = "META-INF/manifest.xml"
_ENCRYPTED_XLSX = "EncryptedPackage".encode("utf-16-le")
# LibreOffice writes such durations as PT1088530H0-1M59.999999162S.
_DURATION = re.compile(r"PT(\d{1,9})H0?(-?\d{1,2})M(\d{1,2}(?:\.\d{1,12})?)S", re.ASCII)
_NULL_DATE = re.compile(rb'<table:null-date [^<>]{0,200}?date-value="(\d{4}-\d\d-\d\d)')
_ODS_ERROR = re.compile(
    rb"<table:table-cell( [^<>]*+)>"
    rb"(?=\s*+(?:<office:annotation(?s:(?!</?office:annotation).){0,9999}+</office:annotation>\s*+)?"
    rb"<text:p>(?:#[A-Z/0]{3,9}[!?]?|Err:\d{3})</text:p>)"
)
_ODS_REPEATS = re.compile(rb' table:number-columns-repeated="\d+"')


class _Refused(Exception):
    """Has the word that says why."""


def main(path: Path, megabytes: int, seconds: int) -> None:
    """Convert the workbook within the limits, and print the answer."""
    for kind, most in (
        (resource.RLIMIT_AS, megabytes * 10**6),
        (resource.RLIMIT_CPU, seconds),
        (resource.RLIMIT_CORE, 0),
    ):
        soft, hard = resource.getrlimit(kind)
        resource.setrlimit(kind, (most if soft < 0 else min(most, soft), hard))
    print(json.dumps(convert(path)))


def convert(path: Path) -> list[tuple[int, str]] | str:
    """Write each sheet beside the workbook. Gives their numbers and names, or why it cannot."""
    tabs = []
    try:
        for number, name, rows in _sheets(path):
            tabs.append((number, name))
            with (path.parent / str(number)).open("w", encoding="ascii") as file:
                file.writelines(f"{json.dumps(row)}\n" for row in rows)
    except _Refused as refusal:
        return str(refusal)
    except calamine.PasswordError:
        return "password"
    except MemoryError:
        return "memory"
    except (OSError, KeyboardInterrupt):
        # The disk is full, or the user has had enough.
        raise
    except BaseException as error:  # A panic in Rust is no Exception.
        return "memory" if "limit exceeded" in str(error) else "damaged"
    return tabs


def _sheets(path: Path) -> Iterator[tuple[int, str, Iterator[tuple[int, list[object]]]]]:
    book, day_zero = _open(path)
    if len(book.sheet_names) > MOST_SHEETS:
        raise _Refused("size")
    for at, tab in enumerate(book.sheets_metadata):
        if tab.typ == calamine.SheetTypeEnum.WorkSheet:
            try:
                sheet = book.get_sheet_by_index(at)
            except OSError:
                raise _Refused("damaged") from None
            yield at + 1, tab.name, _rows(sheet, day_zero, is_ods=path.suffix == ".ods")
            del sheet


def _open(path: Path) -> tuple[calamine.CalamineWorkbook, datetime]:
    """The workbook, and the day from which its durations count."""
    try:
        if path.suffix == ".ods":
            return _open_ods(path)
        if path.suffix == ".xlsb":
            # calamine stops at a sheet's last cell, before the checksum.
            with zipfile.ZipFile(path) as archive:
                if archive.testzip():
                    raise _Refused("damaged")
        elif _ENCRYPTED_XLSX in path.read_bytes():
            raise _Refused("password")
        return calamine.CalamineWorkbook.from_path(path), _DAY_ZERO
    except OSError:
        raise _Refused("damaged") from None


def _open_ods(path: Path) -> tuple[calamine.CalamineWorkbook, datetime]:
    """calamine gives an error cell as empty, or as the 0 that some programs save for it.

    So it is given a copy in which those cells are text.
    """
    day_zero, packed = _DAY_ZERO, io.BytesIO()
    with (
        zipfile.ZipFile(path) as source,
        zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as copy,
    ):
        if b"encryption-data" in source.read(_MANIFEST):
            raise _Refused("password")
        for name in ("mimetype", _MANIFEST):
            copy.writestr(name, source.read(name))
        with source.open("content.xml") as old, copy.open("content.xml", "w") as new:
            for piece in _whole_cells(old):
                if null_date := _NULL_DATE.search(piece):
                    day_zero = datetime.fromisoformat(null_date[1].decode())
                new.write(_ODS_ERROR.sub(_as_text, piece))
    path.write_bytes(packed.getbuffer())
    return calamine.CalamineWorkbook.from_path(path), day_zero


def _whole_cells(xml: IO[bytes]) -> Iterator[bytes]:
    """A sheet's XML, in pieces that end before a cell begins."""
    held: list[bytes] = []
    while data := xml.read(2**20):
        before, tag, after = data.rpartition(b"<table:table-cell")
        if tag:
            yield b"".join([*held, before])
            held = []
        held.append(tag + after)
    yield b"".join(held)


def _as_text(cell: re.Match[bytes]) -> bytes:
    if cell[1].endswith(b"/"):
        return cell[0]
    repeats = b"".join(_ODS_REPEATS.findall(cell[1]))
    return b'<table:table-cell office:value-type="string"' + repeats + b">"


def _rows(
    sheet: calamine.CalamineSheet, day_zero: datetime, *, is_ods: bool
) -> Iterator[tuple[int, list[object]]]:
    if sheet.start is None or sheet.end is None:
        return
    if sheet.end[1] >= MOST_COLUMNS:
        raise _Refused("size")
    # calamine does not give a cell's format, so a column's cells show what its format would.
    timed, with_fractions = set(), set()
    for _, cells in _filled(sheet):
        for at, cell in enumerate(cells):
            if isinstance(cell, datetime | time | timedelta):
                timed.add(at)
                microseconds = (
                    cell.microseconds if isinstance(cell, timedelta) else cell.microsecond
                )
                if 50_000 <= microseconds <= 950_000:
                    with_fractions.add(at)
    margin: list[object] = [""] * sheet.start[1]
    for line, cells in _filled(sheet):
        for at, cell in enumerate(cells):
            if isinstance(cell, bool):
                cells[at] = str(cell).upper()
            elif isinstance(cell, float):
                cells[at] = int(cell) if cell.is_integer() and abs(cell) < 1e15 else cell
            elif (days := _days(cell, day_zero, is_ods=is_ods)) is not None:
                style = DateStyle(days > 1, at in timed, at in with_fractions)
                cells[at] = date_cell(days, "days1900", style)
        yield line, margin + cells


def _filled(sheet: calamine.CalamineSheet) -> Iterator[tuple[int, list[object]]]:
    """The rows that are not blank. They begin at the first column that has a cell."""
    for line, row in enumerate(sheet.iter_rows(), 1):
        if row.count("") < len(row):
            cells: list[object] = list(row)
            while cells[-1] == "":
                cells.pop()
            if not all(isinstance(cell, str) and not cell.strip() for cell in cells):
                yield line, cells


def _days(cell: object, day_zero: datetime, *, is_ods: bool) -> float | None:
    """A date as a day of the 1900 system, or a time as a part of a day; None for other cells."""
    if isinstance(cell, str) and is_ods and (parts := _DURATION.fullmatch(cell)):
        cell = timedelta(hours=int(parts[1]), minutes=int(parts[2]), seconds=float(parts[3]))
    if isinstance(cell, time):
        return (datetime.combine(_DAY_ZERO, cell) - _DAY_ZERO) / _DAY
    if isinstance(cell, timedelta):
        # In ods, a date whose format shows only its hour is saved as a duration. Other formats do
        # not say in which system a duration counts, so it cannot pass for a date.
        if cell > 61 * _DAY:
            return (cell + (day_zero - _DAY_ZERO)) / _DAY if is_ods else -cell / _DAY
        return cell / _DAY
    if not isinstance(cell, date):
        return None
    moment = cell if isinstance(cell, datetime) else datetime.combine(cell, time())
    days = (moment - _DAY_ZERO) / _DAY
    # The first weeks of either system are times and durations. Excel's begin a day late.
    if _DAYS_TO_1904 <= days < _DAYS_TO_1904 + 61:
        return days - _DAYS_TO_1904
    return days - 1 if days < 61 and not is_ods else days


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]))
