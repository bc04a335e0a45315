"""Reads rows with no header: Campbell's mixed arrays (an id, a time, values) and their like."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, islice

from electrolevel.config import Site
from electrolevel.config.device import MARKERS_IN_FILES, Device
from electrolevel.errors import InputError
from electrolevel.importing.formats.array_times import (
    Fields,
    begins_with_a_year,
    calendar_fields,
    time_columns_of,
    whole_number,
)
from electrolevel.importing.formats.table import RawTable, Row, UnreadableRow, quoted
from electrolevel.importing.parsing.dates import is_clock, read_stamp
from electrolevel.importing.parsing.numbers import is_number
from electrolevel.importing.parsing.options import Doubt, ImportOptions
from electrolevel.importing.parsing.time_columns import stamp_text
from electrolevel.importing.parsing.time_finder import LEAP_YEAR
from electrolevel.importing.parsing.time_headings import time_headings
from electrolevel.importing.summary import counted, listed

ArrayId = int | str
"""A number, or the name that some loggers write in its place."""
NO_ID = -1
"""Stands for the id of rows that begin with their time."""

_NAME = re.compile(r"[A-Za-z][\w .-]{1,39}", re.ASCII)
_ROWS_JUDGED = 5000
_MOST_DAYS_REPEATED = 31
_FEWEST_DAYS_BACK_AT_NEW_YEAR = 300


def is_mixed_array(table: RawTable) -> bool:
    """Whether the first rows have no header, and begin with whole numbers or with a date."""
    top = [cells for _, cells in islice(table.rows(), 30)]
    split = [cells for cells in top if len(cells) > 1]
    if split and all(read_stamp(cells[0]) for cells in split):
        values = [cell for cell in split[0][1:200] if cell.strip() and not is_clock(cell)]
        return bool(values) and all(map(is_number, values))
    rows = [[cell for cell in cells if cell.strip()] for cells in top]
    rows = [cells for cells in rows if not cells[:1] or not cells[0].lstrip().startswith("#")]
    if rows and all(map(_name_in, rows)) and len(rows) > 1:
        return True
    arrays = [
        len(cells) > 3
        and None not in map(whole_number, cells[:3])
        and all(map(is_number, cells[:200]))
        for cells in rows
    ]
    if not any(arrays):
        return False
    first = arrays.index(True)
    headed = any(len(cells) > 3 and None in map(whole_number, cells[:3]) for cells in rows[:first])
    return not headed and 2 * sum(arrays) >= len(arrays) - first


def has_commented_header(table: RawTable) -> bool:
    """Whether a line that begins with # heads each column of the rows below, and their time."""
    top = [cells for _, cells in islice(table.rows(), 30)]
    width = next((len(cells) for cells in top if not cells[0].startswith("#")), 0)
    return any(
        cells[0].startswith("#") and len(cells) == width and len(time_headings(cells)) > 1
        for cells in top
    )


def widths_of(table: RawTable, has_id: bool = True) -> dict[ArrayId, Counter[int]]:
    """For each array id, how many rows have each number of cells."""
    widths: dict[ArrayId, Counter[int]] = defaultdict(Counter)
    for line, cells in table.rows():
        array_id = _id_of(cells, has_id)
        # A last line may have been cut off, so its width counts only if its id has no other row.
        if array_id is not None and (line != table.unended_line or array_id not in widths):
            widths[array_id][_width(cells)] += 1
    return dict(widths)


def seems_to_have_ids(table: RawTable) -> bool:
    """False if the rows begin with their time."""
    rows = _first_rows(table, NO_ID)
    return not rows or not (
        begins_with_a_year(rows) or calendar_fields(rows) or read_stamp(rows[0][0])
    )


def calendars_of(table: RawTable, array_id: ArrayId) -> list[Fields]:
    """The ways to read an array's times that have months, if its rows make these likely."""
    rows = _first_rows(table, array_id)
    found = calendar_fields(rows, array_id != NO_ID) if rows else []
    if array_id != NO_ID:
        # A logger's daily row at 00:05 looks like the fifth of each month, until 13 January.
        same_day = len({tuple(cells[2:3]) for cells in rows}) == 1
        found = [each for each in found if len(each) > 3 or not (same_day and each[0] == "year")]
    return found


def usual_width(widths: Counter[int]) -> int:
    """The commonest number of cells; the larger of two that are as common."""
    return max(widths, key=lambda width: (widths[width], width))


