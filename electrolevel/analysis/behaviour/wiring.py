"""Finds a sensor whose sign is reversed, and two whose channels are swapped.

Layered rockfill makes a rough profile, so one profile proves little. A wrong wire shows in all.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from electrolevel.analysis.arrays import FloatArray
from electrolevel.analysis.behaviour.findings import Finding, Kind
from electrolevel.analysis.behaviour.observations import Line
from electrolevel.analysis.behaviour.series import zero_for_nan
from electrolevel.analysis.behaviour.stretch import Stretch

# A small error looks just like the edge of a weak zone, so it must be this share of the deflection.
_LEAST_EFFECT = 0.05
_EVERY_DAYS, _FEWEST_SENSORS, _PROFILES = 14, 6, 8
_SMALLEST_RAD = 3e-4
# Mending must leave this share of a sensor's roughness. That must have been this many times the
# roughness around it, and this share of the largest rotation.
_SHARE_LEFT, _TIMES_AROUND, _SHARE_OF_LARGEST = 0.35, 3.5, 0.1
# The wiring was right at first if mending would make those rows this many times rougher.
_TIMES_ROUGHER = 2.0
_WEAKER = (Kind.STEP, Kind.DRIFT, Kind.MOVEMENT, Kind.FROZEN)


def first_miswiring(stretch: Stretch, start: int, known: Sequence[Finding]) -> Iterator[Finding]:
    """The first from a row on. The rotations since the baseline must be far smoother without it."""
    assert stretch.line is not None
    young = stretch.rows[0] == 0
    is_filling = not np.isfinite(stretch.residuals[stretch.first]).any() and young
    weaker = [f for f in known if f.kind in _WEAKER and (young or f.start_day > stretch.days[30])]
    free = stretch.free_of([each for each in known if each not in weaker])
    free &= np.isinf(stretch.accepted_days[:-1])
    off_lines: dict[bytes, FloatArray] = {}
    for row in stretch.every(_EVERY_DAYS * (1 if is_filling else 13), start):
        columns = np.flatnonzero(free & np.isfinite(stretch.steady_readings[row]))
        profiles = _profiles(stretch.steady_readings[: row + 1, columns])
        if len(profiles) < 2:
            continue
        last, sensors_m = stretch.steady_readings[row, columns], stretch.line.sensors_m[columns]
        if (key := columns.tobytes()) not in off_lines:
            off_lines[key] = _off_line(sensors_m)
        mending = _best_mending(profiles, off_lines[key])
        if mending and _matters(Line(sensors_m, stretch.line.length_m), last, mending):
            errors, day = last - _mended(last, mending), float(stretch.days[row])
            kind = Kind.REVERSED if len(mending) == 1 else Kind.SWAPPED
            readings = stretch.steady_readings[: row + 1, columns]
            first = _first_wrong_row(readings, off_lines[key], mending)
            start_day = float(stretch.days[first]) if first else -np.inf
            for order in dict.fromkeys([mending, mending[::-1]]):
                named = tuple(columns[list(order)].tolist())
                yield Finding(kind, named, start_day, day, float(errors[order[0]]))
            return


def _first_wrong_row(
    rotations_rad: FloatArray, off_line: FloatArray, mending: tuple[int, ...]
) -> int:
    """The row from which the wiring was wrong; 0 unless it was clearly right before that."""
    before, after = (
        zero_for_nan(np.sum((each @ off_line.T)[:, list(mending)] ** 2, axis=1))
        for each in (rotations_rad, _mended(rotations_rad, mending))
    )
    first = int(np.argmin(np.append(0, np.cumsum(before - after))))
    harm = after[:first].sum() > _TIMES_ROUGHER * before[:first].sum()
    return first if harm and after[:first].max() > _SMALLEST_RAD**2 else 0


def _profiles(rotations_rad: FloatArray) -> FloatArray:
    """Some rows from all along the history, each over its largest size, once the face has bent."""
    if rotations_rad.shape[1] < _FEWEST_SENSORS:
        return rotations_rad[:0]
    sizes = abs(rotations_rad)
    largest = sizes.max(axis=1)
    # While the water is low, the few sensors under it differ as much as wrong ones would.
    bent = np.sum(sizes > 0.1 * largest[:, None], axis=1) >= max(5, 0.35 * sizes.shape[1])
    rows = np.flatnonzero(bent & (largest > max(2 * _SMALLEST_RAD, 0.3 * largest[-1])))
    if not len(rows) or rows[-1] != len(sizes) - 1 or np.ptp(rows) < min(20, len(sizes) // 3):
        return rotations_rad[:0]
    rows = rows[np.unique(np.linspace(0, len(rows) - 1, _PROFILES).astype(int))]
    return np.asarray(rotations_rad[rows] / largest[rows, None])


def _off_line(x_m: FloatArray) -> FloatArray:
    """The matrix that gives each sensor's distance from the line through its two neighbours."""
    count = len(x_m)
    below, above = np.r_[2, : count - 1], np.r_[1:count, count - 3]
    share, rows = (x_m - x_m[below]) / (x_m[above] - x_m[below]), np.arange(count)
    matrix = np.eye(count)
    matrix[rows, below] -= 1 - share
    matrix[rows, above] -= share
    # An end is carried on from one side, which is less sure.
    matrix[[0, -1]] /= 2
    return matrix


