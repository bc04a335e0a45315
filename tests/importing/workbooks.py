"""Workbooks for tests, written by XlsxWriter."""

import io
import tarfile
import zipfile
from datetime import date, datetime, time
from functools import cache
from typing import NamedTuple

import xlsxwriter

FORMATS = {datetime: "dd/mm/yyyy hh:mm", date: "dd/mm/yyyy", time: "hh:mm"}
SHEET = "xl/worksheets/sheet1.xml"


class Formatted(NamedTuple):
    number: float
    code: str | int


class Merged(NamedTuple):
    value: object
    rows: int = 2


class Formula(NamedTuple):
    result: object = 0


def workbook(rows=None, *, sheets=None, **options):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"strings_to_formulas": False, **options}) as book:
        style = cache(lambda code: book.add_format({"num_format": code}))
        for name, its_rows in (sheets or {"Sheet1": rows}).items():
            sheet = book.add_worksheet(name)
            for line, row in enumerate(its_rows):
                for at, cell in enumerate(row):
                    if isinstance(cell, Formula):
                        sheet.write_formula(line, at, "=Z1", None, cell.result)
                        continue
                    if isinstance(cell, Merged):
                        sheet.merge_range(line, at, line + cell.rows - 1, at, "")
                    cell = cell.value if isinstance(cell, Merged) else cell  # noqa: PLW2901
                    plain = cell, FORMATS.get(type(cell), 0)
                    value, code = cell if isinstance(cell, Formatted) else plain
                    sheet.write(line, at, value, style(code))
    return content.getvalue()


def parts_of(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(parts):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in parts.items():
            archive.writestr(name, data)
    return content.getvalue()


def tarred(parts):
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode="w") as archive:
        for name, data in parts.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return content.getvalue()


def edited(content, old, new, part=SHEET):
    parts = parts_of(content)
    assert old in parts[part]
    return zipped(parts | {part: parts[part].replace(old, new)})
