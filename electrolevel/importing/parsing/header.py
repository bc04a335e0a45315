"""Reads a header row, to find which columns hold the time and which hold readings."""

import re
from dataclasses import replace
from itertools import permutations

from electrolevel.importing.parsing.column_mapping import ColumnMapping, ColumnSet, fold, long_name
from electrolevel.importing.parsing.instruments import (
    LongColumns,
    Naming,
    heads_a_value,
    naming_of,
)
from electrolevel.importing.parsing.remarks import heads_remarks, is_prose
from electrolevel.importing.parsing.time_columns import TimeColumns, TimeRules
from electrolevel.importing.parsing.time_finder import TimeFinder
from electrolevel.importing.parsing.time_headings import Part, time_headings
from electrolevel.importing.parsing.zones import zone_in_heading

_MOST_NAME_COLUMNS = 20


class Header:
    """A row that may be a header, read against the channels that are looked for."""

    def __init__(self, line: int, cells: list[str], mapping: ColumnMapping, *, toa5: bool) -> None:
        self.line = line
        self.toa5 = toa5
        self.units: list[str] = []
        """The row between the header and its readings, if there is one."""
        self.names = names = _rejoined(cells) if toa5 else cells
        self._mapping = mapping = mapping.under(names)
        wanted = {at for at, name in enumerate(names) if mapping.wants(name)}
        # A channel may be called "Min" or "Day", but the hour is needed even if a channel reads it.
        self.time_headings = {
            at: heading
            for at, heading in time_headings(names).items()
            if at not in wanted or heading == (Part.CLOCK, True)
        }
        parts = {heading.part for heading in self.time_headings.values()}
        is_dated = parts - {Part.ZONE, Part.HALF, Part.MINUTE, Part.SECOND, Part.MILLISECOND}
        self.named_as_time = [
            at
            for at, heading in self.time_headings.items()
            if is_dated and (heading.sure or heading.part is not Part.ZONE)
        ]
        self.namings = {
            at: naming
            for at, name in enumerate(names)
            if at not in self.time_headings and (naming := naming_of(name))
        }
        self.long = self._long_columns(wanted)
        self.value_columns = [at for at, _ in self.long.values] if self.long else sorted(wanted)
        if not self.long:
            # Each row of a logger's table is one scan, whatever its fields are called.
            self.namings = {at: n for at, n in self.namings.items() if not (toa5 or at in wanted)}
        taken = {*self.value_columns, *(self.long.names if self.long else ())}
        free = [at for at in range(len(names)) if at not in taken or at in self.time_headings]
        self.named_as_remarks = [at for at in free if heads_remarks(names[at])]
        self._free = [at for at in free if at not in self.named_as_remarks]

    @property
    def score(self) -> tuple[bool, int]:
        """How like a header the row is: whether it names a time, and its number of channels."""
        return bool(self.named_as_time), len(self.value_columns) + bool(self.long)

    def column_sets(self, name: str) -> tuple[ColumnSet, ...]:
        """What each device takes from the rows below, if they are wide."""
        return () if self.long else self._mapping.column_sets(f"{name}:{self.line}", self.names)

    def time_columns(self, name: str, cells: list[str], rules: TimeRules) -> TimeColumns | None:
        """Where the time is, judging by a row below. None if that row has no date."""
        place = f"{name}:{self.line}"
        time = TimeFinder(place, self.names, self.time_headings, self._free, cells, rules).columns()
        if time and not time.zone:
            time.zone = zone_in_heading(time.text(self.units))
        return time

    def find_instrument(self, cells: list[str], time: TimeColumns) -> None:
        """Settle which column names the instruments, by the first row of readings."""
        long = self.long
        if long is None:
            return
        others = {*long.names, *self._free}.difference(time.columns)
        candidates = [at for at in sorted(others) if at < len(cells) and cells[at].strip()]
        texts = [at for at in candidates if at in self.namings or is_prose(cells[at])]
        if len(long.names) == 1 and long.quality is None:
            for pair in permutations(texts[:_MOST_NAME_COLUMNS], 2):
                name = long_name(*(cells[at] for at in pair))
                if any(self._mapping.wants_of(name, heading) for _, heading in long.values):
                    self.long = replace(long, names=pair)
                    return
        if self.namings.get(long.names[0]) is Naming.INSTRUMENT:
            return
        known = [
            at
            for at in candidates
            if any(self._mapping.wants_of(cells[at], heading) for _, heading in long.values)
        ]
        if long.names[0] not in known and (known or long.names[0] not in self.namings):
            at = (known or [at for at in candidates if is_prose(cells[at])] or long.names)[0]
            self.long = replace(long, names=(at, *(each for each in long.names[1:] if each != at)))

    def _long_columns(self, wanted: set[int]) -> LongColumns | None:
        names = self.names
        first = {naming: at for at, naming in reversed(self.namings.items())}
        sure = [first[each] for each in (Naming.INSTRUMENT, Naming.STATION) if each in first]
        quantity = [first[Naming.QUANTITY]] if Naming.QUANTITY in first else sure[1:]
        naming = sure[:1] or ([first[Naming.UNSURE]] if Naming.UNSURE in first else [])
        rest = [at for at in range(len(names)) if at not in self.time_headings]
        rest = [at for at in rest if at not in naming + quantity]
        plain = [at for at in rest if heads_a_value(names[at])]
        endings = [at for at in rest if self._mapping.wants_ending(names[at])]
        is_long = Naming.INSTRUMENT in first or not wanted.intersection(rest)
        if len(plain) == 1 and (naming or quantity) and is_long:
            folded = [fold(name) for name in names]
            quality, reason = (
                folded.index(word) if word in folded else None for word in ("quality", "reason")
            )
            others = [at for at in rest if at in endings or at in wanted]
            others = [at for at in others if at not in (*plain, quality, reason)]
            values = [(plain[0], ""), *((at, names[at].strip()) for at in others)]
            return LongColumns((*naming, *quantity), tuple(values), quality, reason)
        # A row of units may repeat the endings of channels' headings, but it names no instrument.
        spare = naming or [at for at in rest if at not in endings and names[at].strip()]
        distinct = len({fold(names[at]) for at in endings}) == len(endings)
        may_be_stacked = (self.named_as_time or sure) and distinct and spare and not self.toa5
        if may_be_stacked and set(endings) - wanted and (sure or not wanted):
            values = [(at, names[at].strip()) for at in rest if at in endings or at in wanted]
            return LongColumns((spare[0], *quantity), tuple(values))
        return None


def _rejoined(cells: list[str]) -> list[str]:
    """Names such as Tilt(1,2), put together again if they were saved without quotes."""
    names: list[str] = []
    for cell in cells:
        if names and re.fullmatch(r"\d+\)?", cell) and re.search(r"\([\d,]{1,20}$", names[-1]):
            names[-1] += f",{cell}"
        else:
            names.append(cell)
    return names
