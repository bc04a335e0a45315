"""Drafts a site file from a sensor list and from the columns of files of readings, for `init`."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from electrolevel.config import parse_site
from electrolevel.importing.drafting.channels import (
    Reservoir,
    channel_names,
    find_reservoir,
    pair_columns,
)
from electrolevel.importing.drafting.file_columns import (
    FileColumn,
    described_problems,
    read_columns,
)
from electrolevel.importing.drafting.sensor_list import ListedSensor, SensorList
from electrolevel.importing.drafting.yaml_text import (
    comment,
    number,
    plain_name,
    scalar,
    wrapped_mapping,
)
from electrolevel.importing.formats.table import quoted
from electrolevel.importing.parsing.column_mapping import fold
from electrolevel.importing.parsing.hours import HOUR_US
from electrolevel.importing.parsing.options import ImportOptions
from electrolevel.importing.summary import listed

_TOP = """\
# An electrolevel site file, drafted from {sources}.
# Check it with `electrolevel check`; docs/site-file.md lists every key.

site:
  name: {name}
  # The zone of times that have no offset, such as America/Sao_Paulo, or "-03:00" for a logger
  # that stays on standard time. Set it before you import: stored times are never changed.
  timezone: {zone}

database: sqlite:///readings.db

# Remove the channels that you do not need, and rename the others before you import.
devices:"""
_NO_SENSORS = """
# For rotations and deflections, add each sensor's calibration and its place on the face:
# sensors:
#   EN01: {channel: CHANNEL, factor: 0.0125, unit: deg}
# sections:
#   A: {length_m: 25, sensors: {EN01: 0, EN02: 12.5, EN03: 25}}"""
_ABOVE_SECTIONS = """
# Distances are in metres along the face, from the plinth. A section may also have:
#   baseline: DATE                                       the zero reading; by default the first
#   slab: {thickness_m: [PLINTH, CREST], fck_mpa: MPA}   for moments
sections:"""
_DAY_H = 24
_SHORTEST_ROUND_H = 3
_LONGEST_BRIDGED_H = 36


def draft_site(
    sources: Sequence[Path],
    sensors: SensorList | None = None,
    zone: str = "UTC",
    encoding: str | None = None,
    sheet: str | None = None,
    options: ImportOptions | None = None,
) -> tuple[str, list[str]]:
    """The text of a site file, and messages on how it was drafted. Raises InputError.

    Args:
        sources: Files of readings, which the site will import.
        sensors: A list that gives the sensors and the sections.
        zone: The site's time zone.
        encoding: Of the sources, if it is not Unicode or Windows-1252.
        sheet: The only sheet to read of each source.
        options: Which column has the time, and what it counts, if that is in doubt.
    """
    files = read_columns(sources, encoding, sheet, options)
    messages = [f"{path}: {note}." for path, file in files.items() for note in file.notes]
    columns = _distinct([file.columns for file in files.values()])
    pairs: dict[str, FileColumn] = {}
    if sensors:
        pairs, notes = pair_columns(sensors, columns)
        messages[:0] = [f"{sensors.name}: {note}." for note in sensors.notes + notes]
    paired = set(pairs.values())
    others = [column for column in columns if column not in paired]
    reserved = [each.name for each in sensors.sensors] if sensors else []
    names = list(channel_names([each.heading for each in others], reserved))
    reservoir, notes = find_reservoir(others)
    messages += [f"{note}." for note in notes]

    paths = [sensors.path, *sources] if sensors else sources
    top = _TOP.format(
        sources=", ".join(scalar(path.name) for path in paths),
        name=scalar(plain_name(paths[0].stem)),
        zone=scalar(zone),
    )
    lines = [top, *(_sensor_devices(sensors, pairs) if sensors else ())]
    lines += _other_device(names, others)
    arrays = {key: device for file in files.values() for key, device in file.arrays.items()}
    lines += (line for device in arrays.values() for line in device)
    if reservoir:
        at = [each.heading for each in others].index(reservoir.heading)
        lines += _gauge(names[at], reservoir)
    if sensors:
        lines += [*_sensors(sensors), *_sections(sensors, pairs)]
        messages += _what_remains(sensors, pairs, others, reservoir)
    else:
        lines.append(_NO_SENSORS)
        if problems := described_problems(others):
            messages.append(f"These columns are no channels: {problems}.")
    text = "".join(f"{line}\n" for line in lines)
    parse_site(text, f"the draft from {paths[0]}")
    return text, messages


def _distinct(of_files: list[list[FileColumn]]) -> list[FileColumn]:
    """One column for each heading. A later file's letter case and spaces make no new one."""
    found: dict[str, FileColumn] = {}
    for columns in of_files:
        earlier = {fold(heading): heading for heading in found}
        for column in columns:
            known = column.heading in found
            heading = column.heading if known else earlier.get(fold(column.heading), column.heading)
            twins = [each for each in (found.get(heading), column) if each]
            intervals = [each.interval_us for each in twins if each.interval_us]
            found[heading] = replace(
                min(twins, key=lambda each: (bool(each.problem), not each.unit)),
                heading=heading,
                interval_us=min(intervals, default=None),
            )
    return list(found.values())


def _channel(name: str, heading: str) -> str:
    return f"{scalar(name)}: {{{'' if name == heading else f'column: {scalar(heading)}'}}}"


