"""Drafts the devices of a file that has no header."""

from collections.abc import Iterator

from electrolevel.errors import InputError
from electrolevel.importing.drafting.yaml_text import plain_name, scalar
from electrolevel.importing.formats.array_times import Fields
from electrolevel.importing.formats.mixed_array import (
    NO_ID,
    ArrayId,
    ArrayTable,
    calendars_of,
    lacks_year,
    seems_to_have_ids,
    usual_width,
    widths_of,
)
from electrolevel.importing.formats.table import RawTable
from electrolevel.importing.parsing.time_finder import LEAP_YEAR

_MOST_ARRAYS = 100
_OF_A_LOGGER = (("year", "day", "hhmm"), ("day", "hhmm"))


def array_devices(table: RawTable, notes: list[str]) -> dict[ArrayId, list[str]]:
    """For each array id, the lines of YAML of its device. Each guess is added to `notes`."""
    devices, arrays = {}, widths_of(table, seems_to_have_ids(table))
    if len(arrays) > _MOST_ARRAYS or (
        len(arrays) > 2 and all(w.total() == 1 for w in arrays.values())
    ):
        raise InputError(
            f"{table.name}: has no header, and its first column seems to number the rows, not to "
            "name a logger's arrays. Add a row that names the columns."
        )
    for array_id, widths in arrays.items():
        width = usual_width(widths)
        fields = _likeliest_fields(table, array_id, width)
        subject = "rows" if array_id == NO_ID else f"rows of array {array_id}"
        if fields is None:
            devices[array_id] = [f"  # The {subject} are left out: they have no time and values."]
            notes.append(f"the {subject} are left out, since they have no time and values")
            continue
        devices[array_id] = list(_device(array_id, width, fields))
        notes.append(
            f"it has no header, so the {subject} are guessed to begin with {', '.join(fields)}. "
            "Check `array_time`"
        )
    if all(len(lines) == 1 for lines in devices.values()):
        raise InputError(
            f"{table.name}: has no header, and no day and hhmm after an array id. "
            "Add a row that names the columns."
        )
    return devices


def _likeliest_fields(table: RawTable, array_id: ArrayId, width: int) -> Fields | None:
    calendars = calendars_of(table, array_id)
    if len(calendars) > 1:
        raise InputError(
            f"{table.name}: has no header, and its rows may begin with the day or with the month. "
            "Add a row that names the columns."
        )
    for fields in calendars or _OF_A_LOGGER:
        has_values = width > len(fields) + (array_id != NO_ID)
        if has_values and ArrayTable(table, array_id, width, fields, LEAP_YEAR).has_times():
            return fields
    return None


def _device(array_id: ArrayId, width: int, fields: Fields) -> Iterator[str]:
    has_id = array_id != NO_ID
    name = plain_name(str(array_id))
    stem = "column" if not has_id else name if isinstance(array_id, str) else f"a{name}"
    first = len(fields) + has_id + 1
    yield f"  array-{name}:" if has_id else "  rows:"
    yield "    driver: file"
    yield (
        f"    array_id: {scalar(array_id) if isinstance(array_id, str) else array_id}"
        if has_id
        else "    array_has_id: false"
    )
    if fields[-1] == "hhmm":
        yield f"    # If column {first} holds the seconds, add `seconds` and remove it."
    yield f"    array_time: [{', '.join(fields)}]" + "  # import with --year" * lacks_year(fields)
    yield "    channels:  # a column is a position in the row, counting from 1"
    for at in range(first, width + 1):
        yield f"      {stem}_{at}: {{column: {at}}}"
