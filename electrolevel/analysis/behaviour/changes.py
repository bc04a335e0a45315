"""Finds steps and drifts of single sensors, and local movement on which neighbours agree."""

from collections.abc import Iterator, Sequence

import numpy as np

from electrolevel.analysis.arrays import BoolArray, FloatArray, IntArray
from electrolevel.analysis.behaviour.comparison import Comparison, Smoothing
from electrolevel.analysis.behaviour.findings import Finding, Kind
from electrolevel.analysis.behaviour.loads import YEAR_DAYS
from electrolevel.analysis.behaviour.neighbours import Apart
from electrolevel.analysis.behaviour.series import (
    best_ramp,
    best_step,
    is_only_noise,
    neighbours_of,
    zero_for_nan,
)
from electrolevel.analysis.behaviour.stretch import Stretch

# Changes are taken over so many days, and tested every so many. Zero stands for three rows.
_MODELLED_WINDOWS = ((0, 1), (12, 2), (35, 2), (60, 3), (150, 7), (365, 7))
_RAW_WINDOWS = ((0, 1), (30, 7), (120, 14), (365, 28))
# A slow change is tested less often than a quick one, so chance has fewer tries at it.
_SCORE, _SCORE_OF_SLOW, _SCORE_OF_NEIGHBOUR = 5.25, 4.0, 4.0
# A neighbour is at most this many sensors away, and has moved by at least this share.
_REACH, _SHARE_OF_NEIGHBOUR = 3, 0.2
# Less than this is not worth a structural alarm, however well neighbours agree.
_SMALLEST_MOVEMENT_M = 8e-4
# The far flank of a zone needs only this score, if the zone turns this fast.
_SCORE_OF_FLANK, _SHARE_OF_FLANK, _FAST_RAD_A_YEAR = 3.0, 0.3, 4e-4
# A flank under two sensors needs the first score of both together, and the second of one.
_SCORE_OF_PAIR, _LEAST_SCORE = 2.7, 2.0
# A drift that has come to this is plain to see without a model.
_PLAIN_RAD = 3e-4
# What looked like a step may prove to be the start of a movement within this time.
_STEP_GROWS_FOR_DAYS = 45
# One sensor of a movement is in doubt if its neighbours have not agreed with it for this long.
_ALONE_FOR_DAYS, _LEAST_ALONE_RAD = 20, 2e-4


def first_changes(stretch: Stretch, start: int, known: Sequence[Finding]) -> Iterator[Finding]:
    """For each window, the first change from a row on that the open findings do not cover."""
    free = stretch.free_of(known)
    has_model = np.isfinite(stretch.residuals[start:]).any()
    for modelled in (True, False)[not has_model :]:
        for days, every in _MODELLED_WINDOWS if modelled else _RAW_WINDOWS:
            later = stretch.every(every, start) if days else np.arange(start, len(stretch))
            earlier = np.searchsorted(stretch.days, stretch.days[later] - days, side="right") - 1
            earlier = np.minimum(earlier, later - 3)
            earlier, later = earlier[earlier >= 2], later[earlier >= 2]
            wanted = np.broadcast_to(free, (len(later), len(free)))
            # A drift as old as the model is part of it, so a year's readings are always compared.
            if not modelled and days < YEAR_DAYS - 1:
                steady = stretch.steady_residuals
                wanted = wanted & np.isnan(steady[later] - steady[earlier])
            if wanted.any():
                smoothing = Smoothing.WEEK if days > 30 else Smoothing.MEDIAN
                comparison = Comparison(stretch, earlier, later, modelled, smoothing)
                score = _SCORE_OF_SLOW if modelled and days > 60 else _SCORE
                yield from _first(stretch, comparison, wanted, score, known)


def first_alone(
    stretch: Stretch, start: int, known: Sequence[Finding], days: FloatArray, errors: FloatArray
) -> Iterator[Finding]:
    """The first row at which one sensor has come to carry nearly all of a local movement.

    `days` and `errors` are for all the observations.
    """
    movements = [each for each in known if each.kind is Kind.MOVEMENT and each.columns]
    moving = sorted({at for each in movements for at in each.columns})
    sizes, rows = abs(stretch.errors[:, moving]), np.arange(len(stretch))
    for index, at in enumerate(moving):
        own, near = sizes[:, index], [c != at and abs(c - at) <= _REACH for c in moving]
        # A neighbour that has died no longer disagrees, so its NaN makes this false.
        alone = own > np.maximum(
            sizes[:, near].max(axis=1, initial=0) / _SHARE_OF_NEIGHBOUR, _LEAST_ALONE_RAD
        )
        if not alone[start:].any() or any(at in each.doubted for each in known):
            continue
        since = np.minimum(np.maximum.accumulate(np.where(alone, 0, rows + 1)), rows)
        alone &= (rows - since >= 2) & (stretch.days - stretch.days[since] >= _ALONE_FOR_DAYS)
        for row in start + np.flatnonzero(alone[start:])[:1]:
            began = min(each.start_day for each in movements if at in each.columns)
            during = (days >= began) & (days <= stretch.days[row]) & np.isfinite(errors[:, at])
            kind, day, size = _step_or_drift(days[during], errors[during, at], stretch.smallest)
            yield Finding(kind, (at,), day, float(stretch.days[row]), size)


