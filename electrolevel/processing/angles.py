"""Calibrated and checked angles of a group's sensors, before any baseline is taken off."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from electrolevel import spans
from electrolevel.analysis import checks
from electrolevel.analysis.alignment import joint_times, nearest, round_starts
from electrolevel.analysis.arrays import FloatArray, IntArray
from electrolevel.analysis.calibration import calibrated_angle
from electrolevel.config.sensors import Checks
from electrolevel.processing.gauges import gauge_values
from electrolevel.results.groups import Group, SensorSettings, Stage
from electrolevel.results.quality_flags import UNUSABLE, Flags, Mark
from electrolevel.results.unread import blank_channels
from electrolevel.spans import Span
from electrolevel.storage.readings import Readings, State
from electrolevel.storage.scan_store import ScanStore
from electrolevel.times import DAY_US, LATEST, duration_us

# Raw counts with a large offset can give angles of several turns. More than this is garbage.
_LARGEST_ANGLE_RAD = 1e4
_MARK_OF_STATE = np.array(
    [0, Mark.SUSPECT, Mark.DOUBTFUL_TIME, Mark.BAD, Mark.MISSING, Mark.ABSENT], np.uint16
)
_MAY_BE_BLANK = int(Mark.MISSING | Mark.EXCLUDED | Mark.NOT_INSTALLED)


@dataclass(frozen=True)
class Angles:
    """A row for each time and a column for each sensor."""

    times_us: IntArray
    angles_rad: FloatArray
    marks: Flags
    stages: NDArray[np.int16]
    raw: FloatArray

    def __getitem__(self, rows: slice | IntArray) -> Self:
        return type(self)(
            self.times_us[rows],
            self.angles_rad[rows],
            self.marks[rows],
            self.stages[rows],
            self.raw[rows],
        )

    def within(self, span: Span) -> Self:
        """The rows in a span."""
        return self[slice(*np.searchsorted(self.times_us, span))]


def look_back(group: Group) -> tuple[int, int]:
    """What the group's checks need from before a span: a duration, and then a number of scans."""
    given = [sensor.checks for sensor in group.sensors]
    flat_us = max((duration_us(each.flat_for) for each in given if each.flat_for), default=0)
    needed = flat_us or any(each.spike_mrad or each.rate_mrad_day for each in given)
    return flat_us, checks.LOOK_BACK if needed else 0


def read_angles(scans: ScanStore, group: Group, span: Span) -> Angles:
    """The sensors' angles at their own scan times."""
    flat_us, earlier = look_back(group)
    readings = _read_with_earlier(scans, group, spans.widen(span, flat_us, 0), earlier)
    times = readings.times_us
    used = {s.temperature.gauge for each in group.sensors for s in each.stages if s.temperature}
    undated = (readings.states == State.DOUBTFUL_TIME).any(axis=1)
    temperatures = gauge_values(scans, {name: group.gauges[name] for name in used}, times, undated)
    column_of = {channel: at for at, channel in enumerate(group.channels)}
    found = _blank(times, group)
    for at, sensor in enumerate(group.sensors):
        edges = np.searchsorted(times, [*(stage.start_us for stage in sensor.stages), LATEST])
        for stage, first, last in zip(sensor.stages, edges, edges[1:], strict=False):
            column = column_of[stage.channel]
            marks = _MARK_OF_STATE[readings.states[first:last, column]]
            present = marks != Mark.ABSENT
            rows = slice(first, last) if present.all() else first + np.flatnonzero(present)
            found.raw[rows, at] = readings.values[rows, column]
            warmth = temperatures[stage.temperature.gauge][rows] if stage.temperature else None
            found.angles_rad[rows, at], found.marks[rows, at] = _check(
                sensor, stage, times[rows], readings.values[rows, column], marks[present], warmth
            )
    found = found.within(span)
    _mark_unread(scans, group, found)
    return found


