"""Finds the scans that a baseline stands for."""

import math
from datetime import tzinfo

import numpy as np

from electrolevel.config.sensors import Window
from electrolevel.processing.zeros.search import ReadingSearch
from electrolevel.reasons import Code, Reason
from electrolevel.results.groups import Group, span_of_window
from electrolevel.results.quality_flags import UNFIT_FOR_ZERO
from electrolevel.results.unread import is_partial
from electrolevel.spans import ALWAYS, Span
from electrolevel.times import DAY_US, LATEST, format_time

_SCANS_TO_CHOOSE_FROM = 200
_SPOTS_TO_PASS = 10


class NoBaseline(Exception):
    """There is nothing to measure from. Unless `is_mistake`, it only needs more readings."""

    def __init__(self, reason: Reason, *, is_mistake: bool) -> None:
        super().__init__(str(reason))
        self.reason = reason
        self.is_mistake = is_mistake


def find_baseline(search: ReadingSearch, group: Group, window: Window | None, zone: tzinfo) -> Span:
    """The span whose readings are averaged: the window, or else one scan.

    That scan is the first, within a day, in which half the sensors work; failing that, the one in
    which most do. A round counts as one scan, and is never cut by the start of the window.
    """
    allowed = ALWAYS if window is None else span_of_window(window)
    if window is not None and window.end is None:
        allowed = (allowed[0], allowed[0] + DAY_US)
    first = _first_fit_time(search, group, allowed)
    if first is None:
        raise _explain(search, group, allowed, window, zone)
    if group.round_us and window is not None:
        rounds_us = search.joined(group, (first - group.round_us, first + 1)).times_us
        allowed = min([allowed[0], *rounds_us[-1:].tolist()]), allowed[1]
    if window is not None and window.end is not None:
        return allowed
    chosen, is_spot = _best_scan(search, group, allowed, first)
    # Spot readings from before the first whole scan would leave most sensors without a true zero.
    passed = chosen
    for _ in range(_SPOTS_TO_PASS if is_spot and window is None else 0):
        if (later := _first_fit_time(search, group, (passed + 1, LATEST))) is None:
            break
        candidate, is_spot = _best_scan(search, group, (chosen + 1, LATEST), later)
        if not is_spot:
            return candidate, candidate + 1
        passed = max(later, candidate)
    return chosen, chosen + 1


def _best_scan(search: ReadingSearch, group: Group, allowed: Span, first: int) -> tuple[int, bool]:
    """The best scan in the day from a first fit reading, and whether it is only a spot reading."""
    start, stop = max(allowed[0], first - group.tolerance_us), min(allowed[1], first + DAY_US)
    cuts = search.scans.step(group.channels, (first, stop), _SCANS_TO_CHOOSE_FROM)
    stop = min([stop, *(at for at in cuts if at is not None)])
    watched = len(search.watched)
    rows = search.joined(group, (start, stop))
    if not len(rows.times_us):
        rows = search.joined(group, (first - group.tolerance_us, stop + group.tolerance_us))
    working = (rows.marks & UNFIT_FOR_ZERO == 0).sum(axis=1)
    installed = sum(sensor.installed_us <= first for sensor in group.sensors)
    enough = math.ceil(installed / 2)
    partial = is_partial(group, rows.times_us, rows.marks)
    best = int(np.argmax(np.minimum(working, enough) + ((working >= enough) & ~partial)))
    chosen = int(rows.times_us[best])
    if working[best] >= enough and not partial[best]:
        search.watched[watched:] = [(min(start, chosen), chosen + 1)]
    return chosen, bool(partial[best] and working[best] < enough)


def _first_fit_time(search: ReadingSearch, group: Group, span: Span) -> int | None:
    first = None
    for sensor in group.sensors:
        earlier = span if first is None else (span[0], first)
        first = next(iter(search.fit_times(sensor, earlier, 1).tolist()), first)
    return first


def _explain(
    search: ReadingSearch, group: Group, allowed: Span, window: Window | None, zone: tzinfo
) -> NoBaseline:
    if window is None:
        code = Code.ONLY_RESET_CLOCK if search.reset_clock else Code.NO_GOOD_READING
        return NoBaseline(code(), is_mistake=False)
    period = {"start": format_time(allowed[0], zone), "end": format_time(allowed[1] - 1, zone)[:19]}
    later = _first_fit_time(search, group, (allowed[1], LATEST))
    if later is not None:
        reason = Code.BASELINE_TOO_EARLY(**period, next=format_time(later, zone))
        return NoBaseline(reason, is_mistake=True)
    extent = search.scans.extent(group.channels)
    if extent is None:
        return NoBaseline(Code.NO_SCANS(), is_mistake=False)
    reason = Code.BASELINE_TOO_LATE(**period, last=format_time(extent[1] - 1, zone))
    return NoBaseline(reason, is_mistake=True)
