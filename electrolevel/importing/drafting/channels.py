"""Pairs listed sensors with the files' columns, names the other columns, and finds the level."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta

from electrolevel.errors import InputError
from electrolevel.importing.drafting.file_columns import FileColumn
from electrolevel.importing.drafting.list_headings import (
    ELECTRICAL_UNITS,
    length_unit,
    raw_unit,
    split_unit,
)
from electrolevel.importing.drafting.sensor_list import ListedSensor, SensorList
from electrolevel.importing.drafting.yaml_text import plain_name
from electrolevel.importing.formats.table import quoted
from electrolevel.importing.parsing.column_mapping import fold
from electrolevel.importing.parsing.remarks import plain_words
from electrolevel.importing.summary import listed
from electrolevel.text import without_accents

_LEVEL = re.compile(
    r"(cota|elevation)?(d[aeo])?"
    r"(na|(water|reservoir|res|lake|pool|headwater|upstream)+(level|elevation)?|level|rwl"
    r"|nivel(d[ae]?agua)?|reservatorio|lago|montante)"
    r"((d[aeo]|a)?(reservatorio|res|lago|montante))*"
)
_TILT = re.compile(r"tilt|inclina(tion|cao)|rota(tion|cao)|angle|angulo|reading|leitura")
_ABOVE_SEA_LEVEL = re.compile(r"m\W*(a\W*s\W*l|s\W*n\W*m)\W*", re.IGNORECASE)
_HOUR = timedelta(hours=1)


@dataclass(frozen=True, slots=True)
class Reservoir:
    """The column that gives the reservoir's level, in metres."""

    heading: str
    interval_h: int | None
    """The usual time between its readings, rounded."""


def pair_columns(
    found: SensorList, columns: Sequence[FileColumn]
) -> tuple[dict[str, FileColumn], list[str]]:
    """The column of each sensor that has one, and notes. Raises InputError if their units clash.

    A sensor takes the heading that is its name, or else its name in another spelling, or else what
    the list gives as its channel. A heading that fits two sensors, or the reverse, is not taken.
    """
    pairs: dict[str, FileColumn] = {}
    notes = []
    by_channel = f"{found.channel_heading} gives the headings of"
    tilts = {
        column.heading: _loose(column.instrument)
        for column in columns
        if column.instrument and _is_tilt(column.heading.removeprefix(column.instrument))
    }
    for how, of_sensor, of_heading in (
        ("", lambda sensor: fold(sensor.name), fold),
        ("the readings' headings are spelt otherwise for", _loose_name, _loose),
        (by_channel, lambda sensor: fold(sensor.channel), fold),
        ("the tilt is read from", _loose_name, lambda heading: tilts.get(heading, "")),
    ):
        taken = set(pairs.values())
        fitting: dict[str, tuple[list[ListedSensor], list[FileColumn]]]
        fitting = defaultdict(lambda: ([], []))
        for sensor in found.sensors:
            if sensor.name not in pairs:
                fitting[of_sensor(sensor)][0].append(sensor)
        for column in columns:
            if column not in taken and not column.problem:
                fitting[of_heading(column.heading)][1].append(column)
        new = {s[0].name: c[0] for key, (s, c) in fitting.items() if key and len(s) == len(c) == 1}
        if how and new:
            notes.append(f"{how} {listed([f'{n} ({quoted(c.heading)})' for n, c in new.items()])}")
        pairs |= new
    if found.channel_heading and not any(note.startswith(by_channel) for note in notes):
        notes.append(f"{found.channel_heading} is kept as a comment only: readings go by name")
    for sensor in found.sensors:
        if sensor.unit and (its_column := pairs.get(sensor.name)):
            read_in = raw_unit(its_column.unit or split_unit(its_column.heading)[1])
            if len({read_in, sensor.unit.raw}.intersection(ELECTRICAL_UNITS)) > 1:
                raise InputError(
                    f"{found.name}:{sensor.line}: the factor of {sensor.name} is for readings in "
                    f"{sensor.unit.raw}, but its readings are in {read_in}. Convert the factors."
                )
    return pairs, notes


def _is_tilt(heading: str) -> bool:
    title, unit = split_unit(heading)
    return bool(_TILT.fullmatch("".join(plain_words(title)))) or (
        not unit and raw_unit(title) in ELECTRICAL_UNITS
    )


def _loose_name(sensor: ListedSensor) -> str:
    return _loose(sensor.name)


def _loose(heading: str) -> str:
    """The same for EN-01, en1 and "EN 01 (mV)"."""
    title, unit = split_unit(heading)
    text = title if raw_unit(unit) in ELECTRICAL_UNITS else heading
    parts = re.findall(r"[^\W\d_]+|\d+", without_accents(text).lower())
    return " ".join(part.lstrip("0") or "0" for part in parts)


def channel_names(headings: Sequence[str], reserved: Sequence[str]) -> Iterator[str]:
    """A name for each heading that needs no quotes in a shell, and is no other's heading."""
    others, taken = set(map(fold, headings)), set(map(fold, reserved))
    for heading in headings:
        name = stem = plain_name(heading)
        count = 1
        while fold(name) in taken or (name != heading and fold(name) in others):
            count += 1
            name = f"{stem}_{count}"
        taken.add(fold(name))
        yield name


def find_reservoir(columns: Sequence[FileColumn]) -> tuple[Reservoir | None, list[str]]:
    """The level, if exactly one column is headed as it and is in metres, and a note on that."""
    levels = [
        column
        for column in columns
        if not column.problem
        and _LEVEL.fullmatch("".join(plain_words(title := split_unit(column.heading)[0])))
        and not any(map(str.isdigit, title))
    ]
    if not levels:
        return None, []
    names = listed([quoted(each.heading) for each in levels])
    remedy = 'so no gauge is drafted. Describe it under "gauges", and name it in "reservoir"'
    if len(levels) > 1:
        return None, [f"{names} may each be the reservoir's level, {remedy}"]
    (level,) = levels
    unit = split_unit(level.heading)[1] or level.unit
    if length_unit(unit) != "m" and not _ABOVE_SEA_LEVEL.fullmatch(unit):
        return None, [f"{names} may be the reservoir's level but is not marked (m), {remedy}"]
    hours = level.interval_us and round(timedelta(microseconds=level.interval_us) / _HOUR)
    return Reservoir(level.heading, hours), [f"{names} is taken for the reservoir's level, in m"]
