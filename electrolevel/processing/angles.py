"""Calibrated and checked angles of a group's sensors, before any baseline is taken off."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from electrolevel import spans
from electrolevel.analysis import checks
from electrolevel.analysis.alignment import joint_times, nearest
from electrolevel.analysis.arrays import FloatArray, IntArray
from electrolevel.analysis.calibration import calibrated_angle
from electrolevel.config.sensors import Checks
from electrolevel.processing.gauges import gauge_values
from electrolevel.results.groups import Group, SensorSettings, Stage
from electrolevel.results.quality_flags import Flags, Mark
from electrolevel.spans import Span
from electrolevel.storage.readings import State
from electrolevel.storage.scan_store import ScanStore
from electrolevel.times import DAY_US, LATEST, duration_us

# Raw counts with a large offset can give angles of several turns. More than this is garbage.
_LARGEST_ANGLE_RAD = 1e4
_MARK_OF_STATE = np.array(
    [0, Mark.SUSPECT, Mark.DOUBTFUL_TIME, Mark.BAD, Mark.MISSING, Mark.ABSENT], np.uint16
)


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
    readings = scans.read(group.channels, spans.widen(span, flat_us, 0), earlier)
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
    return found.within(span)


def angle_by_stage(scans: ScanStore, group: Group, stage: Stage, time_us: int) -> float:
    """What the reading at one time comes to by a stage's calibration."""
    raw = scans.read([stage.channel], (time_us, time_us + 1)).values[:, 0]
    warmth = None
    if stage.temperature:
        name = stage.temperature.gauge
        warmth = gauge_values(scans, {name: group.gauges[name]}, np.array([time_us]))[name]
    return float(_calibrate(stage, raw, warmth)[0])


def join(angles: Angles, group: Group) -> Angles:
    """One row for each profile, in which each sensor has its nearest scan within the tolerance."""
    if len(group.sources) == 1:
        return angles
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