def _first(
    stretch: Stretch,
    comparison: Comparison,
    wanted: BoolArray,
    score: float,
    known: Sequence[Finding],
) -> Iterator[Finding]:
    free = stretch.free_of(known)
    # Most changes are far too small to matter, and comparing them would be most of the work.
    least = stretch.smallest * (0.5 if known else 0.8)
    pairs = np.flatnonzero((wanted & (abs(comparison.changes) > least)).any(axis=1))
    if not len(pairs):
        return
    apart = comparison.apart(free, pairs)
    needed = np.maximum(score * apart.sd, stretch.smallest)
    scores = zero_for_nan(abs(apart.change) * free)
    for each in known:
        if (growing := _may_grow(each, stretch.days[comparison.later[pairs], None])).any():
            at = each.columns[0]
            distances = abs(np.arange(len(free)) - at)
            agree = _agree(apart.change, apart.change[:, at, None], distances) & growing
            agree &= apart.scores[:, at, None] > _SCORE
            agree &= _bears_out(stretch, comparison.later[pairs], apart.change, at)
            scores_needed = _neighbours_score(comparison, pairs, apart, at)
            scores_needed[:] = _SCORE_OF_NEIGHBOUR if each.kind is Kind.STEP else scores_needed
            needed[agree] = np.maximum(scores_needed * apart.sd, stretch.smallest / 2)[agree]
    # A sensor that is far out makes its neighbours seem so, so only the furthest of a row counts.
    needed = np.nan_to_num(needed, nan=np.inf)
    worst, rows = np.argmax(scores / needed, axis=1), np.arange(len(pairs))
    hits = (scores >= needed)[rows, worst] & wanted[pairs, worst]
    for row in np.flatnonzero(hits).tolist():
        if found := _finding(stretch, comparison, pairs[row : row + 1], int(worst[row]), known):
            yield found
            return


def _finding(
    stretch: Stretch, comparison: Comparison, pair: IntArray, at: int, known: Sequence[Finding]
) -> Finding | None:
    """What one sensor's change amounts to; nothing while it is a movement that is still tiny."""
    assert stretch.line is not None
    free, earlier, later = stretch.free_of(known), comparison.earlier[pair], comparison.later[pair]
    grown = [each.columns[0] for each in known if _may_grow(each, stretch.days[later])]
    if grown:
        change = comparison.apart(free, pair).change[:, [at]]
        grown = [each for each in grown if _bears_out(stretch, later, change, each)]
    group = _with_neighbours(comparison, pair, at, free, grown)
    in_group = np.isin(np.arange(len(free)), group)
    changes = np.where(in_group, comparison.apart(free & ~in_group, pair).change, 0)
    if len(group) > 1 and abs(stretch.line.summed_m(changes)).max() < _SMALLEST_MOVEMENT_M:
        return None
    found = _describe(
        stretch, int(earlier[0]), int(later[0]), comparison.modelled, at, free & ~in_group
    )
    moving = [c for each in known if each.kind is Kind.MOVEMENT for c in each.columns]
    if len(group) == 1 and all(abs(c - at) > _REACH for c in moving):
        return _traced_back(stretch, found, free & ~in_group) if comparison.modelled else found
    starts = [each.start_day for each in known if set(each.doubted) & set(group)]
    start_day, size = min([found.start_day, *starts]), float(changes[0, at])
    return Finding(Kind.MOVEMENT, tuple(sorted(group)), start_day, found.found_day, size)


def _traced_back(stretch: Stretch, found: Finding, trusted: BoolArray) -> Finding:
    """A drift as the readings themselves show it, if the model has hidden its beginning."""
    later = stretch.row_at(found.found_day)
    earlier = stretch.row_at(found.found_day - YEAR_DAYS / 2)
    if found.kind is not Kind.DRIFT or earlier < 3 or later - earlier < 4:
        return found
    raw = _describe(stretch, earlier, later, False, found.columns[0], trusted)
    so_far = raw.size * (raw.found_day - raw.start_day) / YEAR_DAYS
    is_plain = raw.kind is Kind.DRIFT and so_far * np.sign(found.size) > _PLAIN_RAD
    return raw if is_plain and raw.start_day < found.start_day - 30 else found


def _may_grow(finding: Finding, days: FloatArray) -> BoolArray:
    """On which of some days a doubt about one sensor may yet turn out to be movement."""
    for_days = {Kind.DRIFT: np.inf, Kind.STEP: _STEP_GROWS_FOR_DAYS}.get(finding.kind, -np.inf)
    return days - finding.start_day < for_days


