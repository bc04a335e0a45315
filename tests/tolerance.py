"""How far rounding may move a result, as docs/methods.md states it.

The rounding of a matrix product depends on the processor, and on a scan's place among those that
are computed with it. Readings, rotations, times, places and words get no tolerance.
"""

import pytest

DEFLECTION_M = 1e-7
CURVATURE_PER_M = 5e-9
# These follow from the curvature's, for the slabs of the tests, which are up to 0.75 m thick.
_MOMENT_KNM = 1e-2
_MOMENT_RATIO = 2e-5

# Each exported column that comes from a fit, with its tolerance and its significant digits.
_COLUMNS = {
    "deflection_mm": (1000 * DEFLECTION_M, 12),
    "deflection_sd_mm": (1000 * DEFLECTION_M, 4),
    "disagreement_mm": (1000 * DEFLECTION_M, 6),
    "residual_mm": (1000 * DEFLECTION_M, 6),
    "closure_mm": (1000 * DEFLECTION_M, 6),
    "curvature_per_m": (CURVATURE_PER_M, 12),
    "curvature_sd_per_m": (CURVATURE_PER_M, 4),
    "moment_knm": (_MOMENT_KNM, 12),
    "moment_sd_knm": (_MOMENT_KNM, 4),
    "moment_ratio_sd": (_MOMENT_RATIO, 4),
    "moment_ratio": (_MOMENT_RATIO, 12),
}


def assert_same_results(found, expected, most_digits=12):
    """Check that two lists of exported rows differ by no more than rounding.

    `most_digits` is for a table that prints fewer significant digits than `export profiles`.
    """
    assert len(found) == len(expected)
    for found_row, expected_row in zip(found, expected, strict=True):
        assert _with_numbers(found_row) == _with_tolerances(expected_row, most_digits)


def _with_numbers(row):
    return row | {name: float(row[name]) for name in _COLUMNS if row.get(name)}


def _with_tolerances(row, most_digits):
    loose = _with_numbers(row)
    for name, (tolerance, digits) in _COLUMNS.items():
        if row.get(name):
            # The smallest difference can change the last digit that is printed.
            last_digit = abs(loose[name]) * 10.0 ** (1 - min(digits, most_digits))
            loose[name] = pytest.approx(loose[name], abs=tolerance + last_digit)
    return loose
