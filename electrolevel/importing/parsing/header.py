"""Reads a header row, to find which columns hold the time and which hold readings."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, tzinfo

from electrolevel.config.fields import parse_zone
from electrolevel.errors import InputError
from electrolevel.importing.formats.table import quoted
from electrolevel.importing.parsing.column_mapping import ColumnMapping, ColumnSet, fold
from electrolevel.importing.parsing.dates import Stamp, is_clock, read_stamp
from electrolevel.importing.parsing.numbers import is_number
from electrolevel.importing.parsing.numeric_times import likely_count, read_count
from electrolevel.importing.parsing.remarks import heads_remarks

_DATE_WORDS = {"timestamp", "tmstamp", "datetime", "date", "data", "datahora", "fecha", "ts"}
_HOUR_WORDS = {"hora", "horas", "horario", "hour"}
_TIME_WORDS = _DATE_WORDS | _HOUR_WORDS | {"time"}
_OTHER_WORDS = {"utc", "gmt", "local", "stamp", "and", "e", "y"}
_ZONE = re.compile(r"(?<![a-z])(?:utc|gmt)(?![a-z])\s*([-+]\s*[01]?\d(?::?[0-5]\d)?)?", re.I | re.A)
_LONG_HEADINGS = (
    ("channel", "canal", "sensor", "instrument", "instrumento"),
    ("value", "valor", "reading", "leitura"),
    ("quality",),
    ("reason",),
)


@dataclass(frozen=True, slots=True)
class LongColumns:
    """The columns of a file that has a row for each reading."""

    channel: int
    value: int
    quality: int | None
    reason: int | None


@dataclass(frozen=True, slots=True)
class TimeColumns:
    """The column with the date, the one with the time of day if it is apart, and their zone."""

    date: int
    clock: int | None
    zone: tzinfo | None
    count: str | None = None
    """What the date counts, if it is a number."""

    def text(self, cells: Sequence[str]) -> str:
        """A row's time as written."""
        columns = (self.date,) if self.clock is None else (self.date, self.clock)
        return " ".join(cells[at] for at in columns if at < len(cells))

    def stamp(self, cells: Sequence[str]) -> Stamp | None:
        """A row's time, or None if it has none."""
        stamp = read_stamp(cells[self.date]) if self.date < len(cells) else None
        if stamp is None and self.count and self.date < len(cells):
            stamp = read_count(cells[self.date], self.count)
        if stamp is None or self.clock is None or stamp.clock_us:
            return stamp
        if self.clock >= len(cells) or not is_clock(cells[self.clock]):
            return None
        # A spreadsheet may give the date a time of 00:00 of its own.
        return read_stamp(f"{stamp.day.text} {cells[self.clock]}")


