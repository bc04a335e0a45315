"""Finds the zeros of a group, and warns of those that the user might not expect."""

from collections.abc import Iterator
from datetime import tzinfo

import numpy as np

from electrolevel import spans
from electrolevel.processing.angles import alone
from electrolevel.processing.gauges import value_at_baseline
from electrolevel.processing.zeros.baseline import NoBaseline, find_baseline
from electrolevel.processing.zeros.chains import ZeroResolver
from electrolevel.processing.zeros.reset_clock import YEAR_US
from electrolevel.processing.zeros.search import ReadingSearch
from electrolevel.reasons import Code
from electrolevel.results.zeros import UNSET, Zeros
from electrolevel.spans import Span
from electrolevel.times import DAY_US, LATEST, format_time


def find_zeros(search: ReadingSearch, zone: tzinfo) -> Zeros:
    """The zeros of the search's group. Raises NoBaseline."""
    group = search.group
    if group.section:
        baseline = find_baseline(search, group, group.section.baseline, zone)
        sensors = ZeroResolver(search, group).resolve(baseline)
        return Zeros(sensors, _anchors(search, baseline, zone), baseline, search.reset_clock)
    sensors = []
    for sensor in group.sensors:
        single = alone(group, sensor)
        try:
            baseline = find_baseline(search, single, sensor.baseline, zone)
        except NoBaseline as problem:
            if problem.is_mistake:
                raise NoBaseline(
                    Code.OF_SENSOR(name=sensor.name) + problem.reason, is_mistake=True
                ) from None
            sensors.append([UNSET] * len(sensor.stages))
        else:
            sensors += ZeroResolver(search, single).resolve(baseline)
    return Zeros(sensors, {}, None, search.reset_clock)


def warnings_on(
    search: ReadingSearch, before: Zeros | None, now: Zeros, zone: tzinfo
) -> Iterator[str]:
    """What the user might not expect of new zeros."""
    group = search.group
    defaulted = group.section is not None and group.section.baseline is None
    for start, stop in now.reset_clock:
        if not (before and spans.intersect(before.reset_clock, [(start, stop)])):
            yield (
                f"{group.title}: the scans from {format_time(start, zone)} look as if the logger's "
                "clock had been reset, so they are suspect and are not taken as the baseline. "
                'If their date is right, give it as "baseline".'
            )
    if defaulted and now.baseline and not (before and before.baseline == now.baseline):
        later = search.scans.extent(group.channels, (now.baseline[0] + DAY_US, LATEST))
        if later and later[0] - now.baseline[0] > YEAR_US:
            yield (
                f"{group.title}: its baseline is its first scan, of "
                f"{format_time(now.baseline[0], zone)}, which is over a year before the next. "
                'Check that date, and give the true zero reading as "baseline".'
            )
    if (
        defaulted
        and before
        and before.baseline
        and now.baseline
        and before.baseline != now.baseline
    ):
        old, new = (format_time(each[0], zone) for each in (before.baseline, now.baseline))
        yield (
            f"{group.title}: its baseline is its first scan, and has moved from {old} to {new}. "
            'Every result is now measured from then. Give "baseline" to fix it.'
        )
    pairs = zip(group.sensors, now.sensors, strict=True)
    unset = [
        sensor.name
        for sensor, stage_zeros in pairs
        if all(z.offset_rad is None for z in stage_zeros)
    ]
    if unset and group.section and len(group.sources) > 1 and not group.round_us and now != before:
        yield (
            f"{group.title}: no zero for {', '.join(unset)}. If they have good readings, their "
            'scans are too far from those of the other devices: raise "join_within".'
        )


def _anchors(search: ReadingSearch, baseline: Span, zone: tzinfo) -> dict[str, float]:
    group = search.group
    assert group.section is not None
    found = {}
    for end, name in group.section.anchors.gauges.items():
        found[end] = value_at_baseline(search.scans, group, name, baseline)
        if np.isnan(found[end]):
            reason = Code.ANCHOR_WITHOUT_BASELINE(name=name, time=format_time(baseline[0], zone))
            raise NoBaseline(reason, is_mistake=True)
    return found
