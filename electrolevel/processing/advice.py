"""Finds readings that the site file keeps out of the profiles, and the setting that would help."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import timedelta, tzinfo

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from electrolevel import spans
from electrolevel.analysis.alignment import nearest
from electrolevel.analysis.arrays import FloatArray, IntArray
from electrolevel.config.sensors import Gauge
from electrolevel.processing.angles import Angles, join, read_angles, read_joined
from electrolevel.processing.gauges import gauge_values, good_readings
from electrolevel.processing.surveys import survey_reach_us
from electrolevel.reasons import NO_REASON, Code, Reason
from electrolevel.results.groups import GAUGE, SENSORS, Group
from electrolevel.results.quality_flags import has_doubtful_time
from electrolevel.results.unread import is_partial
from electrolevel.spans import ALWAYS, Span
from electrolevel.storage.scan_store import ScanStore
from electrolevel.times import (
    DAY_US,
    EARLIEST,
    LATEST,
    SECOND_US,
    format_duration,
    format_time,
)

_ROUNDS = tuple(timedelta(hours=hours) for hours in (3, 6, 12, 24, 48, 96))
_FEWEST_SCANS, _SCANS_FOR_A_SENSOR, _SAMPLES_OF_HISTORY = 40, 4, 6
_SCANS_FOR_RHYTHM, _GAPS_AROUND = 100, 4
# A longer gap than this many of a gauge's usual ones is an outage, which no line should bridge.
_USUAL_GAPS = 4
# A gauge that misses fewer of the newest results may only be a little late.
_RESULTS_IN_A_ROW = 3
_HOUR_US = 3600 * SECOND_US


class Adviser:
    """Looks at samples of one group's scans, so its cost does not grow with the history."""

    def __init__(self, scans: ScanStore, group: Group, zone: tzinfo) -> None:
        self._scans, self._group, self._zone = scans, group, zone
        self._count = max(_FEWEST_SCANS, _SCANS_FOR_A_SENSOR * len(group.sensors))

    def advice(self, older: Sequence[Span]) -> tuple[Reason, Reason]:
        """What is wrong with the newest scans; and that together with those in some spans."""
        found = present = self._findings(LATEST)
        extents = (self._scans.extent(self._group.channels, each) for each in spans.union(older))
        for start, stop in spans.longest(filter(None, extents), 2):
            stops_us = np.linspace(start, stop, _SAMPLES_OF_HISTORY + 1)[1:]
            is_long = any(self._scans.step(self._group.channels, (start, stop), self._count))
            for stop_us in stops_us.tolist() if is_long else [stop]:
                found = self._findings(int(stop_us)) | found
        return sum(present.values(), NO_REASON), sum(found.values(), NO_REASON)

    def _findings(self, stop_us: int) -> dict[str, Reason]:
        """Of the last scans before a time, by the gauge concerned; the sensors' has no name."""
        group, scans = self._group, self._scans
        starts = scans.step(group.channels, (EARLIEST, stop_us), self._count, forward=False)
        span = max((at for at in starts if at is not None), default=EARLIEST), stop_us
        found = {}
        if group.kind == GAUGE:
            times_us = scans.read(group.channels, span).times_us
        else:
            angles = read_angles(scans, group, spans.widen(span, group.reach_us, group.reach_us))
            rows = join(angles, group).within(span)
            partial = is_partial(group, rows.times_us, rows.marks) & bool(group.section)
            times_us = rows.times_us[~partial & ~has_doubtful_time(rows.marks)]
            if partial.any():
                found[""] = self._longer_round(angles, span, int((~partial).sum()))
        if len(times_us):
            for name in self._joined_gauges():
                found[name] = self._unjoined(name, times_us, is_present=stop_us == LATEST)
            anchors = group.section and group.section.anchors
            if anchors and anchors.closes and anchors.crest and stop_us == LATEST:
                found[anchors.crest] = self._unmatched_survey(anchors.crest)
        return {name: reason for name, reason in found.items() if reason}

    def _longer_round(self, angles: Angles, span: Span, whole: int) -> Reason:
        """The shortest `round` that gives the most complete profiles, if it gives more."""
        section, best = self._group.section, None
        assert section is not None
        for length in (each for each in _ROUNDS if each > (section.round or timedelta())):
            group = replace(self._group, section=section.model_copy(update={"round": length}))
            rows = join(angles, group).within(span)
            if (count := int((~is_partial(group, rows.times_us, rows.marks)).sum())) > whole:
                whole, best = count, length
        if best is None:
            return NO_REASON
        return Code.NEEDS_ROUND(section=self._group.name, value=format_duration(best))

    def _joined_gauges(self) -> Iterator[str]:
        """The gauges whose value is needed at the time of each result."""
        group = self._group
        if group.reservoir and group.kind != SENSORS and group.reservoir != group.name:
            yield group.reservoir
        if group.section:
            ends = group.section.anchors.gauges
            yield from (ends[end] for end in ends if end == "plinth" or group.origin)
        stages = (stage for sensor in group.sensors for stage in sensor.stages)
        yield from dict.fromkeys(stage.temperature.gauge for stage in stages if stage.temperature)

    def _unjoined(self, name: str, times_us: IntArray, *, is_present: bool) -> Reason:
        """Why a gauge has no value at some times, if a setting or an import would mend that."""
        gauge = self._group.gauges[name]
        unknown = np.isnan(gauge_values(self._scans, {name: gauge}, times_us)[name])
        if not unknown.any():
            return NO_REASON
        lacking_us = times_us[unknown]
        read_us = self._readings_around(gauge, lacking_us)
        if not len(read_us):
            return Code.GAUGE_UNREAD(name=name).when(is_present and unknown.all())
        distances_us = np.abs(read_us[nearest(read_us, lacking_us, LATEST - EARLIEST)] - lacking_us)
        after = np.searchsorted(read_us, lacking_us)
        usual_us = _usual_gaps_us(read_us)[after]
        # Outside the record, or in an outage, the length of the gap is taken as endless.
        gaps_us = np.diff(read_us, prepend=-np.inf, append=np.inf)[after]
        bridged = gaps_us <= _USUAL_GAPS * usual_us
        # A logger's next reading will soon bridge what its last one does not reach.
        near = ~bridged & (distances_us <= usual_us) & (usual_us > _HOUR_US)
        keys = []
        if bridged.any():
            # The spare tenth covers a day of 25 hours, and a reading that is a little late.
            keys.append(f"max_gap: {_rounded_up(1.1 * gaps_us[bridged].max())}")
        if near.any():
            keys.append(f"join_within: {_rounded_up(distances_us[near].max())}")
        if keys:
            time = format_time(int(lacking_us[bridged | near][-1]), self._zone)
            return Code.GAUGE_UNJOINED(name=name, time=time, keys=", ".join(keys))
        is_lasting = unknown[-_RESULTS_IN_A_ROW:].all() or distances_us[-1] > DAY_US
        time, value = format_time(int(lacking_us[-1]), self._zone), _rounded_up(distances_us[-1])
        reason = Code.GAUGE_TOO_FAR(name=name, time=time, value=value)
        return reason.when(unknown[-1] and is_lasting)

    def _unmatched_survey(self, name: str) -> Reason:
        """Whether the last survey of the crest has no profile to be compared with."""
        group, scans, gauge = self._group, self._scans, self._group.gauges[name]
        for survey_us in self._readings_around(gauge, np.array([LATEST - 1]))[-1:].tolist():
            sides = ((EARLIEST, survey_us), False), ((survey_us, LATEST), True)
            distances_us = [LATEST]
            for side, forward in sides:
                ends = scans.step(group.channels, side, self._count, forward=forward)
                known = [at for at in ends if at is not None]
                span = side
                if known:
                    span = (side[0], min(known)) if forward else (max(known), side[1])
                rows = read_joined(scans, group, span)
                whole_us = rows.times_us[~is_partial(group, rows.times_us, rows.marks)]
                distances_us += np.abs(whole_us - survey_us).tolist()
            if survey_reach_us(gauge) < min(distances_us) < LATEST:
                time, value = format_time(survey_us, self._zone), _rounded_up(min(distances_us))
                return Code.SURVEY_UNJOINED(name=name, time=time, value=value)
        return NO_REASON

    def _readings_around(self, gauge: Gauge, times_us: IntArray) -> IntArray:
        """The times of a gauge's good readings among some times, and of some on each side."""
        channels, first, last = [gauge.channel or ""], int(times_us[0]), int(times_us[-1])
        before = self._scans.step(channels, (EARLIEST, first), _SCANS_FOR_RHYTHM, forward=False)
        after = self._scans.step(channels, (last, LATEST), _SCANS_FOR_RHYTHM)
        start = max((at for at in before if at is not None), default=ALWAYS[0])
        stop = min((at for at in after if at is not None), default=ALWAYS[1])
        return np.concatenate(
            [each for each, _ in good_readings(self._scans, gauge, (start, stop))]
        )


def _usual_gaps_us(read_us: IntArray) -> FloatArray:
    """The median of the gaps around each gap of a gauge's readings, counting one at each end."""
    gaps_us = np.diff(read_us) if len(read_us) > 1 else np.array([DAY_US])
    padded = np.pad(gaps_us, _GAPS_AROUND + 1, mode="symmetric")
    return np.asarray(np.median(sliding_window_view(padded, 2 * _GAPS_AROUND + 1), axis=1))


def _rounded_up(length_us: float) -> str:
    """A duration for the site file that is at least this long, in whole days, hours or minutes."""
    unit_us = next((each for each in (DAY_US, _HOUR_US) if length_us > each), 60 * SECOND_US)
    return format_duration(timedelta(microseconds=int(-(-length_us // unit_us)) * unit_us))
