"""Reads a table for each instrument, named only by a title above it or by its sheet."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import PurePath

from electrolevel.importing.formats.sheets import Sheet, Sheets
from electrolevel.importing.formats.table import RawTable, Row, UnreadableRow
from electrolevel.importing.layouts.reshaped_table import ReshapedTable
from electrolevel.importing.parsing.dates import month_number, read_stamp
from electrolevel.importing.parsing.instruments import Naming, looks_like_a_code, naming_of
from electrolevel.importing.parsing.numbers import is_number
from electrolevel.importing.parsing.remarks import plain_words
from electrolevel.importing.parsing.time_headings import time_headings

_CONTINUATION = re.compile(
    r"(sheet|plan|folha|hoja|tab|table|tabela|part|parte|page|pag|data|dados|week|sem|semana|year"
    r"|ano|month|mes|q|t|tri|trim|fy|wy|run|lote|planilha|log|file|arquivo|export|readings|leituras)"
    r"|.*(19|20)\d\d",
    re.IGNORECASE,
)
_VERSION = re.compile(
    r"old(er)?|new(er)?|first|second|third|last|early|late|before|after|current|copy|backup|raw"
    r"|antig[oa]s?|nov[oa]s?|atual|anterior|antes|depois|copia|historico|cont(inu\w+)?"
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


def file_stem(table: RawTable) -> str:
    """The name of a table's file, without its folder and its ending."""
    return PurePath(table.book.name if isinstance(table, Sheets) else table.name).stem


def may_be_instruments(names: Sequence[str]) -> bool:
    """Whether sheets or files are named like PZ01 or Upstream, and not like parts of one series."""
    words = [word for name in names for word in plain_words(name)]
    return (
        len(set(names)) == len(names) > 1
        and not any(map(_continues, names))
        and not any(_VERSION.fullmatch(word) or month_number(word) for word in words)
        and all(looks_like_a_code(each) or re.fullmatch(r"\D{4,}\d?\d?", each) for each in names)
    )


def unnamed_headings(top: Sequence[Row]) -> list[str]:
    """The headings of a table, unless a column or a title names its instruments."""
    header = next((cells for _, cells in top if _is_header(cells)), [])
    named = {Naming.INSTRUMENT, Naming.STATION}.intersection(map(naming_of, header))
    return [] if named or any(_title_name(cells) for _, cells in top) else header


class NamedBlocks(ReshapedTable):
    """Puts the instrument's name in a first column."""

    shape = "titles or sheets name its instruments"

    def __init__(self, source: RawTable, *, by_sheet: bool = False, by_file: bool = False) -> None:
        super().__init__(source)
        self._by_sheet = by_sheet or (not by_file and bool(_sheet_names(source)))
        self._file_stem = file_stem(source) if by_file else ""
        if by_file:
            self.shape = "the file's name is that of its instrument"

    def rows(self) -> Iterator[Row]:
        """The source's rows, each after the name that is in force."""
        source, name, begun = self._source, self._file_stem, False
        sheet: Sheet | None = None
        for line, cells in source.rows():
            self.unended_line = source.unended_line
            if isinstance(source, Sheets) and sheet is not source.sheet_of(line):
                sheet = source.sheet_of(line)
                name = sheet.name if self._by_sheet else self._file_stem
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
    return names if all(map(looks_like_a_code, names)) and not any(map(_continues, names)) else []


def _continues(name: str) -> bool:
    stem = re.sub(r"[\W_]*\d{1,3}$", "", name)
    return bool(
        _CONTINUATION.fullmatch(stem) or _CONTINUATION.fullmatch(name) or month_number(stem)
    )
