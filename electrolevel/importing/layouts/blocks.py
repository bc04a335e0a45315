"""Divides a table into blocks: the rows that have one file, one sheet and one title in common."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import PurePath

from electrolevel.errors import InputError
from electrolevel.importing.formats.sheets import Sheets
from electrolevel.importing.formats.table import RawTable, Row, UnreadableRow
from electrolevel.importing.parsing.column_mapping import fold
from electrolevel.importing.parsing.dates import read_stamp
from electrolevel.importing.parsing.instruments import (
    Naming,
    is_statistic,
    looks_like_a_code,
    naming_of,
)
from electrolevel.importing.parsing.numbers import is_number
from electrolevel.importing.parsing.options import Doubt, ImportOptions
from electrolevel.importing.parsing.row_blocks import ZONE_STATED, top_rows
from electrolevel.importing.parsing.series import Series
from electrolevel.importing.parsing.time_columns import TimeColumns, TimeRules
from electrolevel.importing.parsing.time_finder import TimeFinder
from electrolevel.importing.parsing.time_headings import time_headings
from electrolevel.importing.parsing.zones import zone_in_heading

_TITLES_KEPT = 3
_MOST_BLOCKS = 5000
_ENDING = re.compile(r"(\.[A-Za-z][A-Za-z0-9]{1,4}){1,2}$")


@dataclass(eq=False, slots=True)
class Block:
    """Rows of readings that may be those of one instrument."""

    place: str
    """What messages call it."""
    line: int
    """That of its first row."""
    labels: tuple[str, ...]
    """Its sheet, its file, the two folders above that, and its titles. Any may be empty."""
    stated: str
    """The instrument in a title such as "Instrumento: EN-01"."""
    header: list[str]
    headings: list[str]
    """Those that are not of the time."""
    first_row: list[str]
    series: Series
    takes_names: bool
    """False if its headings name the channels in full, as in TOA5."""
    title_lines: list[int] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class _Title:
    line: int
    text: str
    is_stated: bool

    @property
    def rank(self) -> int:
        """How surely it names an instrument."""
        return 2 if self.is_stated else looks_like_a_code(self.text)


class Blocks:
    """The blocks of a table. It has none if a column is headed as naming its instruments."""

    def __init__(
        self, source: RawTable, table: RawTable, options: ImportOptions, *, takes_names: bool
    ) -> None:
        """`table` is `source` with one time to a row and one row of headings."""
        self.table = table
        self.takes_names = takes_names
        self._source = source
        self._options = options
        path = PurePath(source.book.name if isinstance(source, Sheets) else source.name)
        folders = (path.parent.name, path.parent.parent.name)
        self._path_labels = tuple(_ENDING.sub("", each) for each in (path.name, *folders))

    @cached_property
    def at_top(self) -> list[Block]:
        """Those in the first rows, which take no pass over the table."""
        return self._found(top_rows(self.table.rows()))

    @cached_property
    def whole(self) -> list[Block]:
        """All of them, each with a sample of all of its rows. Raises InputError."""
        return self._found(self.table.rows()) if self.at_top or self._has_sheets else []

    @property
    def for_naming(self) -> list[Block]:
        """All of them, without a pass over a table that shows no sign of having several."""
        divided = self._has_sheets or any(each.title_lines for each in self.at_top)
        return self.whole if divided else self.at_top

    @property
    def _has_sheets(self) -> bool:
        return isinstance(self._source, Sheets) and len(self._source.sheets) > 1

    def _found(self, rows: Iterable[Row]) -> list[Block]:
        source, found = self._source, list[Block]()
        header: list[str] = []
        time: TimeColumns | None = None
        block: Block | None = None
        sheet, titles, in_force, headed = "", list[_Title](), list[_Title](), False
        for line, cells in rows:
            if isinstance(source, Sheets) and (name := source.sheet_of(line).name) != sheet:
                sheet, block, titles, in_force = name, None, [], []
            # Nearly every row ends here, so its time is not parsed.
            if block and time and not (titles or headed) and _has_a_reading(cells, time):
                block.series.add(cells)
                continue
            if isinstance(cells, UnreadableRow):
                continue
            title = _title(line, cells)
            if not (title and title.is_stated) and (cells == header or is_header(cells)):
                if not (headed and _may_be_units(cells, header)):
                    block = block if cells == header else None
                    header, time, headed = cells, None, True
                continue
            # A time may be under any heading, and is then known only by the cells below.
            if not (found or headed) and _is_wordy(cells) and not _may_be_units(cells, header):
                header = cells
            if header and not time and len(cells) > 1:
                time = self._time_columns(header, cells)
            if not time or not (stamp := time.stamp(cells)):
                if title:
                    titles = sorted([title, *titles], key=lambda each: -each.rank)[:_TITLES_KEPT]
                continue
            # A remark between two rows, or the top of a printed page, begins no block.
            is_new = titles and _texts(titles) != _texts(in_force)
            if (
                block
                and is_new
                and (
                    _is_next_title(titles[0], in_force, headed)
                    or not block.series.runs_on_to(stamp)
                )
            ):
                block = None
            if not block:
                if Naming.INSTRUMENT in map(naming_of, header):
                    return []
                if len(found) >= _MOST_BLOCKS:
                    raise InputError(f"{source.name}: has over {_MOST_BLOCKS} titles. Split it.")
                in_force = titles or in_force
                block = self._block(line, cells, sheet, in_force, header, time)
                found.append(block)
            block.title_lines += (each.line for each in titles if each.text in block.labels)
            block.series.add(cells)
            titles, headed = [], False
        return found

    def _block(
        self,
        line: int,
        cells: list[str],
        sheet: str,
        titles: list[_Title],
        header: list[str],
        time: TimeColumns,
    ) -> Block:
        others = {*time.columns, *time_headings(header)}
        columns = {at: each for at, each in enumerate(header) if at not in others and each.strip()}
        numeric = {
            fold(heading): at
            for at, heading in columns.items()
            if not naming_of(heading)
            and (is_number(cell := "".join(cells[at : at + 1])) or not cell)
        }
        return Block(
            f"{self._source.name}:{line}",
            line,
            (sheet, *self._path_labels, *(_texts(titles) + [""] * _TITLES_KEPT)[:_TITLES_KEPT]),
            next((each.text for each in titles if each.is_stated), ""),
            header,
            list(columns.values()),
            cells[:50],
            Series(time, numeric),
            self.takes_names,
        )

    def _time_columns(self, header: list[str], cells: list[str]) -> TimeColumns | None:
        """Where the time is. Any doubt about that is left for the import to raise."""
        named, options = time_headings(header), self._options
        for _ in range(3):
            rules = TimeRules(options.time_column, options.time_count, options.year, True)
            try:
                return TimeFinder("", header, named, range(len(header)), cells, rules).columns()
            except Doubt as doubt:
                options = doubt.lifted(options)
            except InputError:
                break
        return None


def is_header(cells: list[str]) -> bool:
    """Whether a row has a heading of a time, and others, but no number or date."""
    return _is_wordy(cells) and any(each.sure for each in time_headings(cells[:50]).values())


def _is_wordy(cells: list[str]) -> bool:
    if not cells or cells[0][:1].isdigit():
        return False
    filled = [cell for cell in cells[:50] if cell.strip()]
    return len(filled) > 1 and not any(is_number(cell) or read_stamp(cell) for cell in filled)


def _may_be_units(cells: list[str], header: list[str]) -> bool:
    """Whether a row such as "TS,RN,mV" or "dd/mm/aaaa;hh:mm;m" may belong to the header above."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in (cells, header)]
    is_title = any(cell.strip().endswith(":") for cell in header)
    return filled[0] <= filled[1] and not is_title and not set(cells) & set(header) - {""}