def _bears_out(stretch: Stretch, rows: IntArray, changes: FloatArray, doubted: int) -> BoolArray:
    """Whether changes are large beside all that a doubted sensor has done by some rows.

    Over years of a drift, chance alone makes some neighbour agree with a few weeks of it.
    """
    so_far = abs(stretch.errors[rows, doubted, None])
    return np.asarray(~(abs(changes) < _SHARE_OF_NEIGHBOUR * so_far))


def _neighbours_score(comparison: Comparison, pairs: IntArray, apart: Apart, at: int) -> FloatArray:
    """The score that each sensor needs in order to bear one out, shape (pairs, sensors).

    Less is asked of one that turns the other way, if the two turn faster than sensors often drift
    and the changes are means of many readings. A hollow's far flank often lies under two sensors,
    so their evidence is also taken together.
    """
    own = apart.change[:, at, None]
    back = zero_for_nan(-np.sign(own) * apart.change)
    smaller, larger = np.minimum(back, abs(own)), np.maximum(back, abs(own))
    is_flank = (smaller > _SHARE_OF_FLANK * larger) & (comparison.noise_share[pairs] < 0.7)
    is_flank &= larger > _FAST_RAD_A_YEAR * comparison.years[pairs, None]
    pooled_sd = np.hypot(apart.sd[..., None], neighbours_of(apart.sd, 1))
    lacking = np.fmin.reduce(_SCORE_OF_PAIR * pooled_sd - neighbours_of(back, 1), axis=-1)
    of_flank = np.clip(np.nan_to_num(lacking / apart.sd, nan=np.inf), _LEAST_SCORE, _SCORE_OF_FLANK)
    return np.where(is_flank, of_flank, _SCORE_OF_NEIGHBOUR)


def _agree(changes: FloatArray, other: FloatArray, distances: IntArray) -> BoolArray:
    """Whether changes so many places apart can be one movement. Far apart, they are its flanks."""
    smaller, larger = (pick(abs(changes), abs(other)) for pick in (np.minimum, np.maximum))
    flanks = (distances == _REACH) & (changes * other < 0) & (smaller > larger / 3)
    return np.asarray(flanks | ((distances < _REACH) & (smaller > _SHARE_OF_NEIGHBOUR * larger)))


def _with_neighbours(
    comparison: Comparison, pair: IntArray, at: int, free: BoolArray, grown: Sequence[int]
) -> list[int]:
    """A sensor, and the neighbours that are still far out when it is not listened to."""
    group, columns = [at], np.arange(len(free))
    eligible = free | np.isin(columns, grown)
    while True:
        outside_group = ~np.isin(columns, group)
        apart = comparison.apart(free & outside_group, pair)
        distances = abs(columns[:, None] - group).min(axis=1)
        agree = _agree(apart.change[0], apart.change[0, at], distances)
        scores = apart.scores[0] * (eligible & outside_group & agree)
        scores /= _neighbours_score(comparison, pair, apart, at)[0]
        if scores.max() < 1:
            return group
        group.append(int(np.argmax(scores)))


def _step_or_drift(days: FloatArray, alone: FloatArray, least: float) -> tuple[Kind, float, float]:
    """The kind that fits better, with its start and size."""
    step, ramp = best_step(alone), best_ramp(days, alone)
    is_step = abs(step[2]) > 0.8 * least and step[0] >= ramp[0] * (1 - 1e-9)
    kind, (_, row, size) = (Kind.STEP, step) if is_step else (Kind.DRIFT, ramp)
    return kind, float(days[row]), size


def _describe(
    stretch: Stretch, earlier: int, later: int, modelled: bool, at: int, trusted: BoolArray
) -> Finding:
    """Fit a step and a ramp to what one sensor did alone, and give the one that fits better."""
    steady = stretch.steady_residuals if modelled else stretch.steady_readings
    usable = np.isfinite(steady[:earlier, at]) & (stretch.days[:earlier] >= stretch.sound_from[at])
    before = np.flatnonzero(usable)[-(later - earlier if later - earlier > 3 else 2) :]
    origin = int(before[0]) if len(before) else earlier
    rows = np.arange(origin, later + 1)
    comparison = Comparison(stretch, np.full(len(rows), origin), rows, modelled, Smoothing.NONE)
    alone = comparison.apart(trusted).change[:, at]
    rows, alone = rows[np.isfinite(alone)], alone[np.isfinite(alone)]
    days = stretch.days[rows]
    if len(rows) < 2:
        return Finding(Kind.STEP, (at,), stretch.days[earlier + 1], stretch.days[later], 0.0)
    kind, start_day, size = _step_or_drift(days, alone, stretch.smallest)
    since, noise = slice(stretch.row_at(start_day), later + 1), stretch.noise[later, at]
    foreseen = stretch.expected.expected[since, at]
    should_have_moved = np.ptp(foreseen) > max(0.7 * abs(alone[-1]), 2 * stretch.smallest)
    if should_have_moved and is_only_noise(stretch.readings[since, at], noise):
        kind, size = Kind.FROZEN, noise
    return Finding(kind, (at,), float(start_day), float(stretch.days[later]), float(size))