class ArrayTable:
    """The rows of one array id, as the TOA5 table that a newer logger would have written."""

    def __init__(
        self, source: RawTable, array_id: ArrayId, width: int, fields: Fields, year: int | None
    ) -> None:
        self.name = source.name
        self.delimiter = source.delimiter
        self.unended_line: int | None = None
        self._source = source
        self._id = array_id
        self._width = width
        self._fields = fields
        self._start = int(array_id != NO_ID)
        self._lacks_year = lacks_year(fields)
        self._time = time_columns_of(("year", *fields) if self._lacks_year else fields)
        self._first_year = year

    def has_times(self) -> bool:
        """Whether most of the first rows have a time where it is expected."""
        rows = [cells for _, cells in islice(self.rows(), 4, 1000)]
        return 2 * sum(isinstance(cells, UnreadableRow) for cells in rows) <= len(rows)

    def fraction_read(self) -> float:
        """How far the current pass has come, from 0 to 1."""
        return self._source.fraction_read()

    def rows(self) -> Iterator[Row]:
        """Four rows of header, in which a column is named by its position, and the readings."""
        start, end = self._start, self._start + len(self._fields)
        names = ["TIMESTAMP", *[""] * (end - 1), *map(str, range(end + 1, self._width + 1))]
        yield from ((0, cells) for cells in (["TOA5"], names, [""], [""]))
        year, previous = self._first_year, None
        for line, cells in self._source.rows():
            self.unended_line = self._source.unended_line
            array_id = _id_of(cells, bool(start))
            if isinstance(cells, UnreadableRow):
                yield line, cells
            elif array_id is None:
                if any(map(is_number, cells)):
                    what = "an array id and a time" if start else "a time"
                    yield line, UnreadableRow(f"it does not begin with {what}.")
                else:
                    yield line, ["a title"]
            elif array_id == self._id:
                given = cells[start:end]
                if self._lacks_year:
                    if year and (day := whole_number(given[0])) and day <= 366:
                        year += self._years_passed(line, previous or day, day)
                        previous = day
                    given = [str(year), *given]
                if stamp := self._time.stamp(given):
                    yield line, self._whole_row(stamp_text(stamp), cells)
                else:
                    shown = quoted(",".join(cells[start:end]))
                    yield line, UnreadableRow(f"{shown} is not a {', '.join(self._fields)}.")

    def _whole_row(self, time: str, cells: list[str]) -> list[str]:
        # A spreadsheet pads a short row with empty cells, which a logger never writes.
        width = _width(cells) if self._start else max(_width(cells), min(len(cells), self._width))
        if width != self._width:
            of_array = f" of array {self._id}" * self._start
            return UnreadableRow(
                f"it has {width} cells, and most rows{of_array} have {self._width}. "
                "If the logger's program was changed, import these rows as a file of their own."
            )
        end = self._start + len(self._fields)
        return [time, *[""] * (end - 1), *cells[end:]]

    def _years_passed(self, line: int, previous: int, day: int) -> int:
        if previous - day >= _FEWEST_DAYS_BACK_AT_NEW_YEAR:
            return 1
        if previous - day > _MOST_DAYS_REPEATED or day - previous >= _FEWEST_DAYS_BACK_AT_NEW_YEAR:
            raise InputError(
                f"{self.name}:{line}: day {day} follows day {previous}, so its year is in doubt. "
                "Split the file here, and give each part its --year."
            )
        return 0


