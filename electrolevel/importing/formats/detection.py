"""Opens a file as tables, with the reader that its content calls for."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from electrolevel.errors import InputError, did_you_mean
from electrolevel.importing.formats.archives import Contents, Member, unpacked
from electrolevel.importing.formats.calamine_book import open_workbook
from electrolevel.importing.formats.campbell_json import CampbellJson
from electrolevel.importing.formats.delimited import DelimitedFile, open_seekable
from electrolevel.importing.formats.json_lines import JsonLines, is_json_lines
from electrolevel.importing.formats.mixed_array import is_mixed_array
from electrolevel.importing.formats.sheets import Sheet, Sheets, Workbook
from electrolevel.importing.formats.signatures import Kind, first_text, kind_of, refuse_unreadable
from electrolevel.importing.formats.table import RawTable, quoted
from electrolevel.importing.formats.tob import Tob1File, Tob3File
from electrolevel.importing.formats.xlsx import XlsxWorkbook
from electrolevel.importing.formats.xlsx_parts import XlsxArchive
from electrolevel.importing.parsing.column_mapping import fold
from electrolevel.importing.summary import listed

Headings = Callable[[RawTable], Sequence[str] | None]
"""Gives the headings of a sheet, or None if it is not of the kind that is looked for."""

_ROW_OF_NUMBERS = re.compile(r"\d(?:[^\w\n]{1,20}\d{1,20}){3}|\d{4}\W{1,20}\d+\W*$", re.MULTILINE)


class NotATable(InputError):
    """The file is a document of another kind, such as a letter."""


@contextmanager
def open_contents(
    path: Path, name: str | None = None, on_open: Callable[[IO[bytes]], object] = lambda file: None
) -> Iterator[Contents]:
    """Open a file, and unpack it if it is an archive. Raises InputError.

    `name` is what messages call the file, by default its path. `on_open` is given the open file,
    since a pipe cannot be opened twice.
    """
    name = name or str(path)
    with open_seekable(path) as file:
        on_open(file)
        with unpacked(name, file) as contents:
            if not contents.members and not contents.refusals:
                raise InputError(f"{name}: is an archive with no file to read in it.")
            yield contents


@contextmanager
def open_member(
    member: Member, headings: Headings, encoding: str | None = None, sheet: str | None = None
) -> Iterator[tuple[list[RawTable], list[str]]]:
    """Yields a file's tables, and notes on which sheets were chosen. Raises InputError.

    A workbook gives a table for each different set of headings, and any other file gives one.
    """
    name, file, kind = member.name, member.file, kind_of(member.file)
    refuse_unreadable(name, kind)
    if kind in (Kind.ZIP, Kind.XLS):
        with _open_workbook(member, kind) as book:
            yield ([_named(book, sheet)], []) if sheet else _found(book, headings)
    elif kind in (Kind.TOB1, Kind.TOB3):
        yield [Tob1File(name, file) if kind is Kind.TOB1 else Tob3File(name, file)], []
    elif kind is Kind.CAMPBELL_JSON:
        yield [CampbellJson(name, file, encoding)], []
    else:
        text = DelimitedFile(name, file, encoding)
        yield [JsonLines(text) if is_json_lines(text) else text], []


@contextmanager
def open_tables(
    path: Path,
    headings: Headings,
    encoding: str | None = None,
    sheet: str | None = None,
    name: str | None = None,
    on_open: Callable[[IO[bytes]], object] = lambda file: None,
) -> Iterator[tuple[list[RawTable], list[str]]]:
    """As `open_member`, for a path. Of an archive's several files, those with headings are read."""
    with ExitStack() as stack:
        contents = stack.enter_context(open_contents(path, name, on_open))
        if len(contents.members) == 1 and not contents.refusals:
            yield stack.enter_context(open_member(contents.members[0], headings, encoding, sheet))
            return
        tables: list[RawTable] = []
        notes, reasons = [], [why for _, why in contents.refusals]
        for member in contents.members:
            try:
                found, said = stack.enter_context(open_member(member, headings, encoding, sheet))
                if not any(is_mixed_array(each) or headings(each) for each in found):
                    raise InputError(f"{member.name}: has none of the headings looked for.")
            except InputError as error:
                reasons.append(str(error))
            else:
                tables += found
                notes += [f"{member.name}: {each}" for each in said]
        if not tables:
            raise InputError("\n".join(reasons))
        yield tables, notes + [f"left out: {why.removesuffix('.')}" for why in reasons]


