"""Limits that have a current result, but which that result cannot show to be kept."""

from collections.abc import Iterable
from itertools import islice

import numpy as np

from electrolevel.alarms.signals import watched
from electrolevel.config.alarms import Rule
from electrolevel.reasons import NO_REASON, Code, Reason
from electrolevel.results.expected import distances_mm, why_not_expected
from electrolevel.results.overview import Overview, SectionState, until_now
from electrolevel.results.quantities import DEPARTURE, LEVEL, MOMENT_RATIO, UNEXPECTED
from electrolevel.results.queries import GroupResults
from electrolevel.results.records import GaugeBlock, ProfileBlock, figure, narrow_bend_at
from electrolevel.times import DAY_US, EARLIEST, SECOND_US, to_us

# These last until someone acts. Other causes pass as the reservoir fills, or have their own alarm.
_LASTING = {each.name for each in (Code.MODEL_DOES_NOT_FIT, Code.FILLING_NOT_SEEN)}
_LASTING |= {Code.NO_REFERENCE_FIT.name, Code.NO_BASELINE_LEVEL.name, Code.FALSE_LEVEL.name}
_FEW_BLOCKS, _PROCESSING_US = 6, 1800 * SECOND_US
_FAR_M, _DAYS_WITHOUT_LEVEL = 30.0, 3


def why_unproven(rules: Iterable[Rule], results: GroupResults, section: SectionState) -> Reason:
    """Why a section's newest result cannot show that a watched limit is kept."""
    rules = [rule for rule in rules if watched(rule, [results])]
    quantities = {rule.quantity for rule in rules}
    reason = _why_no_limit(rules, section.value(LEVEL)) + _why_not_watched(results, section)
    # A survey that is not used may be the one that would not close.
    advice = results.progress.advice.when(not results.settings_changed)
    reason += Reason(tuple(part for part in advice.parts if part[0] == Code.SURVEY_UNJOINED.name))
    if UNEXPECTED.name in quantities and section.time_us:
        reason += _why_not_expected(
            results, results.last_block(ProfileBlock, (EARLIEST, section.time_us + 1))
        )
    if MOMENT_RATIO.name in quantities and section.narrow_bend_x_m is not None:
        reason += narrow_bend_at(section.narrow_bend_x_m)
    if MOMENT_RATIO.name in quantities:
        reason += Code.LATE_BASELINE().when(section.reason.has(Code.LATE_BASELINE))
    model = results.group.section and results.group.section.model
    if DEPARTURE.name in quantities and model and model.departs_from and section.time_us:
        reason += Code.BEFORE_REFERENCE().when(section.time_us < to_us(model.departs_from))
    if DEPARTURE.name in quantities and section.model and section.model.departure_mm is None:
        reason += Reason(tuple(part for part in section.model.reason.parts if part[0] in _LASTING))
    return reason


def why_gauge_unproven(rules: Iterable[Rule], results: GroupResults, overview: Overview) -> Reason:
    """Why a gauge's last value cannot show that a watched limit is kept."""
    rules = [rule for rule in rules if watched(rule, [results])]
    if not rules:
        return NO_REASON
    past = until_now(overview.time_us)
    blocks = list(islice(results.blocks(GaugeBlock, past, newest_first=True), _FEW_BLOCKS))
    if not blocks:
        return Code.NO_RESULT()
    # A gauge that is read by hand may share a device with others that are read far more often.
    times_us = np.sort(np.concatenate([each.time_us[-_FEW_BLOCKS:] for each in blocks]))
    usual_us = np.median(np.diff(times_us[-_FEW_BLOCKS:])) if len(times_us) > 1 else 0
    [device] = (each for each in overview.devices if each.name == results.group.device)
    allowed_us = max(3 * usual_us, (device.stale_after_s or np.inf) * SECOND_US)
    if overview.time_us - times_us[-1] > allowed_us + _PROCESSING_US:
        return Code.OLD_VALUE()
    reason = _why_no_limit(rules, figure(blocks[0].level_m[-1]))
    expected = any(rule.quantity == UNEXPECTED.name for rule in rules)
    return reason + (_why_not_expected(results, blocks[0]) if expected else NO_REASON)


def _why_no_limit(rules: Iterable[Rule], level_m: float | None) -> Reason:
    """Why a table gives no limit that can be trusted at a level."""
    tables = [list(t) for rule in rules for t in rule.tables.values() if len(t) > 1]
    if level_m is None:
        return Code.NO_LEVEL_FOR_TABLE().when(tables)
    far = (level_m > table[-1] + max(table[-1] - table[0], _FAR_M) for table in tables)
    return Code.LEVEL_FAR_FROM_TABLE().when(any(far))


def _why_not_watched(results: GroupResults, section: SectionState) -> Reason:
    """Whether the last few days all lack the level, on which the watch for movement depends."""
    group = results.group
    if not (group.reservoir and group.diagnosis and section.time_us):
        return NO_REASON
    if section.value(LEVEL) is not None:
        return NO_REASON
    rows = results.daily_rows((section.time_us - 100 * DAY_US, section.time_us + 1))
    levels_m = rows.level_m[np.isfinite(rows.measured).any(axis=1)][-_DAYS_WITHOUT_LEVEL:]
    return Code.MOVEMENT_UNWATCHED().when(np.isnan(levels_m).sum() == _DAYS_WITHOUT_LEVEL)


def _why_not_expected(results: GroupResults, last: ProfileBlock | GaugeBlock | None) -> Reason:
    if last is None or not results.is_behaviour_settled:
        return NO_REASON
    if np.isfinite(distances_mm(results, last[-1:])[0][0]):
        return NO_REASON
    time_us = int(last.time_us[-1])
    return why_not_expected(results, results.daily_rows((time_us - DAY_US, time_us + 1)))
