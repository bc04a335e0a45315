"""Reads a list of sensors, and says what it took from it and what it left out."""

import math
import re
import unicodedata
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import islice, pairwise
from pathlib import Path

from electrolevel.errors import InputError
from electrolevel.importing.drafting.list_headings import (
    ELECTRICAL_UNITS,
    METRES_IN,
    FactorUnit,
    Role,
    factor_unit,
    length_unit,
    raw_unit,
    split_unit,
)
from electrolevel.importing.drafting.list_layout import (
    find_layout,
    is_header,
    is_units,
    list_headings,
)
from electrolevel.importing.formats.detection import open_table
from electrolevel.importing.formats.sheets import Sheets
from electrolevel.importing.formats.table import RawTable, Row, UnreadableRow, quoted
from electrolevel.importing.parsing.column_mapping import fold, unguard
from electrolevel.importing.parsing.numbers import DecimalMarkDetector, is_number
from electrolevel.importing.parsing.remarks import plain_words
from electrolevel.importing.summary import counted
from electrolevel.text import without_accents

MOST_ROWS = 5000

_LONGEST_FACE_M = 1000
_LONGEST_NAME = 90
_SECTION_TITLE = re.compile(r"(?:se[cç]{1,2}[aã]o|section)[\s:]+(\S+)", re.IGNORECASE)
_STATISTIC = re.compile(
    r"(sub)?tota(l|is|ls)\b.*|sum|soma|media|mean|average|(max|min)(imo|imum)?", re.IGNORECASE
)
_WITH_A_UNIT = re.compile(r"\s*([-+−]?[\d.,]+(?:[eE][-+]?\d+)?)\s*(\S.*)")
_NUMERIC = (Role.FACTOR, Role.DISTANCE, Role.LENGTH)


@dataclass(slots=True)
class ListedSensor:
    """One row of the list."""

    line: int
    name: str
    section: str
    serial: str
    note: str
    channel: str
    factor: float | None = None
    unit: FactorUnit | None = None
    x_m: float | None = None
    length_m: float | None = None
    """Of its section."""
    problem: str = ""
    """Why it has no calibration."""


@dataclass(frozen=True, slots=True)
class ListedSection:
    """A section's sensors that have a calibration, with their distances from the plinth."""

    places_m: dict[str, float]
    length_m: float | None


@dataclass(slots=True)
class SensorList:
    """What a list says, and the account of how it was read."""

    path: Path
    name: str
    """What messages call it."""
    sensors: list[ListedSensor] = field(default_factory=list)
    sections: dict[str, ListedSection] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    channel_heading: str = ""


