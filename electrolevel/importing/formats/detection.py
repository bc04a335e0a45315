"""Detects a file's format from its content (xlsx, JSON Lines or delimited text), and opens it."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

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
def open_table(
    path: Path, headings: Headings, encoding: str | None = None, sheet: str | None = None
) -> Iterator[tuple[RawTable, list[str]]]:
    """Open a file. Yields its table, and notes on which sheets were chosen. Raises InputError."""
    with open_seekable(path) as file:
        file.seek(0)
        if file.read(4) == b"PK\x03\x04":
            book = Workbook(str(path), file)
            yield (_named(book, sheet), []) if sheet else _found(book, headings)
        else:
            text = DelimitedFile(str(path), file, encoding)
            yield JsonLines(text) if is_json_lines(text) else text, []


def _named(book: Workbook, name: str) -> RawTable:
    found = [each for each in book.sheets if each.name == name]
    found = found or [each for each in book.sheets if fold(each.name) == fold(name)]
    if not found:
        hint = did_you_mean(name, [quoted(each.name)[1:-1] for each in book.sheets])
        raise InputError(f"{book.archive.name}: has no sheet {quoted(name)}.{hint}")
    return Sheets(book, found[:1])


def _found(book: Workbook, headings: Headings) -> tuple[RawTable, list[str]]:
    filled = [each for each in book.sheets if next(book.rows(each), None)] or book.sheets[:1]
    if len(filled) == 1:
        return Sheets(book, filled), []
    alike: dict[tuple[str, ...], list[Sheet]] = defaultdict(list)
    for each in filled:
        if found := headings(Sheets(book, [each])):
            alike[tuple(map(fold, found))].append(each)
    if len(alike) != 1:
        # One sheet may hold readings and another results, under the same names.
        why = "hold different tables" if alike else "have none of the headings looked for"
        which = [sheets[0] for sheets in alike.values()] or filled
        raise InputError(
            f"{book.archive.name}: the sheets {_names(which)} {why}. Choose one with --sheet."
        )
    (chosen,) = alike.values()
    notes = [f"the sheets {_names(chosen)} are read as one table"] * (len(chosen) > 1)
    if others := [each for each in filled if each not in chosen]:
        notes.append(f"sheets with other headings are left out: {_names(others)}")
    return Sheets(book, chosen), notes


def _names(sheets: Sequence[Sheet]) -> str:
    return listed([quoted(each.name) for each in sheets])
