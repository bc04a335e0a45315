"""Estimates how wrong the readings under a finding are, day by day."""

from dataclasses import replace

import numpy as np

from electrolevel.analysis.arrays import BoolArray, FloatArray
from electrolevel.analysis.behaviour.findings import Finding, Kind
from electrolevel.analysis.behaviour.loads import YEAR_DAYS
from electrolevel.analysis.behaviour.neighbours import Apart, SharedShapes
from electrolevel.analysis.behaviour.observations import Observations
from electrolevel.analysis.behaviour.series import best_ramp, best_step, median, zero_for_nan

_ROWS_BEFORE, _DAYS_TO_REMEASURE = 5, 20
_DAYS_TO_DATE = 120
# The share of the face's movement that one sensor may have alone, with a model and without.
_ROUGHNESS, _RAW_ROUGHNESS = 0.2, 0.4
_SHARE_OF_STOPPED = 0.2


def errors_of(
    observed: Observations,
    finding: Finding,
    rows: slice,
    trusted: BoolArray,
    residuals: FloatArray | None,
    shapes: SharedShapes | None,
) -> Apart:
    """What a finding's sensors have done alone since it began, shape (rows, all instruments).

    Args:
        observed: All the observations.
        finding: The finding.
        rows: The rows that are wanted.
        trusted: The sensors that no finding is about.
        residuals: For every row up to the last of `rows`, by a model from before the finding.
        shapes: What the face shares; None for instruments without neighbours.
    """
    readings, loads = observed.readings, observed.loads
    columns, start = list(finding.columns), int(np.searchsorted(loads.days, finding.start_day))
    errors = np.zeros(readings[rows].shape)
    exact = Apart(errors, np.zeros(errors.shape))
    if finding.kind in (Kind.REVERSED, Kind.SWAPPED):
        true = readings[rows, columns[-1]] * (-1 if finding.kind is Kind.REVERSED else 1)
        errors[:, columns[0]] = readings[rows, columns[0]] - true
        return exact
    if finding.kind is Kind.TEMPERATURE and loads.air_c is not None:
        at_baseline_c = loads.air_c[np.argmax(np.isfinite(loads.air_c))]
        errors[:, columns[0]] = finding.size * (loads.air_c[rows] - at_baseline_c)
        return exact
    modelled = residuals is not None and np.isfinite(residuals[:start, columns]).any(axis=0).all()
    if shapes is None:
        return Apart(residuals[rows], errors) if residuals is not None and modelled else exact
    if residuals is not None and modelled:
        found = _alone(observed, finding, rows, trusted, shapes, residuals)
        # On a day without a level there is only the reading itself.
        if (lacking := np.isnan(found.change) & np.isfinite(readings[rows]))[:, columns].any():
            raw = _alone(observed, finding, rows, trusted, shapes, readings)
            found.change[lacking], found.sd[lacking] = raw.change[lacking], raw.sd[lacking]
        return found
    return _alone(observed, finding, rows, trusted, shapes, readings)


def remeasured(finding: Finding, observed: Observations, errors: FloatArray) -> Finding:
    """A drift's pace and start, and a zone's start, are known better the longer they go on."""
    if finding.kind is Kind.MOVEMENT and finding.columns:
        return replace(finding, start_day=_start_of_zone(finding, observed, errors))
    if finding.kind is not Kind.DRIFT or not finding.size:
        return finding
    days, errors = observed.loads.days, errors[:, finding.columns[0]].astype(np.float64)
    during = (days >= finding.start_day) & (days < finding.until_day) & np.isfinite(errors)
    days, errors = days[during], errors[during]
    if len(days) < 3 or days[-1] < finding.found_day + _DAYS_TO_REMEASURE:
        return finding
    # A start can only be later if the error before it was too small to matter.
    small = np.maximum.accumulate(abs(errors)) < observed.smallest
    starts = np.append(finding.start_day, days[small & (days < finding.found_day)][::7])
    ramps = np.maximum(days - starts[:, None], 0) / YEAR_DAYS
    ramps -= ramps.mean(axis=1, keepdims=True)
    paces = ramps @ errors / np.sum(ramps**2, axis=1)
    misfits = np.var(errors - paces[:, None] * ramps, axis=1)
    best = int(np.argmin(misfits)) if misfits.min() < misfits[0] / 4 else 0
    if paces[best] / finding.size < _SHARE_OF_STOPPED:
        # It has stopped or turned back, so the pace at which it was found says more.
        return finding
    return replace(finding, start_day=float(starts[best]), size=float(paces[best]))


def _start_of_zone(finding: Finding, observed: Observations, errors: FloatArray) -> float:
    """The first guess may rest on what one sensor did by chance before the zone moved."""
    days, errors = observed.loads.days, errors[:, list(finding.columns)].astype(np.float64)
    stop_day = min(finding.until_day, finding.found_day + _DAYS_TO_DATE)
    during = (days >= finding.start_day) & (days < stop_day) & np.isfinite(errors).all(axis=1)
    days, errors = days[during], errors[during]
    if len(days) < 3:
        return finding.start_day
    # Each sensor counts by how far it has gone.
    moved = errors @ errors[-1]
    _, row, _ = max(best_step(moved), best_ramp(days, moved))
    was_still = abs(moved[:row].mean()) < _SHARE_OF_STOPPED * abs(moved[-1])
    is_later = row > 1 and was_still and days[row] <= finding.found_day
    return float(days[row]) if is_later else finding.start_day


def _alone(
    observed: Observations,
    finding: Finding,
    rows: slice,
    trusted: BoolArray,
    shapes: SharedShapes,
    values: FloatArray,
) -> Apart:
    """The change of residuals, or of readings, since a finding began, less what is shared."""
    modelled, columns = values is not observed.readings, list(finding.columns)
    start = int(np.searchsorted(observed.loads.days, finding.start_day))
    before = np.flatnonzero(np.isfinite(values[:start, columns]).all(axis=1))[-_ROWS_BEFORE:]
    before = before if modelled else before[-1:]
    changes = values[rows] - (median(values[before], axis=0) if len(before) else 0)
    usual = zero_for_nan(median(np.where(trusted, abs(changes), np.nan)))
    own = np.hypot(
        1.2 * observed.noise, (_ROUGHNESS if modelled else _RAW_ROUGHNESS) * usual[:, None]
    )
    apart = shapes.apart(changes, own, 3 * usual + observed.noise.min(), trusted)
    if finding.kind is not Kind.STEP:
        return apart
    # A step was measured well when it came, so its size holds until the readings plainly differ.
    differs = abs(apart.change - finding.size) > 3 * apart.sd
    return Apart(np.where(differs, apart.change, finding.size + 0 * changes), apart.sd)