def arrays_for_devices(
    table: RawTable, site: Site, options: ImportOptions
) -> tuple[list[tuple[RawTable, Site, ImportOptions]], list[str]]:
    """What to import for each device that reads this file, and remarks. Raises InputError."""
    devices = {
        name: device
        for name, device in site.devices.items()
        if options.device in (None, name) and _positions(device)
    }
    kinds = {device.array_has_id for device in devices.values()}
    described = all("array_time" in device.model_fields_set for device in devices.values())
    has_id = kinds.pop() if len(kinds) == 1 and described else seems_to_have_ids(table)
    widths = widths_of(table, has_id)
    ids = listed([str(each) for each in widths])
    devices = {
        name: device
        for name, device in devices.items()
        if device.array_has_id == has_id and (device.array_id is None or device.array_id in widths)
    }
    if not has_id and not (devices and widths):
        raise InputError(
            f"{table.name}: has no header. Add a row that names the columns, or give a device "
            "`array_has_id: false`, its `array_time`, and each channel its position as `column`; "
            "`electrolevel init --from` drafts them."
        )
    if not devices or not widths:
        raise InputError(
            f"{table.name}: has no header, and looks like a mixed array with the id {ids}. Give a "
            "device that `array_id`, and each channel its position as `column`; "
            "`electrolevel init --from` drafts them."
        )
    chosen = {}
    for name, device in devices.items():
        if device.array_id is None and len(widths) > 1:
            raise InputError(
                f"{table.name}: mixes the arrays {ids}. Give the device {name} its `array_id`."
            )
        chosen[name] = next(iter(widths)) if device.array_id is None else device.array_id
    for one, other in combinations(devices, 2):
        if chosen[one] == chosen[other] and _positions(devices[one]) & _positions(devices[other]):
            raise InputError(
                f"{table.name}: array {chosen[one]} fits the devices {one} and {other}. "
                "Say which with --device."
            )
    parts: list[tuple[RawTable, Site, ImportOptions]] = []
    for name, device in devices.items():
        width = usual_width(widths[chosen[name]])
        array = ArrayTable(table, chosen[name], width, device.array_time, options.year)
        if "array_time" not in device.model_fields_set and (
            found := calendars_of(table, chosen[name])
        ):
            raise InputError(
                f"{table.name}: the rows seem to have a month and a day, not a day of the year. "
                f"Give the device {name} `array_time: [{', '.join(found[0])}]`, or "
                "`array_time: [year, day, hhmm]` if they are from the first days of January."
            )
        _check(array, name, device, width, options.year)
        markers = tuple(sorted(MARKERS_IN_FILES))
        marked = device.model_copy(update={"no_value": markers} if device.no_value is None else {})
        own_site = site.model_copy(update={"devices": {name: marked}})
        parts.append((array, own_site, replace(options, device=name, time_column=None)))
    others = [
        f"{each} ({counted(rows.total(), 'row')})"
        for each, rows in widths.items()
        if each not in chosen.values()
    ]
    return parts, [f"other arrays are left out: {listed(others)}"] * bool(others)


def lacks_year(fields: Fields) -> bool:
    """Whether rows with these fields need `--year`."""
    return not {"year", "date"}.intersection(fields)


def _check(array: ArrayTable, name: str, device: Device, width: int, year: int | None) -> None:
    fields = device.array_time
    if lacks_year(fields) and year is None:
        why = f"{array.name}: its rows have no year. Give the first one's with --year."
        raise Doubt(why, "year", LEAP_YEAR)
    if not array.has_times():
        raise InputError(
            f"{array.name}: the rows' times are not {', '.join(fields)}. "
            f"Give the device {name} the right `array_time`, such as [day, hhmm]."
        )
    first = len(fields) + device.array_has_id + 1
    if not first <= min(_positions(device)) <= width:
        raise InputError(
            f"{array.name}: its values are in columns {first} to {width}, counting from 1, "
            f"but {name} asks for {min(_positions(device))}. Correct `column`."
        )


def _positions(device: Device) -> set[int]:
    columns = ((channel.column or "").strip() for channel in device.channels.values())
    return {int(column) for column in columns if re.fullmatch(r"[0-9]{1,5}", column)}


def _width(cells: list[str]) -> int:
    return next((at for at in range(len(cells), 0, -1) if cells[at - 1].strip()), 0)


def _id_of(cells: list[str], has_id: bool) -> ArrayId | None:
    """None for a row that is not one of readings."""
    if has_id:
        return _name_in(cells) or (whole_number(cells[0]) if len(cells) > 3 else None)
    return (
        NO_ID
        if (len(cells) > 1 and cells[0].strip()[:1].isdigit()) or read_stamp(cells[0])
        else None
    )


def _name_in(cells: list[str]) -> str | None:
    """A logger's name at the start of a row, before a year and two more parts of a time."""
    named = (
        len(cells) > 4 and _NAME.fullmatch(cells[0].strip()) and begins_with_a_year([cells[1:2]])
    )
    return cells[0].strip() if named and None not in map(whole_number, cells[2:4]) else None


def _first_rows(table: RawTable, array_id: ArrayId) -> list[list[str]]:
    """The beginnings of an array's first rows, after their id."""
    has_id = array_id != NO_ID
    rows = (cells for _, cells in islice(table.rows(), _ROWS_JUDGED))
    return [cells[has_id:][:8] for cells in rows if _id_of(cells, has_id) == array_id]