def _read_with_earlier(scans: ScanStore, group: Group, span: Span, count: int) -> Readings:
    """The readings in a span, and at least `count` of each channel from before it."""
    readings = scans.read(group.channels, span, count)
    if not count:
        return readings
    scanned, before = readings.states != State.ABSENT, readings.times_us < span[0]
    # A device's last scans may be those of a few sensors, which were read one at a time.
    short = (scanned[before].sum(axis=0) < count) & scanned[~before].any(axis=0)
    if not (columns := np.flatnonzero(short & before.any()).tolist()):
        return readings
    parts = [(slice(None), readings)] + [
        (slice(at, at + 1), scans.read([group.channels[at]], (span[0], span[0]), count))
        for at in columns
    ]
    times_us = np.unique(np.concatenate([part.times_us for _, part in parts]))
    values = np.full((len(times_us), len(group.channels)), np.nan)
    states = np.full(values.shape, State.ABSENT, np.uint8)
    for own, part in parts:
        rows = np.searchsorted(times_us, part.times_us)
        values[rows, own], states[rows, own] = part.values, part.states
    return Readings(readings.channels, times_us, values, states)


def _mark_unread(scans: ScanStore, group: Group, angles: Angles) -> None:
    """Take the empty cells beside a spot reading, a level or a part of a round as not read."""
    missing = np.isnan(angles.raw) & (angles.marks & _MAY_BE_BLANK != 0)
    # A search for one sensor's zero has no use for the difference.
    if not missing.any() or (group.section and len(group.sensors) == 1):
        return
    few = np.isfinite(angles.raw).sum(axis=1) <= missing.sum(axis=1)
    if not len(rows := np.flatnonzero(missing.any(axis=1) & (few | bool(group.round_us)))):
        return
    row_at = dict(zip(angles.times_us[rows].tolist(), rows.tolist(), strict=True))
    for scan in scans.stream((min(row_at), max(row_at) + 1), group.channels):
        if scan.time_us in row_at and (blank := blank_channels(scan)):
            row = row_at[scan.time_us]
            for at, (sensor, stage) in enumerate(
                zip(group.sensors, angles.stages[row], strict=True)
            ):
                if missing[row, at] and sensor.stages[stage].channel in blank:
                    angles.marks[row, at] = Mark.ABSENT


def angle_by_stage(scans: ScanStore, group: Group, stage: Stage, time_us: int) -> float:
    """What the reading at one time comes to by a stage's calibration."""
    raw = scans.read([stage.channel], (time_us, time_us + 1)).values[:, 0]
    warmth = None
    if stage.temperature:
        name = stage.temperature.gauge
        warmth = gauge_values(scans, {name: group.gauges[name]}, np.array([time_us]))[name]
    return float(_calibrate(stage, raw, warmth)[0])


def join(angles: Angles, group: Group) -> Angles:
    """One row for each round, or else for each scan with the nearest of every other device."""
    if not (read := (angles.marks != Mark.ABSENT).any(axis=1)).all():
        angles = angles[np.flatnonzero(read)]
    if group.round_us:
        return _join_rounds(angles, group)
    return _join_devices(angles, group) if len(group.sources) > 1 else angles


def _join_rounds(angles: Angles, group: Group) -> Angles:
    """Each round at the time of its first reading.

    A sensor has its last usable reading in it, unless a scan of most of the sensors has one.
    """
    if not len(angles.times_us):
        return angles
    present = angles.marks != Mark.ABSENT
    # Merging two such scans would hide what happened at one of them.
    whole = 2 * present.sum(axis=1) > len(group.sensors)
    starts = round_starts(angles.times_us, group.round_us, whole)
    count = len(present)
    merit = present + (angles.marks & UNUSABLE == 0) * (1 + whole[:, None])
    rows = np.maximum.reduceat(merit * count + np.arange(count)[:, None], starts) % count
    chosen = rows, np.arange(len(group.sensors))
    columns = angles.angles_rad, angles.marks, angles.stages, angles.raw
    angles_rad, marks, stages, raw = (each[chosen] for each in columns)
    return Angles(angles.times_us[starts], angles_rad, marks, stages, raw)