def read_sensor_list(
    path: Path,
    unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> SensorList:
    """Read a list. `unit` is for factors that have none. Raises InputError if it is in doubt."""
    given = factor_unit(unit) if unit else None
    if unit and not given:
        raise InputError(
            f"--unit: {quoted(unit)} is not a factor's unit. Give deg, rad, mrad, urad, arcsec, "
            "mm/m or sin, alone or as in deg/mV or mV/deg."
        )
    with open_table(path, list_headings, encoding, sheet) as (table, notes):
        rows = list(islice(table.rows(), MOST_ROWS + 1))
        if len(rows) > MOST_ROWS:
            raise InputError(f"{table.name}: has over {MOST_ROWS} rows. Is it a list of sensors?")
        found = _ListReader(path, table, rows, given, decimal).read()
    found.notes += notes
    return found


class _ListReader:
    def __init__(
        self,
        path: Path,
        table: RawTable,
        rows: list[Row],
        unit: FactorUnit | None,
        decimal: str | None,
    ) -> None:
        self._table = table
        self._given_unit = unit
        self._list = SensorList(path, table.name)
        self._layout, self._top = find_layout(table.name, rows)
        self._rows = rows
        self._titles: dict[int, str] = {}
        self._entries = self._rows_of_sensors()
        columns = [at for role, at in self._layout.columns.items() if role in _NUMERIC]
        detector = DecimalMarkDetector(table)
        bare = [(line, [_number_and_unit(c)[0] for c in cells]) for line, cells in self._entries]
        if bare:
            detector.see(bare, columns)
        self._numbers = detector.settle(decimal)

    def read(self) -> SensorList:
        found = self._list
        found.sensors = [self._sensor(*row) for row in self._entries]
        if not any(each.factor for each in found.sensors):
            why = "".join(f" Line {each.line}: {each.problem}." for each in found.sensors[:1])
            raise InputError(f"{found.name}: lists no sensor with a factor.{why}")
        self._refuse_repeated_names()
        self._check_distances()
        self._complete_sections()
        self._gather_sections()
        found.notes[:0] = self._account_for_columns()
        found.notes += [
            f"{each.name} on line {each.line} is left out of the results: {each.problem}"
            for each in found.sensors
            if each.problem
        ]
        if negative := [each.name for each in found.sensors if (each.factor or 0) < 0]:
            found.notes.append(f"negative factors are kept as they are: {', '.join(negative)}")
        return found

    def _error(self, line: int, message: str) -> InputError:
        return InputError(f"{self._table.name}:{line}: {message}")

    def _rows_of_sensors(self) -> list[Row]:
        layout, entries, skipped = self._layout, [], []
        header = [fold(each) for each in layout.headings]
        title, units = "", self._rows[self._top : self._top + 2][-1][1]
        for at, (line, cells) in enumerate(self._rows):
            filled = [cell.strip() for cell in cells if cell.strip()]
            if isinstance(cells, UnreadableRow):
                raise self._error(line, cells.why)
            if not filled or list(map(fold, cells)) == header:
                continue
            if is_header(cells) or (at > self._top + 1 and is_units(cells) and cells != units):
                raise self._error(line, "the headings change here. Make one list of the two.")
            name = layout.cell(cells, Role.NAME)
            named = name and not _STATISTIC.fullmatch(without_accents(name).strip(" :."))
            if len(filled) == 1 and (match := _SECTION_TITLE.fullmatch(filled[0])):
                title = match[1]
            elif at > self._top and named and len(filled) > 1 and not is_units(cells):
                self._check_width(line, cells)
                entries.append((line, cells))
                self._titles[line] = title
                continue
            if not is_units(cells):
                skipped.append(f"{line} ({quoted(' '.join(filled))})")
        if skipped:
            self._list.notes.append(f"lines that describe no sensor: {', '.join(skipped)}")
        return entries

    def _check_width(self, line: int, cells: list[str]) -> None:
        width = len(self._layout.headings)
        if self._table.delimiter and "".join(cells[width:]).strip():
            raise self._error(
                line,
                f"has {counted(len(cells), 'cell')} for {width} headings. Remove the extra ones, "
                "or quote a cell that holds the delimiter.",
            )

    def _sensor(self, line: int, cells: list[str]) -> ListedSensor:
        def text(role: Role) -> str:
            written = unguard(self._layout.cell(cells, role).strip())
            return unicodedata.normalize("NFC", " ".join(written.split()))

        roles = Role.NAME, Role.SECTION, Role.SERIAL, Role.NOTE, Role.CHANNEL
        name, section, serial, note, channel = map(text, roles)
        for each in (name, section):
            if len(each) > _LONGEST_NAME or re.search(r"[\x00-\x1f\x7f-\x9f]", each):
                message = f"{quoted(each)} is too long for a name, or holds a control character."
                raise self._error(line, message)
        section = section if any(map(str.isalnum, section)) else ""
        sensor = ListedSensor(line, name, section, serial, note, channel)
        sensor.x_m = self._metres(line, cells, Role.DISTANCE)
        sensor.length_m = self._metres(line, cells, Role.LENGTH)
        cell = self._layout.cell(cells, Role.FACTOR)
        digits, suffix = _number_and_unit(cell)
        value = self._numbers.read(digits) if digits else None
        if not value or not math.isfinite(value):
            sensor.problem = f"{quoted(cell)} is not a factor" if cell else "it has no factor"
        elif "/" in (own := text(Role.UNIT)) and not factor_unit(own) and not _of_a_reading(own):
            sensor.problem = f"{quoted(own)} is not a unit of tilt that is known"
        else:
            sensor.unit = self._unit(line, suffix, own)
            sensor.factor = 1 / value if sensor.unit.inverse else value
        return sensor

    def _unit(self, line: int, in_the_cell: str, in_a_column: str) -> FactorUnit:
        """The one unit that the heading, the row and `--unit` agree on."""
        layout = self._layout
        heading, in_the_heading = layout.heading(Role.FACTOR), layout.unit(Role.FACTOR)
        title = split_unit(layout.headings[layout.columns[Role.FACTOR]])[0]
        but_years = re.sub(r"\b(19|20)\d\d\b", "", f"{title} {in_the_heading}")
        if re.search(r"1[0e]|e-\d|\d{3}|%", unicodedata.normalize("NFKC", but_years).lower()):
            raise self._error(
                line,
                f"the factors under {heading} seem to be scaled. Write them in full, "
                'under a heading such as "Factor (deg/mV)".',
            )
        written = [each for each in (in_the_heading, in_the_cell, in_a_column) if each]
        units = [unit for unit in (*map(factor_unit, written), self._given_unit) if unit]
        if not units:
            what = f"{quoted(written[0])} is not a known unit" if written else "it has no unit"
            raise self._error(
                line,
                f"the factor under {heading} cannot be used: {what}. "
                "Give --unit, as in --unit deg/mV or --unit mm/m.",
            )
        raws = {unit.raw for unit in units if unit.raw}
        if len({unit.angle for unit in units}) > 1 or len(raws) > 1:
            choices = [*map(quoted, written), *(["--unit"] if self._given_unit else [])]
            raise self._error(line, f"{' and '.join(choices)} differ on the factor's unit.")
        if len({unit.inverse for unit in units if unit.raw}) > 1 or (
            not raws and any(word.startswith("sensi") for word in plain_words(title))
        ):
            raise self._error(
                line,
                f"{heading} may be the tilt for each raw unit, or its reciprocal. "
                "Give one unit such as deg/mV or mV/deg, in the heading or with --unit.",
            )
        return max(units, key=lambda unit: bool(unit.raw))

    def _metres(self, line: int, cells: list[str], role: Role) -> float | None:
        cell = self._layout.cell(cells, role)
        if not any(map(str.isalnum, cell)):
            return None
        digits, suffix = _number_and_unit(cell)
        written = suffix or self._layout.unit(role) or "m"
        value, unit = self._numbers.read(digits), length_unit(written)
        heading = self._layout.heading(role)
        if unit is None:
            raise self._error(line, f"{quoted(written)} under {heading} is not m, cm, mm or ft.")
        if value is None or not 0 <= value * METRES_IN[unit] <= _LONGEST_FACE_M:
            raise self._error(
                line,
                f"{quoted(cell)} under {heading} is not a distance along the face, "
                f"from 0 to {_LONGEST_FACE_M} m. Correct it, or the heading's unit.",
            )
        return value * METRES_IN[unit]

    def _refuse_repeated_names(self) -> None:
        lines: dict[str, int] = {}
        for each in self._list.sensors:
            if (first := lines.setdefault(fold(each.name), each.line)) != each.line:
                message = f"{quoted(each.name)} is on line {first} too. Give each its own name."
                raise self._error(each.line, message)

    def _check_distances(self) -> None:
        """Refuse positions with no unit that count the sensors, and are no distances."""
        if Role.DISTANCE not in self._layout.columns or self._has_unit(Role.DISTANCE):
            return
        places = sorted({each.x_m for each in self._list.sensors if each.x_m is not None})
        if len(places) > 1 and all(later - earlier == 1 for earlier, later in pairwise(places)):
            raise self._error(
                self._rows[self._top][0],
                f"{self._layout.heading(Role.DISTANCE)} seems to number the sensors. Give their "
                'distances along the face under a heading with its unit, such as "Distance (m)".',
            )

    def _has_unit(self, role: Role) -> bool:
        cells = (self._layout.cell(cells, role) for _, cells in self._entries)
        return bool(self._layout.unit(role)) or any(_number_and_unit(each)[1] for each in cells)

    def _complete_sections(self) -> None:
        """Give a section to the sensors whose rows leave it to the list's layout."""
        placed = [each for each in self._list.sensors if each.x_m is not None]
        names = [each.section for each in placed]
        if not placed or all(names):
            return
        if Role.SECTION in self._layout.columns:
            # Cells that are merged down a column have their text in the first row only.
            if not names[0] or max(Counter(filter(None, names)).values()) > 1:
                return
            for at in range(1, len(names)):
                names[at] = names[at] or names[at - 1]
            how = "an empty cell of the section is taken to repeat the one above it"
        elif all(titles := [self._titles[each.line] for each in placed]):
            names, how = titles, "the sections are taken from the titles above their sensors"
        elif isinstance(self._table, Sheets) and len(self._table.sheets) > 1:
            names = [self._table.sheet_of(each.line).name for each in placed]
            how = "each sheet is taken for a section"
        elif (places := [each.x_m or 0.0 for each in placed]) in (
            sorted(set(places)),
            sorted(set(places), reverse=True),
        ):
            names = ["A"] * len(placed)
            how = 'no column names a section, and the distances run one way: they make section "A"'
        else:
            return
        for sensor, name in zip(placed, names, strict=True):
            sensor.section = name
        self._list.notes.append(how)

    def _gather_sections(self) -> None:
        found = self._list
        members: dict[str, list[ListedSensor]] = defaultdict(list)
        for each in found.sensors:
            if each.section and each.x_m is not None:
                members[fold(each.section)].append(each)
        for sensors in members.values():
            self._refuse_one_place(sensors)
            places = {e.name: e.x_m for e in sensors if e.factor and e.x_m is not None}
            if len(places) > 1:
                found.sections[sensors[0].section] = ListedSection(places, self._length(sensors))
        placed = {name for section in found.sections.values() for name in section.places_m}
        loose: dict[str, list[str]] = defaultdict(list)
        for each in found.sensors:
            if each.factor and each.name not in placed:
                why = "a second sensor in theirs" if each.section else "a section's name"
                loose["a distance" if each.x_m is None else why].append(each.name)
        for why, names in loose.items():
            which = "all sensors" if len(names) == len(found.sensors) else ", ".join(names)
            found.notes.append(f"in no section, and so in no profile, for want of {why}: {which}")
        if Role.DISTANCE not in self._layout.columns:
            found.notes.append('for sections, head the distances from the plinth "Distance (m)"')

    def _refuse_one_place(self, sensors: list[ListedSensor]) -> None:
        taken: dict[float, ListedSensor] = {}
        for each in sensors:
            if each.factor and (other := taken.setdefault(round(each.x_m or 0, 3), each)) != each:
                message = f"{each.name} and {other.name} are both at {each.x_m:g} m. Correct one."
                raise self._error(each.line, message)

    def _length(self, sensors: list[ListedSensor]) -> float | None:
        lengths = {each.length_m for each in sensors if each.length_m is not None}
        if len(lengths) == 1 and max(lengths) >= max(each.x_m or 0 for each in sensors):
            return max(lengths)
        if lengths:
            self._list.notes.append(
                f"{self._layout.heading(Role.LENGTH)} is left out for {sensors[0].section}: it is "
                "not one length that reaches its last sensor"
            )
        return None

    def _account_for_columns(self) -> list[str]:
        layout = self._layout
        taken = {role: at for role, at in layout.columns.items() if role is not Role.CHANNEL}
        if Role.CHANNEL in layout.columns:
            self._list.channel_heading = layout.heading(Role.CHANNEL)
        if not any(factor_unit(layout.cell(cells, Role.UNIT)) for _, cells in self._entries):
            taken.pop(Role.UNIT, None)
        units = dict.fromkeys(each.unit for each in self._list.sensors if each.unit)
        details = {Role.FACTOR: f", in {' or '.join(unit.described for unit in units)}"}
        for role in taken.keys() & {Role.DISTANCE, Role.LENGTH}:
            unit = length_unit(layout.unit(role))
            details[role] = f", in {unit}" if unit else ""
            if not self._has_unit(role):
                details[role] = ", which has no unit and is taken to be in metres"
        notes = [f"{layout.heading(role)} is the {role}{details.get(role, '')}" for role in taken]
        headings = layout.headings + [""] * max(len(cells) for _, cells in self._entries)
        filled = {at for _, cells in self._entries for at, cell in enumerate(cells) if cell.strip()}
        if others := sorted(filled - {*taken.values(), layout.columns.get(Role.CHANNEL)}):
            names = (quoted(headings[at]) if headings[at] else f"column {at + 1}" for at in others)
            notes.append(f"columns that are left out: {', '.join(names)}")
        spelling = "the decimal mark is a comma" * (self._numbers.mark == ",")
        return [*notes, *filter(None, [spelling, self._numbers.note])]


def _of_a_reading(unit: str) -> bool:
    return raw_unit(unit) in ELECTRICAL_UNITS


def _number_and_unit(cell: str) -> tuple[str, str]:
    """A cell such as "12,5 m" in two parts. Any other cell is all in the first."""
    match = None if is_number(cell) else _WITH_A_UNIT.fullmatch(cell[:100])
    if match and (length_unit(match[2]) or factor_unit(match[2])):
        return match[1], match[2]
    return cell, ""