def _mended(rotations: FloatArray, mending: tuple[int, ...]) -> FloatArray:
    mended, sign = rotations.copy(), -1 if len(mending) == 1 else 1
    mended[..., list(mending)] = sign * rotations[..., list(mending[::-1])]
    return mended


def _matters(line: Line, rotations_rad: FloatArray, mending: tuple[int, ...]) -> bool:
    mended = _mended(rotations_rad, mending)
    whole_m, error_m = abs(line.largest_m(np.array([mended, rotations_rad - mended])))
    return bool(error_m > _LEAST_EFFECT * whole_m)


def _best_mending(profiles: FloatArray, off_line: FloatArray) -> tuple[int, ...]:
    """The reversal, or the swap, that smooths the profiles most, if it puts its sensors in line."""
    if abs(profiles @ off_line.T).max() < _SHARE_OF_LARGEST:
        return ()
    energy = off_line.T @ off_line
    pulls, own = profiles @ energy, np.diag(energy)
    apart = profiles[:, None] - profiles[:, :, None]
    gains = -2 * apart * (pulls[:, :, None] - pulls[:, None])
    gains = (gains - apart**2 * (own[:, None] + own - 2 * energy)).sum(axis=0)
    # Neighbours that seem swapped are as likely to be a real wave in the slab.
    gains = np.triu(gains, 2) + np.diag(np.sum(4 * profiles * (pulls - profiles * own), axis=0))
    for best in np.argsort(-gains, axis=None)[:2]:
        mending = tuple(dict.fromkeys(map(int, np.unravel_index(best, gains.shape))))
        if gains.flat[best] > 0 and _puts_in_line(profiles, off_line, mending):
            return mending
    return ()


def _puts_in_line(profiles: FloatArray, off_line: FloatArray, mending: tuple[int, ...]) -> bool:
    before, after = (
        np.sqrt(np.mean((each @ off_line.T) ** 2, axis=0))
        for each in (profiles, _mended(profiles, mending))
    )
    at = list(mending)
    least = np.maximum(after[at] / _SHARE_LEFT, _SHARE_OF_LARGEST)
    if (after[at] > 0.7 * before[at]).any() or np.prod(before[at] / least) <= 1:
        return False
    around = np.array([np.quantile(after[max(each - 4, 0) : each + 5], 0.6) for each in at])
    least = np.maximum(least, _TIMES_AROUND * around)
    # Of two sensors, one may be where the slab is rough anyway.
    return bool(np.prod(before[at] / least) > 1)
