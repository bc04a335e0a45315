"""Detects a file's format from its content (xlsx, JSON Lines or delimited text), and opens it."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from electrolevel.errors import InputError, did_you_mean
from electrolevel.importing.formats.delimited import DelimitedFile, open_seekable
from electrolevel.importing.formats.json_lines import JsonLines, is_json_lines
from electrolevel.importing.formats.table import RawTable, quoted
from electrolevel.importing.formats.xlsx import Sheet, Sheets, Workbook
from electrolevel.importing.parsing.column_mapping import fold
from electrolevel.importing.summary import listed

Headings = Callable[[RawTable], Sequence[str] | None]
"""Gives the headings of a sheet, or None if it is not of the kind that is looked for."""


@contextmanager
def open_tables(
    path: Path,
    headings: Headings,
    encoding: str | None = None,
    sheet: str | None = None,
    name: str | None = None,
    on_open: Callable[[IO[bytes]], object] = lambda file: None,
) -> Iterator[tuple[list[RawTable], list[str]]]:
    """Open a file. Yields its tables, and notes on which sheets were chosen. Raises InputError.

    A workbook gives a table for each different set of headings, and any other file gives one.
    `name` is what messages call the file, by default its path. `on_open` is given the open file,
    since a pipe cannot be opened twice.
    """
    name = name or str(path)
    with open_seekable(path) as file:
        on_open(file)
        file.seek(0)
        if file.read(4) == b"PK\x03\x04":
            book = Workbook(name, file)
            yield ([_named(book, sheet)], []) if sheet else _found(book, headings)
        else:
            text = DelimitedFile(name, file, encoding)
            yield [JsonLines(text) if is_json_lines(text) else text], []


@contextmanager
def open_table(
    path: Path, headings: Headings, encoding: str | None = None, sheet: str | None = None
) -> Iterator[tuple[RawTable, list[str]]]:
    """As `open_tables`, for a file that must hold a single table."""
    with open_tables(path, headings, encoding, sheet) as (tables, notes):
        if len(tables) > 1:
            raise InputError(
                f"{path}: the sheets {sheet_names(tables)} hold different tables. "
                "Choose one with --sheet."
            )
        yield tables[0], notes


def sheet_names(tables: Sequence[RawTable]) -> str:
    """The first sheet of each of a workbook's tables, for a message."""
    return _names([table.sheets[0] for table in tables if isinstance(table, Sheets)])


def _named(book: Workbook, name: str) -> RawTable:
    found = [each for each in book.sheets if each.name == name]
    found = found or [each for each in book.sheets if fold(each.name) == fold(name)]
    if not found:
        hint = did_you_mean(name, [quoted(each.name)[1:-1] for each in book.sheets])
        raise InputError(f"{book.archive.name}: has no sheet {quoted(name)}.{hint}")
    return Sheets(book, found[:1])


def _found(book: Workbook, headings: Headings) -> tuple[list[RawTable], list[str]]:
    filled = [each for each in book.sheets if next(book.rows(each), None)] or book.sheets[:1]
    if len(filled) == 1:
        return [Sheets(book, filled)], []
    alike: dict[tuple[str, ...], list[Sheet]] = defaultdict(list)
    for each in filled:
        if found := headings(Sheets(book, [each])):
            alike[tuple(map(fold, found))].append(each)
    if not alike:
        raise InputError(
            f"{book.archive.name}: the sheets {_names(filled)} have none of the headings looked "
            "for. Choose one with --sheet."
        )
    groups = list(alike.values())
    notes = [f"the sheets {_names(each)} are read as one table" for each in groups if len(each) > 1]
    if others := [each for each in filled if not any(each in group for group in groups)]:
        names = ", ".join(quoted(each.name) for each in others)
        notes.append(f"sheets with other headings are left out: {names}")
    return [Sheets(book, group) for group in groups], notes


def _names(sheets: Sequence[Sheet]) -> str:
    return listed([quoted(each.name) for each in sheets])
