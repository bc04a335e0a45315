"""Translates between a group's stored daily rows and the analysis of its behaviour."""

import numpy as np

from electrolevel.analysis.arrays import FloatArray
from electrolevel.analysis.behaviour.loads import Cause, Loads, believable
from electrolevel.analysis.behaviour.model import Expectation
from electrolevel.analysis.behaviour.observations import Line, Observations
from electrolevel.results.groups import GAUGE, Group
from electrolevel.results.progress import Progress
from electrolevel.results.quality_flags import Mark
from electrolevel.results.records import BehaviourBlock
from electrolevel.times import DAY_US

# The least deviation of a gauge that is worth a finding, in mm.
_SMALLEST_MM = 0.1


def observations_of(group: Group, progress: Progress, rows: BehaviourBlock) -> Observations:
    """The inputs of some rows, with what the site file says of their instruments."""
    count = len(group.instruments)
    loads = Loads(
        rows.time_us / DAY_US, believable(rows.level_m), rows.air_c if group.air else None
    )
    readings, accepted = (
        np.ascontiguousarray(rows.measured[:, :count]),
        _accepted_days(group, progress),
    )
    limit_mm = group.unexpected_limit_mm or np.inf
    if group.kind == GAUGE:
        noise = np.array([max(group.gauges[group.name].sd, _SMALLEST_MM / 10)])
        return Observations(
            loads, readings, noise, None, None, accepted[[0, 0]], _SMALLEST_MM, limit=limit_mm
        )
    noise, line = np.array([sensor.noise_rad for sensor in group.sensors]), line_of(group)
    raw, sd_m = rows.raw.astype(np.float64), rows.profile_sd_m.astype(np.float64)
    survey = group.section and group.section.anchors.adjust and group.section.anchors.crest
    return Observations(
        *(loads, readings, noise, line, raw, accepted),
        profile_sd_m=sd_m,
        limit=limit_mm / 1000,
        survey_sd_m=group.gauges[survey].sd / 1000 if survey else 0.0,
    )


def line_of(group: Group) -> Line | None:
    """Where a section's sensors are."""
    if (section := group.section) is None:
        return None
    places_m = [section.sensors[sensor.name] for sensor in group.sensors]
    return Line(places_m, section.length_m, section.anchors.at_crest)


def put_expectation(rows: BehaviourBlock, found: Expectation, unexpected: FloatArray) -> None:
    """Fill in what is expected. A section's deflection needs `put_deflection` as well."""
    rows.expected, rows.expected_sd = rows.measured - unexpected, found.sd
    rows.per_m, rows.outside = found.per_m, found.outside.astype(np.uint16)
    rows.by_level, rows.by_season = found.parts[Cause.LEVEL], found.parts[Cause.SEASON]
    rows.by_creep = found.parts[Cause.CREEP]


def put_deflection(group: Group, rows: BehaviourBlock) -> None:
    """Work out a section's expected deflection on all its days, now that the errors are known.

    It is the sum of the expected rotations. A sensor that has none gives its reading, less its
    error. The section's own analysis differs a little from that sum, and its anchor may move.
    """
    if (line := line_of(group)) is None:
        return
    measured, expected, errors = rows.measured[:, :-1], rows.expected[:, :-1], rows.errors
    sound = np.where(np.isnan(expected), measured - np.nan_to_num(errors), expected)
    offsets_m = rows.measured[:, -1] - rows.origin_m - line.largest_m(measured)
    # A fitted curve takes part of a fault for noise, so the difference from before it is used.
    faultless = np.isfinite(offsets_m) & (errors == 0).all(axis=1)
    last = np.maximum.accumulate(np.where(faultless, np.arange(len(rows)), -1))
    whole_m = line.largest_m(sound) + rows.origin_m + np.append(offsets_m, 0)[last]
    # Rounding spares the old rows a rewriting for the sake of their last bits.
    rows.expected[:, -1] = np.where(np.isnan(rows.expected[:, -1]), np.nan, whole_m.round(7))


def _accepted_days(group: Group, progress: Progress) -> FloatArray:
    """What a person has accepted. A jump that the site file accounts for counts as that too."""
    whole = group.accepted_us.get(group.name, -np.inf) if group.section else -np.inf
    times_us = [max(group.accepted_us.get(name, -np.inf), whole) for name in group.instruments]
    for at, zeros in enumerate(progress.zeros.sensors if progress.zeros else ()):
        for stage, zero in zip(group.sensors[at].stages, zeros, strict=False):
            if stage.movement_rad or zero.marks & Mark.UNKNOWN_MOVEMENT:
                times_us[at] = max(times_us[at], stage.start_us + 3 * DAY_US)
    return np.array([*times_us, whole], dtype=np.float64) / DAY_US
