"""Finds a lone instrument, or a line's deflection as a whole, that has left its band."""

from collections.abc import Iterator, Sequence

import numpy as np

from electrolevel.analysis.arrays import FloatArray
from electrolevel.analysis.behaviour.findings import Finding, Kind
from electrolevel.analysis.behaviour.series import median_of_three, trailing, zero_for_nan
from electrolevel.analysis.behaviour.stretch import Stretch

_SCORE, _SMALLEST_MOVEMENT_M = 5.0, 0.003
_JUMP_ROWS, _SHARE_OF_FORESEEN = 3, 0.4


def first_out_of_band(stretch: Stretch, start: int, known: Sequence[Finding]) -> Iterator[Finding]:
    """The first from a row on. Under loads that were not fitted, the band is wider."""
    if stretch.line is None:
        apart, sd = stretch.residuals * stretch.free_of(known), stretch.expected.sd
        least, since = stretch.smallest, stretch.accepted_days[:-1]
    elif _has_moved(known):
        return
    else:
        apart = furthest_m(stretch, stretch.residuals, known)[:, None]
        # What the profiles have lately lost in certainty, as by a survey, may be no movement.
        # An adjustment moves the crest by four times the deviation that it adds at mid-face.
        variance = stretch.profile_sd_m**2
        unsure_m = 1.5 * np.sqrt(variance - np.minimum.accumulate(variance))
        sd = np.hypot(stretch.expected.sd[:, -2:].max(axis=1), unsure_m)[:, None]
        least, since = _SMALLEST_MOVEMENT_M, stretch.accepted_days[-1:]
    apart = median_of_three(np.where(stretch.days[:, None] < since, np.nan, apart))
    # A median may be that of an earlier row, whose band was wider.
    sd = np.fmax.reduce(trailing(sd, 3), axis=-1)
    beyond = abs(apart) > np.maximum(_SCORE * sd, least)
    # A step is given one more reading, so that the sensor that made it can be named instead.
    beyond[1:] &= beyond[:-1].copy()
    beyond[:start] = False
    for row, at in np.argwhere(beyond)[:1].tolist():
        inside = np.flatnonzero(~(abs(apart[:row, at]) > sd[:row, at]))
        start_day = float(stretch.days[inside.max(initial=0)])
        kind, columns = (Kind.MOVEMENT, ()) if stretch.line else (Kind.DEVIATION, (at,))
        yield Finding(kind, columns, start_day, float(stretch.days[row]), float(apart[row, at]))


def first_jump(stretch: Stretch, start: int, known: Sequence[Finding]) -> Iterator[Finding]:
    """The first sudden movement of a whole line. It may be inside a band that allows for creep."""
    if stretch.line is None or _has_moved(known) or not stretch.has_neighbours:
        return
    later = np.arange(max(start, _JUMP_ROWS), len(stretch))
    earlier, steady = later - _JUMP_ROWS, stretch.steady_residuals
    changes = (steady[later] - steady[earlier]) * stretch.free_of(known)
    if not np.isfinite(changes).any():
        return
    # One sensor alone is no movement of the whole, so the largest change is cut to the next.
    most = np.sort(zero_for_nan(abs(changes)))[:, -2:-1]
    changes = np.clip(changes, -most, most)
    jumps_m, found = furthest_m(stretch, changes, known), stretch.expected
    spacing_m = stretch.line.length_m / len(stretch.line.sensors_m)
    variances = np.mean(found.sd[:, -2:] ** 2, axis=1) + (1.5 * stretch.profile_sd_m) ** 2
    foreseen_m = np.ptp(trailing(found.expected[:, -2:], _JUMP_ROWS + 3)[later], axis=2).max(axis=1)
    variance = np.ptp(trailing(variances, _JUMP_ROWS + 3)[later], axis=1)
    variance += (_SHARE_OF_FORESEEN * foreseen_m) ** 2
    variance += spacing_m**2 * np.nansum(stretch.noise[later] ** 2, axis=1)
    beyond = abs(jumps_m) > np.maximum(_SCORE * np.sqrt(variance), _SMALLEST_MOVEMENT_M)
    for at in np.flatnonzero(beyond & (stretch.days[earlier] >= stretch.accepted_days[-1]))[:1]:
        days = stretch.days[[later[at] - 1, later[at]]].tolist()
        yield Finding(Kind.MOVEMENT, (), days[0], days[1], float(jumps_m[at]))


def first_over_limit(stretch: Stretch, start: int, known: Sequence[Finding]) -> Iterator[Finding]:
    """The first distance beyond a person's limit. Were it learnt, its alarm would clear."""
    if np.isinf(stretch.limit) or any(each.kind is Kind.OVER_LIMIT for each in known):
        return
    apart = median_of_three(furthest_m(stretch, stretch.residuals, known))
    beyond = (abs(apart) >= stretch.limit) & (stretch.days >= stretch.accepted_days.max())
    for row in start + np.flatnonzero(beyond[start:])[:1]:
        near = np.flatnonzero(~(abs(apart[:row]) > stretch.limit / 3)).max(initial=0)
        days = stretch.days[[near, row]].tolist()
        yield Finding(Kind.OVER_LIMIT, (), days[0], days[1], float(apart[row]))


def _has_moved(known: Sequence[Finding]) -> bool:
    return any(each.is_of_whole for each in known)


def furthest_m(stretch: Stretch, residuals: FloatArray, known: Sequence[Finding]) -> FloatArray:
    """How far a gauge is from the expected; or any point of a line, by its sound sensors."""
    if stretch.line is None:
        return residuals[:, 0]
    residuals = np.where(stretch.free_of([f for f in known if f.doubted]), residuals, np.nan)
    residuals[np.isfinite(residuals).mean(axis=1) < 0.5] = np.nan
    return stretch.line.largest_m(residuals)
