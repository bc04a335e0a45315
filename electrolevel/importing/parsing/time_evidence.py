"""Collects what all of a file's rows show about the parts of its times, and settles the rules."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from electrolevel.errors import InputError
from electrolevel.importing.formats.table import quoted
from electrolevel.importing.parsing.header import Header
from electrolevel.importing.parsing.hours import (
    HOUR_STYLES,
    HOUR_US,
    MINUTE_US,
    clock_text,
    kind_of_number,
    may_be_the_first_hour,
    readings_of,
    settle_hours,
)
from electrolevel.importing.parsing.options import Doubt
from electrolevel.importing.parsing.row_blocks import RowBlock
from electrolevel.importing.parsing.time_columns import TimeColumns, TimeRules, read_clock_cell
from electrolevel.importing.parsing.time_headings import Part, unknown_qualifier
from electrolevel.importing.parsing.zones import ABBREVIATION, ABBREVIATIONS

_MOST_NUMBERS = 5000
_HHMM = re.compile(r"(?:[01]?\d|2[0-4])[0-5]\d|[0-5]?\d", re.ASCII)
_FEWEST_UNEVEN_HOURS = 8
_DAYS_BACK_AT_NEW_YEAR = 180


class TimeEvidence:
    """Show it every block of a file, and then call `settle`."""

    def __init__(self, name: str, rules: TimeRules) -> None:
        self.rules = rules
        self._name = name
        self._numbers: dict[str, int] = {}
        self._stated_hours: str | None = None
        self._headed_as_hours = False
        self._filled: set[Part] = set()
        self._own_clocks: set[int] = set()
        self._contradictions: dict[bool, Doubt] = {}
        self._abbreviations: dict[str, None] = {}
        self._spread: dict[str, None] = {}
        self._qualified: dict[str, None] = {}
        self._last_day: int | None = None

    def see(self, block: RowBlock) -> None:
        """Look at some more rows."""
        time, rows = block.time, block.rows
        written = [time.text(cells) for _, cells in (rows[0], rows[-1])]
        for part, at in time.parts.items():
            if part is not Part.DATE and any(cells[at].strip() for _, cells in rows):
                self._filled.add(part)
        if Part.ZONE in time.parts:
            written += {cells[time.parts[Part.ZONE]].upper(): None for _, cells in rows}
        self._abbreviations |= dict.fromkeys(ABBREVIATION.findall(" ".join(written)))
        if Part.CLOCK in time.parts:
            self._see_clocks(block)
        if not {Part.DATE, Part.YEAR} & time.parts.keys():
            self._see_days_of_one_year(block)
        names = block.header.names
        if not time.zone and block.header.line:
            headings = (names[at] for at in time.columns)
            self._qualified |= dict.fromkeys(filter(unknown_qualifier, headings))
        if len(time.parts) > 1 and block.header.line:
            parts = (f"{quoted(names[at])} ({part})" for part, at in time.parts.items())
            self._spread[", ".join(parts)] = None

    def refuse_unclaimed_hours(self, block: RowBlock, unread: Iterable[int]) -> None:
        """Raise Doubt if the dates have no time of day, but a column seems to hold it."""
        rows, names = [cells for _, cells in block.rows], block.header.names
        at = None if self.rules.column else unclaimed_hours(block.header, block.time, rows, unread)
        if at is not None:
            raise Doubt(
                f"{self._name}:{block.header.line}: {quoted(names[at])} seems to hold times of "
                f"day, such as {quoted(rows[0][at])}. If so, give --time-column "
                f"{quoted(names[at])}; if not, --time-column {quoted(names[block.time.date])}.",
                "time_column",
                names[at],
            )

    def zone_doubts(self) -> Iterator[str]:
        """Notes on headings of the time that may name a zone which is not known."""
        for heading in self._qualified:
            yield (
                f"{quoted(unknown_qualifier(heading))} in the heading {quoted(heading)} is no "
                "known time zone. If it names one, withdraw this import and give --timezone"
            )

    def settle(self, several_days: bool) -> None:
        """Complete `rules`. Raises InputError if the rows leave a doubt."""
        rules = self.rules
        # Dates that all have one time of day have it only for form's sake.
        is_dummy = len(self._own_clocks) == 1
        doubt = self._contradictions.get(False) or (is_dummy and self._contradictions.get(True))
        if doubt and not rules.column:
            raise doubt
        hours = rules.hours
        if self._numbers and not hours and not self._stated_hours:
            hours = settle_hours(self._name, self._numbers, several_days)
        self.rules = replace(
            rules,
            hours=hours,
            required=frozenset(self._filled),
            dates_have_clocks=len(self._own_clocks) > 1,
        )

    def check_first_hour(self) -> None:
        """Raise Doubt if later rows of the same day may show that the hours are minutes."""
        style = self.rules.hours
        if style and not self._headed_as_hours and may_be_the_first_hour(self._numbers, style):
            text, line = [*self._numbers.items()][-1]
            raise Doubt(
                f"{self._name}:{line}: {quoted(text)} may be in {HOUR_STYLES[style]}, or a time "
                "soon after midnight, and no other day settles it. Give --hours.",
                "hours",
                style,
            )

    def remarks(self) -> Iterator[str]:
        """How the times were read."""
        yield from (f"the time is from {each}" for each in self._spread)
        style = self._stated_hours or self.rules.hours
        if style and (fitting := [text for text in self._numbers if style in readings_of(text)]):
            text = next((each for each in fitting if readings_of(each)[style]), fitting[0])
            if Part.MINUTE not in self._filled:
                yield f"the time of day {quoted(text)} is {clock_text(readings_of(text)[style])}"
        for name in self._abbreviations:
            yield f"{name} is UTC{ABBREVIATIONS[name]:+}"

    def _see_clocks(self, block: RowBlock) -> None:
        time, names = block.time, block.header.names
        at = time.parts[Part.CLOCK]
        self._stated_hours = time.hours
        self._headed_as_hours = names[at].strip().lower() in ("hour", "hours", "hh", "hr")
        chosen = time.clock_is_chosen
        for line, cells in block.rows:
            cell = read_clock_cell(cells[at])
            own_us = None if chosen else _own_clock_us(time, cells)
            if not own_us:
                if cell and cell.number and len(self._numbers) < _MOST_NUMBERS:
                    self._numbers.setdefault(cell.number, line)
                continue
            if len(self._own_clocks) < 2:
                self._own_clocks.add(own_us)
            if cell is None or at not in block.header.named_as_time:
                continue
            readings = (
                [cell.time_us] if cell.time_us is not None else readings_of(cell.number).values()
            )
            slack_us = HOUR_US if cell.number else MINUTE_US
            if not any(abs(own_us - each) < slack_us for each in readings):
                self._contradictions.setdefault(
                    bool(cell.number),
                    Doubt(
                        f"{self._name}:{line}: {quoted(names[time.date])} and {quoted(names[at])} "
                        "give different times of day. Say which is right with --time-column.",
                        "time_column",
                        names[time.date],
                    ),
                )

    def _see_days_of_one_year(self, block: RowBlock) -> None:
        for (line, _), stamp in zip(block.rows, block.stamps, strict=True):
            day, last = stamp.day.ymd or 0, self._last_day
            if last is not None and abs(day - last) >= _DAYS_BACK_AT_NEW_YEAR:
                raise InputError(
                    f"{self._name}:{line}: a new year seems to begin here, and the rows have no "
                    'year. Add a column headed "year", or split the file.'
                )
            self._last_day = day


def unclaimed_hours(
    header: Header, time: TimeColumns, rows: Sequence[list[str]], among: Iterable[int]
) -> int | None:
    """A column beside dates that have no time of day, whose numbers all look like hhmm."""
    if Part.CLOCK in time.parts or any((s := time.stamp(row)) and s.clock_us for row in rows):
        return None
    for at in among:
        cells = {"".join(row[at : at + 1]).strip() for row in rows} - {""}
        if any(re.fullmatch(r"0\d[.,]\d\d", cell) for cell in cells):
            cells = {re.sub("[.,]", "", cell) for cell in cells}
        if at in time.columns or at in header.namings or not all(map(_HHMM.fullmatch, cells)):
            continue
        hours = {int(cell) // 100 for cell in cells}
        is_padded = any(len(cell) == 4 and cell[0] == "0" for cell in cells)
        is_round = all(int(cell) % 5 == 0 for cell in cells)
        # Whole readings, such as a level in centimetres, would soon have 60 to 99 "minutes".
        is_spread = len(hours) > 2 and len(cells) >= _FEWEST_UNEVEN_HOURS
        is_bare = at - 1 in time.columns and not re.search(r"[(\[]", header.names[at])
        by_day = max(hours, default=0) > 4
        if by_day and (
            (is_padded and (is_round or len(hours) > 1))
            or (is_bare and min(hours) > 4 and (is_spread or (is_round and len(hours) > 1)))
        ):
            return at if len(header.names) - len(time.columns) > 1 else None
    return None


def facts_about_time(time: TimeColumns, cells: Sequence[str]) -> Iterator[object]:
    """What a row adds to the evidence. Rows with the same facts would settle the same rules."""
    if len(time.parts) > 1:
        yield from (part for part, at in time.parts.items() if cells[at].strip())
    if Part.CLOCK in time.parts:
        if own_us := _own_clock_us(time, cells):
            yield Part.DATE, own_us // HOUR_US % 2
        if (cell := read_clock_cell(cells[time.parts[Part.CLOCK]])) and cell.number:
            yield Part.CLOCK, kind_of_number(cell.number)


def _own_clock_us(time: TimeColumns, cells: Sequence[str]) -> int | None:
    stamp = time.own_stamp(cells[time.date]) if Part.DATE in time.parts else None
    return stamp.clock_us if stamp else None
