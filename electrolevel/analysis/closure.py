"""Carries the misclosure of a crest survey to later times, and estimates it between surveys."""

from dataclasses import dataclass

import numpy as np

from electrolevel.analysis.arrays import FloatArray

# The pace of a misclosure is taken from this many intervals, each at least this long.
_INTERVALS, _SHORTEST_DAYS = 5, 90.0
_LONGEST_AHEAD_DAYS, _PACE_ERROR = 366.0, 0.3
# A survey is moved by at most this share of its distance from the line through its neighbours.
_SMOOTHING = 0.45


@dataclass(frozen=True)
class Adjustment:
    """What is to be taken off the crest's deflection. Arrays have a value for each time asked for.

    Attributes:
        closure_m: The estimated misclosure.
        sd_m: Its standard deviation.
        surprise_m: How far the surveys on either side were, at most, from what had been foretold.
            An earlier jump is part of this until it is undone or accepted.
    """

    closure_m: FloatArray
    sd_m: FloatArray
    surprise_m: FloatArray


def adjustment(
    survey_days: FloatArray,
    closures_m: FloatArray,
    sd_m: float,
    days: FloatArray,
    drift_m_a_day: float = np.inf,
    accepted_day: float = -np.inf,
) -> Adjustment:
    """Estimate the misclosure at any times.

    Each survey is weighed against what the earlier ones foretold, and then against the next one.
    Between surveys the estimate is a straight line. After the last it goes on for up to a year, at
    a pace that most of the recent intervals have reached, so that one jump is never taken for a
    trend.

    Args:
        survey_days: The times of the surveys, rising. The first is the baseline.
        closures_m: The sensors' deflection of the crest less the survey's; zero at the baseline.
        sd_m: The standard deviation of one survey.
        days: The times that are wanted.
        drift_m_a_day: A misclosure that changes faster than this has jumped.
        accepted_day: Up to when a person has accepted the jumps.
    """
    known, surprises, paces, last = [0.0], [0.0], [0.0], 0
    pace = jump_m = 0.0
    for at in range(1, len(survey_days)):
        interval = survey_days[at] - survey_days[at - 1]
        foretold = known[-1] + pace * min(interval, _LONGEST_AHEAD_DAYS)
        missed_m = closures_m[at] - foretold
        wandered = max(missed_m**2 - sd_m**2, sd_m**2, 1e-18)
        known.append(foretold + missed_m * wandered / (wandered + sd_m**2))
        # A mistake that is repeated agrees with itself, so a second survey does not prove a jump.
        surprises.append(jump_m + missed_m)
        has_jumped = abs(surprises[-1]) > 5 * sd_m + drift_m_a_day * interval
        is_doubted = has_jumped and survey_days[at] > accepted_day
        jump_m = jump_m + known[-1] - foretold if is_doubted else 0.0
        if (elapsed := survey_days[at] - survey_days[last]) >= _SHORTEST_DAYS:
            paces, last = [*paces, (known[at] - known[last]) / elapsed][-_INTERVALS:], at
            middle = np.sort(paces)[[(len(paces) - 1) // 2, len(paces) // 2]]
            pace = float(np.clip(0, *middle))
    ahead = np.maximum(days - survey_days[-1], 0)
    unsure_m = np.hypot(_PACE_ERROR * pace, (paces[-1] - pace) / 2) * ahead
    around = [np.searchsorted(survey_days, days, "right") - 1, np.searchsorted(survey_days, days)]
    return Adjustment(
        np.interp(days, survey_days, _smoothed(survey_days, np.array(known), sd_m))
        + pace * np.minimum(ahead, _LONGEST_AHEAD_DAYS),
        np.hypot(sd_m, unsure_m) * (days > survey_days[0]),
        np.abs(surprises)[np.clip(around, 0, len(surprises) - 1)].max(axis=0),
    )


def _smoothed(days: FloatArray, closures_m: FloatArray, sd_m: float) -> FloatArray:
    """Move each towards the line through its neighbours, as far as a survey's error explains."""
    shares = np.diff(days)[:-1] / (days[2:] - days[:-2])
    off_m = closures_m[:-2] + shares * (closures_m[2:] - closures_m[:-2]) - closures_m[1:-1]
    by_chance = np.exp(-((off_m / (4 * sd_m + 1e-12)) ** 2))
    return closures_m + np.pad(_SMOOTHING * by_chance * off_m, 1)[: len(days)]