class Header:
    """A row that may be a header, read against the channels that are looked for."""

    def __init__(self, line: int, cells: list[str], mapping: ColumnMapping, *, toa5: bool) -> None:
        self.line = line
        self.toa5 = toa5
        self.names = _rejoined(cells) if toa5 else cells
        mapping = mapping.under(self.names)
        self.long = _long_columns(self.names)
        self.value_columns = (
            [self.long.value]
            if self.long
            else [at for at, name in enumerate(self.names) if mapping.wants(name)]
        )
        taken = {*self.value_columns, self.long.channel if self.long else None}
        free = [at for at in range(len(self.names)) if at not in taken]
        self.named_as_remarks = [at for at in free if heads_remarks(self.names[at])]
        self._free = [at for at in free if at not in self.named_as_remarks]
        self.named_as_time = [at for at in self._free if _time_words(self.names[at])]
        self._mapping = mapping

    @property
    def score(self) -> tuple[bool, int]:
        """How like a header the row is: whether it names a time, and its number of channels."""
        return bool(self.named_as_time), len(self.value_columns) + bool(self.long)

    def column_sets(self, name: str) -> tuple[ColumnSet, ...]:
        """What each device takes from the rows below, if they are wide."""
        return () if self.long else self._mapping.column_sets(f"{name}:{self.line}", self.names)

    def time_columns(
        self, name: str, cells: list[str], chosen: str | None, count: str | None = None
    ) -> TimeColumns | None:
        """Where the time is, judging by a row below. None if that row has no time."""
        cells = cells + [""] * (len(self.names) - len(cells))
        stamps = {
            at: stamp
            for at in self._date_candidates(cells, chosen)
            if (stamp := read_stamp(cells[at]))
        }
        if not stamps and (count or not any(read_stamp(cells[at]) for at in self._free)):
            for at in self._date_candidates(cells, chosen):
                kind = count or likely_count(cells[at])
                if kind and (stamp := read_count(cells[at], kind)):
                    stamps[at], count = stamp, kind
        dated = [at for at, stamp in stamps.items() if stamp.clock_us is not None] or list(stamps)
        if not dated:
            return None
        date = self._only(name, dated)
        others = [at for at in self._free if at not in stamps]
        named = [at for at in self.named_as_time if at not in stamps]
        clocks = [at for at in named if is_clock(cells[at])]
        if stamps[date].clock_us is None:
            # An hour that cannot be read must reject its row, and not pass for midnight.
            clocks = clocks or [at for at in named if _time_words(self.names[at]) - _DATE_WORDS]
            clocks = clocks or [at for at in others if is_clock(cells[at])]
        if len(clocks) > 1:
            raise InputError(
                f"{name}:{self.line}: {self._pair(clocks)} both hold a time of day. "
                'Head the right one "time", and the other something else.'
            )
        zone = _zone_in(" ".join(self.names[at] for at in (date, *clocks)))
        return TimeColumns(date, clocks[0] if clocks else None, zone, count)

    def names_a_date(self, at: int) -> bool:
        """Whether a heading says date, where "time" might be seconds since a start."""
        return bool(_time_words(self.names[at]) & _DATE_WORDS)

    def _date_candidates(self, cells: list[str], chosen: str | None) -> list[int]:
        if chosen is not None:
            return [at for at in self._free if fold(self.names[at]) == fold(chosen)]
        named = [
            at
            for at in self.named_as_time
            if not is_clock(cells[at])
            and (_time_words(self.names[at]) - _HOUR_WORDS or read_stamp(cells[at]))
        ]
        return named or [at for at in self._free if not is_number(cells[at])]

    def _only(self, name: str, dated: list[int]) -> int:
        if len(dated) > 1:
            raise InputError(
                f"{name}:{self.line}: {self._pair(dated)} both hold dates. "
                "Say which is the time of the readings with --time-column."
            )
        return dated[0]

    def _pair(self, columns: list[int]) -> str:
        return " and ".join(quoted(self.names[at]) for at in columns[:2])


def _time_words(heading: str) -> set[str]:
    """The words for a time that make up a heading, or none if it says something else too."""
    plain = unicodedata.normalize("NFKD", heading[:100]).encode("ascii", "ignore").decode()
    words = set(re.findall("[a-z]+", re.sub(r"[(\[].*", "", plain.lower()))) - _OTHER_WORDS
    return words if words <= _TIME_WORDS else set()


def _zone_in(heading: str) -> tzinfo | None:
    match = _ZONE.search(heading.replace("−", "-"))
    if not match:
        return None
    return parse_zone("".join(match[1].split())) if match[1] else UTC


def _long_columns(names: list[str]) -> LongColumns | None:
    folded = [fold(name) for name in names]
    channel, value, quality, reason = (
        next((folded.index(word) for word in words if word in folded), None)
        for words in _LONG_HEADINGS
    )
    if channel is None or value is None:
        return None
    return LongColumns(channel, value, quality, reason)


def _rejoined(cells: list[str]) -> list[str]:
    """Names such as Tilt(1,2), put together again if they were saved without quotes."""
    names: list[str] = []
    for cell in cells:
        if names and re.fullmatch(r"\d+\)?", cell) and re.search(r"\([\d,]{1,20}$", names[-1]):
            names[-1] += f",{cell}"
        else:
            names.append(cell)
    return names
