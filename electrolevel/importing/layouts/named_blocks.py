"""Reads a table for each instrument, named only by a title above it or by its sheet."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice

from electrolevel.importing.formats.sheets import Sheet, Sheets
from electrolevel.importing.formats.table import RawTable, Row, UnreadableRow
from electrolevel.importing.layouts.reshaped_table import ReshapedTable
from electrolevel.importing.parsing.dates import month_number, read_stamp
from electrolevel.importing.parsing.instruments import Naming, looks_like_a_code, naming_of
from electrolevel.importing.parsing.numbers import is_number
from electrolevel.importing.parsing.time_headings import time_headings

_CONTINUATION = re.compile(
    r"(sheet|plan|folha|hoja|tab|table|tabela|part|parte|page|pag|data|dados|week|sem|semana|year"
    r"|ano|month|mes|q|t|tri|trim|fy|wy|run|lote)|.*(19|20)\d\d",
    re.IGNORECASE,
)


def block_names(table: RawTable, top: Sequence[Row]) -> list[str]:
    """The first two instruments that titles or sheets name, unless a column names any."""
    header = next((cells for _, cells in top if _is_header(cells)), None)
    if header is None or Naming.INSTRUMENT in map(naming_of, header):
        return []
    if not any(_title_name(cells) for _, cells in top):
        return _sheet_names(table)[:2]
    names = filter(None, (_title_name(cells) for _, cells in table.rows()))
    first = next(names)
    return [first, *islice((name for name in names if name != first), 1)]


def is_of_one_instrument(top: Sequence[Row]) -> bool:
    """Whether a title gives an instrument's code, and the headings give none."""
    header = next((cells for _, cells in top if _is_header(cells)), [])
    titled = any(looks_like_a_code(_title_name(cells)) for _, cells in top)
    return titled and not any(map(looks_like_a_code, header))


class NamedBlocks(ReshapedTable):
    """Puts the instrument's name in a first column."""

    shape = "titles or sheets name its instruments"

    def rows(self) -> Iterator[Row]:
        """The source's rows, each after the name that is in force."""
        source, name, begun = self._source, "", False
        by_sheet = bool(_sheet_names(source))
        sheet: Sheet | None = None
        for line, cells in source.rows():
            self.unended_line = source.unended_line
            if isinstance(source, Sheets) and sheet is not source.sheet_of(line):
                sheet = source.sheet_of(line)
                name = sheet.name if by_sheet else ""
            if isinstance(cells, UnreadableRow):
                yield line, cells
            elif titled := _title_name(cells):
                name = titled
                yield line, ["a title"]
            elif not cells[0][:1].isdigit() and _is_header(cells):
                begun = True
                yield line, ["instrument", *cells]
            elif begun:
                yield line, [name, *cells]
            else:
                yield line, cells


def _is_header(cells: list[str]) -> bool:
    named = any(heading.sure for heading in time_headings(cells[:50]).values())
    filled = [cell for cell in cells[:50] if cell.strip()]
    return named and len(filled) > 1 and not any(is_number(c) or read_stamp(c) for c in filled)


def _title_name(cells: list[str]) -> str:
    """The name in a title such as "Instrumento: EN-01", in one cell or two."""
    if cells[0][:1].isdigit():
        return ""
    filled = [cell.strip() for cell in cells[:50] if cell.strip()] or [""]
    match = re.fullmatch(r"#?\s*([^:=]{1,40})[:=]\s*(.*)|([^\d]{1,40}?)(?:\s+(\S+))?", filled[0])
    if not match or naming_of(match[1] or match[3]) is not Naming.INSTRUMENT:
        return ""
    name = match[2] or match[4] or "".join(filled[1:2])
    return name if match[1] or (len(filled) <= 2 and looks_like_a_code(name)) else ""


def _sheet_names(table: RawTable) -> list[str]:
    """The names of a table's sheets, if they are like those of instruments."""
    names = [sheet.name for sheet in table.sheets] if isinstance(table, Sheets) else []
    stems = [re.sub(r"[\W_]*\d{1,2}$", "", name) for name in names]
    continued = any(_CONTINUATION.fullmatch(stem) or month_number(stem) for stem in stems)
    return names if all(map(looks_like_a_code, names)) and not continued else []
