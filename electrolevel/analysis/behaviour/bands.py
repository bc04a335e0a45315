"""Finds a lone instrument, or a line's deflection as a whole, that has left its band."""

from collections.abc import Iterator, Sequence

import numpy as np

from electrolevel.analysis.arrays import FloatArray
from electrolevel.analysis.behaviour.findings import Finding, Kind
from electrolevel.analysis.behaviour.series import median_of_three
from electrolevel.analysis.behaviour.stretch import Stretch

_SCORE, _SMALLEST_MOVEMENT_M = 5.0, 0.003


def first_out_of_band(stretch: Stretch, start: int, known: Sequence[Finding]) -> Iterator[Finding]:
    """The first from a row on, under loads that the model knows."""
    if stretch.line is None:
        apart, sd = stretch.residuals * stretch.free_of(known), stretch.expected.sd
        least, since = stretch.smallest, stretch.accepted_days[:-1]
    elif any(not each.columns for each in known):
        return
    else:
        apart = furthest_m(stretch, stretch.residuals, known)[:, None]
        sd = stretch.expected.sd[:, -2:].max(axis=1, keepdims=True)
        least, since = _SMALLEST_MOVEMENT_M, stretch.accepted_days[-1:]
    untested = stretch.outside if stretch.line is None else stretch.expected.outside[:, -2:-1]
    apart = median_of_three(np.where(untested | (stretch.days[:, None] < since), np.nan, apart))
    beyond = abs(apart) > np.maximum(_SCORE * sd, least)
    # A step is given one more reading, so that the sensor that made it can be named instead.
    beyond[1:] &= beyond[:-1].copy()
    beyond[:start] = False
    for row, at in np.argwhere(beyond)[:1].tolist():
        inside = np.flatnonzero(~(abs(apart[:row, at]) > sd[:row, at]))
        start_day = float(stretch.days[inside.max(initial=0)])
        kind, columns = (Kind.MOVEMENT, ()) if stretch.line else (Kind.DEVIATION, (at,))
        yield Finding(kind, columns, start_day, float(stretch.days[row]), float(apart[row, at]))


def furthest_m(stretch: Stretch, residuals: FloatArray, known: Sequence[Finding]) -> FloatArray:
    """How far any point of a line is from where it is expected, by the sensors not in doubt."""
    assert stretch.line is not None
    residuals = np.where(stretch.free_of([f for f in known if f.doubted]), residuals, np.nan)
    residuals[np.isfinite(residuals).mean(axis=1) < 0.5] = np.nan
    summed = stretch.line.summed_m(residuals)
    return np.asarray(summed[np.arange(len(summed)), np.argmax(abs(summed), axis=1)])
