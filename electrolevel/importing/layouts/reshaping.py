"""Finds how a table is laid out, and brings it to the usual shape if it has another."""

from collections.abc import Callable, Sequence

from electrolevel.errors import InputError
from electrolevel.importing.formats.table import RawTable, Row
from electrolevel.importing.layouts.calendars import refuse_calendar
from electrolevel.importing.layouts.dates_across import DatesAcross, has_dates_across
from electrolevel.importing.layouts.named_blocks import (
    NamedBlocks,
    block_names,
    is_of_one_instrument,
)
from electrolevel.importing.parsing.column_mapping import fold
from electrolevel.importing.parsing.row_blocks import top_rows

FindHeadings = Callable[[RawTable], Sequence[str] | None]

_MOST_CELLS_JUDGED = 400


def reshaped(table: RawTable, find: FindHeadings | None = None) -> RawTable:
    """The table with one time to a row. Raises InputError for a layout that cannot be read.

    `find` gives the headings that a site's channels read. Without it, the table alone decides.
    """
    top: list[Row] = []
    for line, cells in top_rows(table.rows()):
        if fold(cells[0]) == "toa5":
            return table
        top.append((line, cells[:_MOST_CELLS_JUDGED]))
    if has_dates_across(top):
        return DatesAcross(table)
    refuse_calendar(table.name, top)
    names, named = block_names(table, top), NamedBlocks(table)
    if len(names) == 1:
        is_named = not find(table) and find(named) if find else is_of_one_instrument(top)
        return named if is_named else table
    return named if names else table


def headings_of(find: FindHeadings, sheet: RawTable) -> Sequence[str] | None:
    """What `find` gives for a sheet in any layout. Sheets with equal headings make one table."""
    try:
        table = reshaped(sheet, find)
    except InputError:
        return None
    found = find(table)
    return [*found, sheet.name] if found and isinstance(table, DatesAcross) else found