def _join_devices(angles: Angles, group: Group) -> Angles:
    """Each sensor has its nearest scan within the tolerance."""
    present = angles.marks != Mark.ABSENT
    times_of = []
    for device in group.sources:
        scanned = np.zeros(len(present), bool)
        for at, sensor in enumerate(group.sensors):
            reads_it = np.array([stage.device == device for stage in sensor.stages])
            scanned |= present[:, at] & reads_it[angles.stages[:, at]]
        times_of.append(angles.times_us[scanned])
    joined = _blank(joint_times(times_of, group.tolerance_us), group)
    for at in range(len(group.sensors)):
        scanned_rows = np.flatnonzero(present[:, at])
        index = nearest(angles.times_us[scanned_rows], joined.times_us, group.tolerance_us)
        rows, source = index >= 0, scanned_rows[index[index >= 0]]
        joined.angles_rad[rows, at] = angles.angles_rad[source, at]
        joined.marks[rows, at] = angles.marks[source, at]
        joined.stages[rows, at] = angles.stages[source, at]
    return joined


def read_joined(scans: ScanStore, group: Group, span: Span) -> Angles:
    """The rows of the profiles in a span."""
    wide = spans.widen(span, group.reach_us, group.reach_us)
    return join(read_angles(scans, group, wide), group).within(span)


def alone(group: Group, sensor: SensorSettings) -> Group:
    """The group with only one of its sensors."""
    return replace(group, sensors=(sensor,))


def _blank(times_us: IntArray, group: Group) -> Angles:
    shape = (len(times_us), len(group.sensors))
    stages = np.zeros(shape, np.int16)
    for at, sensor in enumerate(group.sensors):
        for stage in sensor.stages[1:]:
            stages[np.searchsorted(times_us, stage.start_us) :, at] += 1
    return Angles(
        times_us,
        np.full(shape, np.nan),
        np.full(shape, Mark.ABSENT, np.uint16),
        stages,
        np.full(shape, np.nan),
    )


def _calibrate(stage: Stage, raw: FloatArray, temperature_c: FloatArray | None) -> FloatArray:
    if stage.temperature is None or temperature_c is None:
        return calibrated_angle(raw, stage.coefficients, stage.unit)
    drift = stage.temperature
    warming = np.nan_to_num(temperature_c - drift.reference_c)
    return calibrated_angle(
        raw, stage.coefficients, stage.unit, warming, drift.zero_per_c, drift.gain_per_c
    )


def _check(
    sensor: SensorSettings,
    stage: Stage,
    times_us: IntArray,
    raw: FloatArray,
    marks: Flags,
    temperature_c: FloatArray | None,
) -> tuple[FloatArray, Flags]:
    angles = _calibrate(stage, raw, temperature_c)
    impossible = np.isfinite(raw) & ~(np.abs(angles) < _LARGEST_ANGLE_RAD)
    marks[impossible] = Mark.BAD
    angles[impossible] = np.nan
    for start, stop, _ in sensor.excluded:
        rows = slice(*np.searchsorted(times_us, (start, stop)))
        marks[rows], angles[rows] = Mark.EXCLUDED, np.nan
    early = slice(np.searchsorted(times_us, sensor.installed_us))
    marks[early], angles[early] = Mark.NOT_INSTALLED, np.nan
    usable = np.isfinite(angles)
    if sensor.checks.range:
        wild = usable & checks.outside(raw, sensor.checks.range)
        marks[wild] |= np.uint16(Mark.OUT_OF_RANGE)
        usable &= ~wild
    found = _series_marks(sensor.checks, times_us, raw, angles, usable)
    if stage.linear_range:
        found[Mark.NOT_LINEAR] = checks.outside(raw, stage.linear_range)
    if temperature_c is not None:
        found[Mark.NO_TEMPERATURE] = np.isnan(temperature_c)
    for mark, where in found.items():
        marks[where & usable] |= np.uint16(mark)
    return angles, marks


def _series_marks(
    limits: Checks,
    times_us: IntArray,
    raw: FloatArray,
    angles_rad: FloatArray,
    usable: NDArray[np.bool_],
) -> dict[Mark, NDArray[np.bool_]]:
    found = {}
    if limits.spike_mrad:
        found[Mark.SPIKE] = checks.spikes(
            np.where(usable, angles_rad, np.nan), limits.spike_mrad / 1000
        )
    if limits.rate_mrad_day:
        found[Mark.FAST] = checks.fast_changes(
            times_us, np.where(usable, angles_rad, np.nan), limits.rate_mrad_day / 1000 / DAY_US
        )
    if limits.flat_for:
        found[Mark.FLAT] = checks.flat_lines(
            times_us, np.where(usable, raw, np.nan), duration_us(limits.flat_for)
        )
    return found
