"""Finds how a table is laid out, and brings it to the usual shape if it has another."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from electrolevel.errors import InputError
from electrolevel.importing.formats.sheets import Sheets
from electrolevel.importing.formats.table import RawTable, Row
from electrolevel.importing.layouts.calendars import refuse_calendar
from electrolevel.importing.layouts.dates_across import DatesAcross, has_dates_across
from electrolevel.importing.layouts.named_blocks import (
    NamedBlocks,
    block_names,
    file_stem,
    is_of_one_instrument,
    may_be_instruments,
    unnamed_headings,
)
from electrolevel.importing.layouts.two_row_headings import TwoRowHeadings, joined_headings
from electrolevel.importing.parsing.column_mapping import fold, long_name
from electrolevel.importing.parsing.instruments import heads_a_value, looks_like_a_code
from electrolevel.importing.parsing.row_blocks import top_rows

FindHeadings = Callable[[RawTable], Sequence[str] | None]

_MOST_CELLS_JUDGED = 400


@dataclass(slots=True)
class _HeaderAlone:
    """A `RawTable` with which to ask whether a site's channels read any of some headings."""

    headings: Sequence[str]
    name: str = ""
    delimiter: str = ""
    unended_line: int | None = None

    def rows(self) -> Iterator[Row]:
        yield 1, ["date", *self.headings]

    def fraction_read(self) -> float:
        return 1.0


def reshaped(
    table: RawTable, find: FindHeadings | None = None, *, by_file: bool = False
) -> RawTable:
    """The table with one time to a row. Raises InputError for a layout that cannot be read.

    `find` gives the headings that a site's channels read. Without it, the table alone decides,
    and `by_file` says that the file's name may be that of its instrument.
    """
    top: list[Row] = []
    for line, cells in top_rows(table.rows()):
        if fold(cells[0]) == "toa5":
            return table
        top.append((line, cells[:_MOST_CELLS_JUDGED]))
    if has_dates_across(top):
        return DatesAcross(table)
    refuse_calendar(table.name, top)
    if from_outside := _named_from_outside(table, unnamed_headings(top), find, by_file):
        return from_outside
    names, named = block_names(table, top), NamedBlocks(table)
    if len(names) == 1:
        is_named = bool(not find(table) and find(named)) if find else is_of_one_instrument(top)
    else:
        is_named = bool(names)
    if is_named:
        return named
    joined = joined_headings(top)
    return TwoRowHeadings(table) if joined and (not find or find(_HeaderAlone(joined))) else table


def _named_from_outside(
    table: RawTable, headings: list[str], find: FindHeadings | None, by_file: bool
) -> RawTable | None:
    """The table with the names of its sheets or of its file, if these name its instruments."""
    sheets = [sheet.name for sheet in table.sheets] if isinstance(table, Sheets) else []
    if find:

        def are_read(names: list[str]) -> bool:
            endings = ["" if heads_a_value(each) else each for each in headings if each.strip()]
            columns = ([long_name(name, each) for each in endings] for name in names)
            return any(find(_HeaderAlone(each)) for each in columns)

        by_sheet, by_file = are_read(sheets), are_read([file_stem(table)])
    elif not headings or any(map(looks_like_a_code, headings)):
        return None
    else:
        by_sheet = may_be_instruments(sheets)
    if by_sheet or by_file:
        return NamedBlocks(table, by_sheet=by_sheet, by_file=not by_sheet)
    return None


def headings_of(find: FindHeadings, sheet: RawTable) -> Sequence[str] | None:
    """What `find` gives for a sheet in any layout. Sheets with equal headings make one table."""
    try:
        table = reshaped(sheet, find)
    except InputError:
        return None
    found = find(table)
    return [*found, sheet.name] if found and isinstance(table, DatesAcross) else found
