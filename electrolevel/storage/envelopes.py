"""Summarises each 64 results by their extremes (an envelope), so that years plot quickly."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

RECORDS_PER_ENVELOPE = 64
LOW, HIGH, SAMPLE = range(3)


def envelope_type(columns: Mapping[str, NDArray[Any]]) -> np.dtype[np.void]:
    """The time and these columns, in single precision."""
    kinds = ((name, each.dtype, each.shape[1:]) for name, each in columns.items())
    brief = [(name, "<f4" if base.kind == "f" else base, shape) for name, base, shape in kinds]
    return np.dtype([("time_us", "<i8"), *brief])


def envelopes_of(
    times_us: NDArray[np.int64], columns: Mapping[str, NDArray[Any]]
) -> NDArray[np.void]:
    """Three records for each run of records: its lowest values, its highest, and its last record.

    Their times are the run's first, last and last. For a bit field, the lowest is the AND of the
    run's records and the highest is their OR.
    """
    starts = np.arange(0, len(times_us), RECORDS_PER_ENVELOPE)
    lasts = np.minimum(starts + RECORDS_PER_ENVELOPE, len(times_us)) - 1
    found = np.empty((len(starts), 3), envelope_type(columns))
    found["time_us"] = times_us[np.column_stack([starts, lasts, lasts])]
    # A column for each run: numpy reduces the first axis three times as fast.
    rows = np.minimum(starts + np.arange(RECORDS_PER_ENVELOPE)[:, None], len(times_us) - 1)
    for name, values in columns.items():
        runs = values[rows]
        low, high = (
            (np.fmin, np.fmax) if runs.dtype.kind == "f" else (np.bitwise_and, np.bitwise_or)
        )
        with np.errstate(over="ignore"):
            found[name][:, LOW], found[name][:, HIGH] = low.reduce(runs), high.reduce(runs)
            found[name][:, SAMPLE] = runs[-1]
    return found
