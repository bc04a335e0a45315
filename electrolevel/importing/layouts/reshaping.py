"""Finds how a table is laid out, and brings it to the usual shape if it has another."""

from collections.abc import Callable, Mapping, Sequence

from electrolevel.importing.formats.table import RawTable, Row
from electrolevel.importing.layouts.block_names import names_read, unread_name
from electrolevel.importing.layouts.blocks import Block, Blocks
from electrolevel.importing.layouts.calendars import refuse_calendar
from electrolevel.importing.layouts.dates_across import DatesAcross, has_dates_across
from electrolevel.importing.layouts.named_blocks import NamedBlocks
from electrolevel.importing.layouts.two_row_headings import TwoRowHeadings, joined_headings
from electrolevel.importing.parsing.column_mapping import ColumnMapping, fold
from electrolevel.importing.parsing.options import ImportOptions
from electrolevel.importing.parsing.row_blocks import headings_for, top_rows

_MOST_CELLS_JUDGED = 400


class Reshaped:
    """A table with one time to a row, and its blocks.

    Without a site's `mapping`, the table alone decides how its headings are read. The constructor
    raises InputError for a layout that cannot be read.
    """

    def __init__(
        self, source: RawTable, options: ImportOptions, mapping: ColumnMapping | None = None
    ) -> None:
        top: list[Row] = []
        for line, cells in top_rows(source.rows()):
            if fold(cells[0]) == "toa5":
                top = []
                break
            top.append((line, cells[:_MOST_CELLS_JUDGED]))
        self.table = source
        if across := has_dates_across(top):
            self.table = DatesAcross(source)
        else:
            refuse_calendar(source.name, top)
            joined = joined_headings(top)
            if any(not mapping or mapping.wants(h) or mapping.wants_ending(h) for h in joined):
                self.table = TwoRowHeadings(source)
        self.blocks = Blocks(source, self.table, options, takes_names=bool(top) and not across)

    def named(self, names: Mapping[Block, str]) -> RawTable:
        """The table, with a column of its blocks' instruments if any has a name."""
        if not any(names.values()):
            return self.table
        return NamedBlocks(self.table, {b: name or unread_name(b) for b, name in names.items()})

    def for_site(self, mapping: ColumnMapping, *, top_only: bool = False) -> RawTable:
        """The table, with its blocks named as the site's channels name them."""
        if not self.blocks.takes_names:
            return self.table
        names = names_read(self.blocks.at_top if top_only else self.blocks.for_naming, mapping)
        stated = {each.stated for each in names} - {""}
        if len(stated) > 1 or (stated and not headings_for(mapping, self.table)):
            named = self.named({block: name or block.stated for block, name in names.items()})
            if len(stated) > 1 or headings_for(mapping, named):
                return named
        return self.named(names)


def headings_of(
    find: Callable[[RawTable], Sequence[str] | None], mapping: ColumnMapping | None, sheet: RawTable
) -> Sequence[str] | None:
    """What `find` gives for a sheet in any layout. Raises InputError if it cannot be read."""
    shaped = Reshaped(sheet, ImportOptions(), mapping)
    found = find(shaped.for_site(mapping, top_only=True) if mapping else shaped.table)
    if mapping and not found:
        found = find(shaped.for_site(mapping))
    return [*found, sheet.name] if found and isinstance(shaped.table, DatesAcross) else found