def _sensor_devices(found: SensorList, pairs: dict[str, FileColumn]) -> Iterator[str]:
    """A device for each section, since each is often read, and kept in a sheet, on its own."""
    spelling = {fold(name): name for name in found.sections}
    devices = defaultdict(list)
    for sensor in found.sensors:
        section = spelling.get(fold(sensor.section))
        heading = pairs[sensor.name].heading if sensor.name in pairs else sensor.name
        devices[f"section-{section}" if section else "sensors"].append(
            _channel(sensor.name, heading)
        )
    for name, channels in devices.items():
        yield from (f"  {scalar(name)}:", "    driver: file")
        yield from wrapped_mapping("channels", channels, 4)


def _other_device(names: list[str], columns: list[FileColumn]) -> Iterator[str]:
    if all(column.problem for column in columns):
        return
    yield from ("  logger:", "    driver: file", "    channels:")
    for name, column in zip(names, columns, strict=True):
        remark = (column.problem or column.unit)[:80]
        line = f"      {'# ' * bool(column.problem)}{_channel(name, column.heading)}"
        yield f"{line}  {comment(remark)}" if remark else line


def _gauge(channel: str, reservoir: Reservoir) -> Iterator[str]:
    keys, hours = f"channel: {scalar(channel)}, unit: m", reservoir.interval_h or 0
    yield from ("", "reservoir: level", "gauges:")
    if hours > _LONGEST_BRIDGED_H:
        yield "  # A profile takes the nearest level within a day. Longer gaps are not bridged."
        keys += ", join_within: 1d"
    elif hours > 1:
        yield "  # A profile takes the level from a straight line between readings, or the nearest."
        reach, gap = ("1d", "2d") if hours > _DAY_H - 2 else (f"{hours}h", f"{2 * hours}h")
        keys += f", join_within: {reach}, max_gap: {gap}"
    yield f"  level: {{{keys}}}"


def _sensors(found: SensorList) -> Iterator[str]:
    units = Counter(each.unit.angle for each in found.sensors if each.unit)
    ((usual, _),) = units.most_common(1)
    raw = dict.fromkeys(each.unit.raw for each in found.sensors if each.unit and each.unit.raw)
    yield ""
    yield comment(f"A factor is the tilt for each {' or '.join(raw) or 'raw unit'} of the reading.")
    yield from (f"sensor_defaults: {{unit: {usual}}}", "sensors:")
    placed = {name for section in found.sections.values() for name in section.places_m}
    for sensor in found.sensors:
        yield _sensor(sensor, usual, sensor.name in placed)


def _sensor(sensor: ListedSensor, usual_unit: str, is_placed: bool) -> str:
    keys = {
        "factor": number(sensor.factor) if sensor.factor else "FACTOR",
        "unit": sensor.unit.angle if sensor.unit and sensor.unit.angle != usual_unit else "",
        "serial": sensor.serial and scalar(sensor.serial),
        "note": sensor.note and scalar(sensor.note),
    }
    remarks = [sensor.problem, sensor.channel and f"channel {sensor.channel}"]
    if not is_placed:
        remarks.append(sensor.section and f"section {sensor.section}")
        remarks.append("" if sensor.x_m is None else f"at {number(sensor.x_m)} m")
    given = ", ".join(f"{key}: {value}" for key, value in keys.items() if value)
    line = f"  {'# ' * bool(sensor.problem)}{scalar(sensor.name)}: {{{given}}}"
    return f"{line}  {comment('; '.join(filter(None, remarks)))}" if any(remarks) else line


def _sections(found: SensorList, pairs: dict[str, FileColumn]) -> Iterator[str]:
    if found.sections:
        yield _ABOVE_SECTIONS
    for name, section in found.sections.items():
        yield f"  {scalar(name)}:"
        if section.length_m is None:
            yield "    length_m: unknown  # give it, or profiles end at the last sensor"
        else:
            yield f"    length_m: {number(section.length_m)}"
        if hours := _round_h([pairs[each] for each in section.places_m if each in pairs]):
            yield f"    round: {hours}h  # the sensors are read one after another"
        places = sorted(section.places_m.items(), key=lambda each: each[1])
        yield from wrapped_mapping("sensors", (f"{scalar(n)}: {number(x)}" for n, x in places), 4)


def _round_h(columns: list[FileColumn]) -> int | None:
    """The length of a round, if the first day's readings are spread over a visit on foot."""
    firsts = [column.first for column in columns if column.first]
    times_us = [each.clock_us or 0 for each in firsts if each.day == firsts[0].day]
    spread_us = max(times_us, default=0) - min(times_us, default=0)
    hours = max(_SHORTEST_ROUND_H, math.ceil(1.5 * spread_us / HOUR_US))
    interval_us = min((each.interval_us for each in columns if each.interval_us), default=math.inf)
    return hours if spread_us and interval_us >= 2 * hours * HOUR_US else None


def _what_remains(
    found: SensorList,
    pairs: dict[str, FileColumn],
    others: list[FileColumn],
    reservoir: Reservoir | None,
) -> Iterator[str]:
    if pairs and (unread := [each.name for each in found.sensors if each.name not in pairs]):
        yield f"The files have no column for {listed(unread)}."
    level = reservoir and reservoir.heading
    if spare := [quoted(e.heading) for e in others if not e.problem and e.heading != level]:
        yield f"These columns are no listed sensor's, and are only stored: {listed(spare)}."
    if texts := [quoted(each.heading) for each in others if each.problem]:
        yield f"These columns hold text or share a heading, and are no channels: {listed(texts)}."
    if not reservoir:
        yield "The site has no reservoir level. A file that is given with --from can draft it."
    if unknown := [name for name, section in found.sections.items() if section.length_m is None]:
        yield (
            f"The list gives no length for {', '.join(unknown)}. Until you write each "
            '"length_m", profiles end at the last sensor and not at the crest.'
        )
