"""Summarises each 64 results by their extremes (an envelope), so that years plot quickly."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

RECORDS_PER_ENVELOPE = 64
LOW, HIGH, SAMPLE = range(3)


def envelope_type(records: np.dtype[np.void], fields: Sequence[str]) -> np.dtype[np.void]:
    """The time and these fields, in single precision."""
    kinds = [(name, records[name].base, records[name].shape) for name in fields]
    brief = [(name, "<f4" if base.kind == "f" else base, shape) for name, base, shape in kinds]
    return np.dtype([("time_us", "<i8"), *brief])


def envelopes_of(records: NDArray[np.void], fields: Sequence[str]) -> NDArray[np.void]:
    """Three records for each run of records: its lowest values, its highest, and its last record.

    Their times are the run's first, last and last. For a bit field, the lowest is the AND of the
    run's records and the highest is their OR.
    """
    starts = np.arange(0, len(records), RECORDS_PER_ENVELOPE)
    lasts = np.minimum(starts + RECORDS_PER_ENVELOPE, len(records)) - 1
    found = np.empty((len(starts), 3), envelope_type(records.dtype, fields))
    found["time_us"] = records["time_us"][np.column_stack([starts, lasts, lasts])]
    # A column for each run: numpy reduces the first axis three times as fast.
    rows = np.minimum(starts + np.arange(RECORDS_PER_ENVELOPE)[:, None], len(records) - 1)
    for name in fields:
        runs = records[name][rows]
        low, high = (
            (np.fmin, np.fmax) if runs.dtype.kind == "f" else (np.bitwise_and, np.bitwise_or)
        )
        with np.errstate(over="ignore"):
            found[name][:, LOW], found[name][:, HIGH] = low.reduce(runs), high.reduce(runs)
            found[name][:, SAMPLE] = runs[-1]
    return found
