"""Reads Campbell's mixed arrays: no header, and each row an array id, a time and values."""

import re
from calendar import isleap
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta
from itertools import combinations, islice

from electrolevel.config import Site
from electrolevel.config.device import MARKERS_IN_FILES, Device
from electrolevel.errors import InputError
from electrolevel.importing.formats.table import RawTable, Row, UnreadableRow, quoted
from electrolevel.importing.parsing.inspection import ImportOptions
from electrolevel.importing.parsing.numbers import is_number
from electrolevel.importing.summary import counted, listed

_WHOLE = re.compile(r"\s*(\d{1,4})(?:[.,]0*)?\s*", re.ASCII)
_SECONDS = re.compile(r"\s*(?=[.,]?\d)([0-5]?\d)?(?:[.,](\d{0,6}))?\s*", re.ASCII)
_MOST_DAYS_REPEATED = 31
_FEWEST_DAYS_BACK_AT_NEW_YEAR = 300


def is_mixed_array(table: RawTable) -> bool:
    """Whether the first rows have no header, and begin with whole numbers as arrays do."""
    rows = [[cell for cell in cells if cell.strip()] for _, cells in islice(table.rows(), 30)]
    rows = [cells for cells in rows if not cells[:1] or not cells[0].lstrip().startswith("#")]
    arrays = [
        len(cells) > 3 and None not in map(_whole, cells[:3]) and all(map(is_number, cells[:200]))
        for cells in rows
    ]
    if not any(arrays):
        return False
    first = arrays.index(True)
    headed = any(len(cells) > 3 and None in map(_whole, cells[:3]) for cells in rows[:first])
    return not headed and 2 * sum(arrays) >= len(arrays) - first


def widths_of(table: RawTable) -> dict[int, Counter[int]]:
    """For each array id, how many rows have each number of cells."""
    widths: dict[int, Counter[int]] = defaultdict(Counter)
    for line, cells in table.rows():
        array_id = _whole(cells[0])
        # A last line that was cut off may have lost part of its id.
        if array_id is not None and len(cells) > 3 and (line != table.unended_line or not widths):
            widths[array_id][_width(cells)] += 1
    return dict(widths)


def usual_width(widths: Counter[int]) -> int:
    """The commonest number of cells; the larger of two that are as common."""
    return max(widths, key=lambda width: (widths[width], width))


class ArrayTable:
    """The rows of one array id, as the TOA5 table that a newer logger would have written."""

    def __init__(
        self, source: RawTable, array_id: int, width: int, fields: Sequence[str], year: int | None
    ) -> None:
        self.name = source.name
        self.delimiter = source.delimiter
        self.unended_line: int | None = None
        self._source = source
        self._id = array_id
        self._width = width
        self._fields = fields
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
        skipped = len(self._fields)
        names = ["TIMESTAMP", *[""] * skipped, *map(str, range(skipped + 2, self._width + 1))]
        yield from ((0, cells) for cells in (["TOA5"], names, [""], [""]))
        year, previous = self._first_year, None
        for line, cells in self._source.rows():
            self.unended_line = self._source.unended_line
            array_id = _whole(cells[0])
            if array_id is None or len(cells) < 4:
                if any(map(is_number, cells)):
                    yield line, UnreadableRow("it does not begin with an array id and a time.")
                else:
                    yield line, ["a title"]
            elif array_id == self._id:
                given = dict(zip(self._fields, cells[1:], strict=False))
                day = _whole(given["day"])
                if "year" in given:
                    year = _whole(given["year"])
                elif year and day and day <= 366:
                    year += self._years_passed(line, previous or day, day)
                    previous = day
                if time := _time(year, day, _whole(given["hhmm"]), given.get("seconds", "0")):
                    yield line, self._whole_row(time, cells)
                else:
                    shown = quoted(",".join(given.values()))
                    yield line, UnreadableRow(f"{shown} is not a {', '.join(self._fields)}.")

    def _whole_row(self, time: str, cells: list[str]) -> list[str]:
        # A spreadsheet pads a short row with empty cells, which a logger never writes.
        if (width := _width(cells)) != self._width:
            return UnreadableRow(
                f"it has {width} cells, and most rows of array {self._id} have {self._width}. "
                "If the logger's program was changed, import these rows as a file of their own."
            )
        return [time, *[""] * len(self._fields), *cells[len(self._fields) + 1 :]]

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
    widths = widths_of(table)
    ids = listed([str(each) for each in widths])
    devices = {
        name: device
        for name, device in site.devices.items()
        if options.device in (None, name)
        and _positions(device)
        and (device.array_id is None or device.array_id in widths)
    }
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


def _check(array: ArrayTable, name: str, device: Device, width: int, year: int | None) -> None:
    fields = device.array_time
    if "year" not in fields and year is None:
        raise InputError(f"{array.name}: its rows have no year. Give the first one's with --year.")
    if not array.has_times():
        raise InputError(
            f"{array.name}: the array id is not followed by {', '.join(fields)}. "
            f"Give the device {name} the right `array_time`, such as [day, hhmm]."
        )
    if min(_positions(device)) <= len(fields) + 1 or min(_positions(device)) > width:
        raise InputError(
            f"{array.name}: its values are in columns {len(fields) + 2} to {width}, counting the "
            f"array id as 1, but {name} asks for {min(_positions(device))}. Correct `column`."
        )


def _positions(device: Device) -> set[int]:
    columns = ((channel.column or "").strip() for channel in device.channels.values())
    return {int(column) for column in columns if re.fullmatch(r"[0-9]{1,5}", column)}


def _width(cells: list[str]) -> int:
    return next(at for at in range(len(cells), 0, -1) if cells[at - 1].strip())


def _whole(cell: str) -> int | None:
    match = _WHOLE.fullmatch(cell)
    return int(match[1]) if match else None


def _time(year: int | None, day: int | None, hhmm: int | None, seconds: str) -> str | None:
    second = _SECONDS.fullmatch(seconds)
    if year is None or day is None or hhmm is None or not second:
        return None
    if year < 100:
        year += 1900 if year >= 69 else 2000
    hour, minute = divmod(hhmm, 100)
    if not (1969 <= year <= 2999 and 1 <= day <= 365 + isleap(year)) or hhmm > 2400 or minute > 59:
        return None
    # 2400 lasts for the whole first minute of the next day.
    when = date(year, 1, 1) + timedelta(day - 1 + hour // 24)
    return f"{when} {hour % 24:02}:{minute:02}:{int(second[1] or 0):02}.{second[2] or 0}"