@contextmanager
def open_table(
    path: Path, headings: Headings, encoding: str | None = None, sheet: str | None = None
) -> Iterator[tuple[RawTable, list[str]]]:
    """As `open_tables`, for a file that must hold a single table."""
    with open_tables(path, headings, encoding, sheet) as (tables, notes):
        files = {each.book.name if isinstance(each, Sheets) else each.name for each in tables}
        if len(files) > 1:
            raise InputError(
                f"{path}: holds several such tables: {listed(sorted(files))}. Unpack the right one."
            )
        if len(tables) > 1:
            raise InputError(
                f"{path}: the sheets {sheet_names(tables)} hold different tables. "
                "Choose one with --sheet."
            )
        yield tables[0], notes


def may_hold_readings(member: Member, error: InputError) -> bool:
    """Whether a file that was refused may have data, unlike a photograph or a page of prose."""
    kind = kind_of(member.file)
    if kind is Kind.TEXT:
        return bool(_ROW_OF_NUMBERS.search(first_text(member.file, 2**20)))
    return kind not in (Kind.PDF, Kind.PICTURE) and not isinstance(error, NotATable)


@contextmanager
def _open_workbook(member: Member, kind: Kind) -> Iterator[Workbook]:
    name, file = member.name, member.file
    suffix, size = "xls", file.seek(0, 2)
    if kind is Kind.ZIP:
        archive = XlsxArchive(name, file)
        suffix, size = _zipped_format(archive), archive.unpacked_bytes
        if suffix == "xlsx":
            yield XlsxWorkbook(archive)
            return
    with open_workbook(name, file, suffix, size) as book:
        yield book


def _zipped_format(archive: XlsxArchive) -> str:
    media_type = archive.beginning("mimetype")
    if b"opendocument.spreadsheet" in media_type:
        if "encrypted-package" in archive:
            raise InputError(f"{archive.name}: has a password. Save it without one.")
        return "ods"
    if media_type or "word/document.xml" in archive or "ppt/presentation.xml" in archive:
        raise NotATable(f"{archive.name}: is a document, not a workbook. Save its table as CSV.")
    return "xlsb" if "xl/workbook.bin" in archive else "xlsx"


def sheet_names(tables: Sequence[RawTable]) -> str:
    """The first sheet of each of a workbook's tables, for a message."""
    return _names([table.sheets[0] for table in tables if isinstance(table, Sheets)])


def _named(book: Workbook, name: str) -> RawTable:
    found = [each for each in book.sheets if each.name == name]
    found = found or [each for each in book.sheets if fold(each.name) == fold(name)]
    if not found:
        hint = did_you_mean(name, [quoted(each.name)[1:-1] for each in book.sheets])
        raise InputError(f"{book.name}: has no sheet {quoted(name)}.{hint}")
    return Sheets(book, found[:1])


def _found(book: Workbook, headings: Headings) -> tuple[list[RawTable], list[str]]:
    filled = [each for each in book.sheets if next(book.rows(each), None)] or book.sheets[:1]
    if len(filled) == 1:
        return [Sheets(book, filled)], []
    alike: dict[tuple[str, ...], list[Sheet]] = defaultdict(list)
    causes: list[InputError] = []
    for each in filled:
        try:
            if found := headings(Sheets(book, [each])):
                alike[tuple(map(fold, found))].append(each)
        except InputError as error:
            causes.append(error)
    if causes and not alike:
        raise causes[0]
    if not alike:
        raise InputError(
            f"{book.name}: the sheets {_names(filled)} have none of the headings looked "
            "for. Choose one with --sheet."
        )
    groups = list(alike.values())
    notes = [f"the sheets {_names(each)} are read as one table" for each in groups if len(each) > 1]
    if others := [each for each in filled if not any(each in group for group in groups)]:
        names = ", ".join(quoted(each.name) for each in others)
        notes.append(f"sheets with other headings are left out: {names}")
        notes += [str(each).removesuffix(".") for each in causes[:1]]
    return [Sheets(book, group) for group in groups], notes


def _names(sheets: Sequence[Sheet]) -> str:
    return listed([quoted(each.name) for each in sheets])
