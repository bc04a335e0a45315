"""Turns a file's cells into values and flags."""

import math
import re
from collections.abc import Sequence
from functools import lru_cache

from electrolevel.config.device import USUAL_MARKERS
from electrolevel.importing.formats.table import quoted
from electrolevel.importing.parsing.column_mapping import unguard
from electrolevel.importing.parsing.numbers import NumberReader
from electrolevel.importing.parsing.row_blocks import CUT_OFF
from electrolevel.importing.summary import Summary
from electrolevel.scans import Flag, Quality, Reading, screen

EMPTY = Flag.missing("empty cell")
UNFINISHED = Flag.bad("the line is cut off")

_REMARK = re.compile(r"(?:^| \| )((?:(?! \| ).){1,100}?) (suspect|bad|missing): ")

Entry = tuple[float | None, Flag | None]
"""A value, a flag, or for a suspect reading both."""


class CellReader:
    """Reads the cells of one file, and reports those that hold something other than a number."""

    def __init__(self, numbers: NumberReader, summary: Summary) -> None:
        self._numbers = numbers
        self._unreadable = summary.unreadable
        self._summary = summary

    def all_good(self, cells: Sequence[str], markers: frozenset[float]) -> tuple[float, ...] | None:
        """The fast path: a row's values if every cell is a plain, good number; otherwise None."""
        values = self._numbers.read_plain(cells)
        if values and math.isfinite(sum(values)) and markers.isdisjoint(values):
            return values
        return None

    def reading(self, line: int, channel: str, cell: str, markers: frozenset[float]) -> Reading:
        """The value of a cell, or why it has none."""
        if not cell or cell.isspace():
            self._summary.empty_cells += 1
            return EMPTY
        value = self._numbers.read(cell)
        if value is not None:
            if value in markers:
                self._summary.markers[value].add(line, channel)
            elif value in USUAL_MARKERS and markers:
                self._summary.unlisted_markers[value].add(line, channel)
            return screen(value, markers)
        if cell == CUT_OFF:
            self._unreadable.add(
                line,
                f"{channel}: the file ends inside this cell. Import it again when it is complete; "
                "if it is, end its last line.",
            )
            return UNFINISHED
        reason = f"{quoted(cell)} is not a number"
        self._unreadable.add(line, f"{channel}: {reason}.")
        return Flag.bad(reason)

    def qualified(self, line: int, channel: str, cell: str, quality: str, reason: str) -> Entry:
        """A reading whose quality the file states. Raises ValueError for an unknown quality."""
        flag = _stated(quality, reason)
        if flag and (flag.quality is not Quality.SUSPECT or not cell.strip()):
            return None, flag
        reading = self.reading(line, channel, cell, frozenset())
        return (None, reading) if isinstance(reading, Flag) else (reading, flag)


def remarked(cell: str) -> dict[str, Flag]:
    """The flags in a wide export's remarks, as in `A bad: timeout | B suspect: spike`."""
    parts = _REMARK.split(unguard(cell))[1:]
    return {
        name: Flag(Quality(quality), reason)
        for name, quality, reason in zip(parts[::3], parts[1::3], parts[2::3], strict=True)
    }


@lru_cache(maxsize=1024)
def _stated(quality: str, reason: str) -> Flag | None:
    try:
        stated = Quality(quality.strip().lower())
    except ValueError:
        raise ValueError(
            f"{quoted(quality)} is not a quality. Write good, suspect, bad or missing."
        ) from None
    return None if stated is Quality.GOOD else Flag(stated, unguard(reason))