def _is_next_title(title: _Title, in_force: list[_Title], headed: bool) -> bool:
    """Whether a title is as like an instrument's as the last, or differs only in its number."""
    stems = {re.sub(r"\d+", "0", each.text) for each in in_force}
    rank = max((each.rank for each in in_force), default=0)
    return title.rank >= max(rank, not headed) or re.sub(r"\d+", "0", title.text) in stems


def _has_a_reading(cells: list[str], time: TimeColumns) -> bool:
    return time.date < len(cells) and cells[time.date][:1].isdigit() and any(cells[1:])


def _texts(titles: list[_Title]) -> list[str]:
    return [each.text for each in titles]


def _title(line: int, cells: list[str]) -> _Title | None:
    """What a row such as "PZ-01", "Instrumento: EN-01" or "Local:;Crest" may name."""
    filled = [cell.strip()[:200] for cell in cells[:50] if cell.strip()]
    if not filled:
        return None
    text, beside = filled[0], "".join(filled[1:2])
    match = re.fullmatch(r"#?\s*([^:=]{1,40})[:=]\s*(.*)|([^\d]{1,40}?)(?:\s+(\S+))?", text)
    if match and naming_of(match[1] or match[3]) is Naming.INSTRUMENT:
        name = match[2] or match[4] or beside
        if name and (match[1] or (len(filled) <= 2 and looks_like_a_code(name))):
            return _Title(line, name, is_stated=True)
    whole = " ".join(filled)
    if looks_like_a_code(whole.lstrip("#")):
        return _Title(line, whole.lstrip("# "), is_stated=False)
    if text[0] == "#" or is_statistic(text) or ZONE_STATED.search(whole) or zone_in_heading(whole):
        return None
    codes = [cell for cell in filled if looks_like_a_code(cell)]
    if len(codes) == 1 and not is_number(beside):
        text = codes[0]
    elif match and match[1] and not text[0].isdigit():
        text = match[2] or beside
    elif len(filled) == 2 and naming_of(text):
        text = beside
    elif len(filled) > 1:
        return None
    is_a_value = read_stamp(text) or re.match(r"[-+]?\d+[.,:/]\d", text)
    return (
        _Title(line, text, is_stated=False) if re.search(r"\w", text) and not is_a_value else None
    )
