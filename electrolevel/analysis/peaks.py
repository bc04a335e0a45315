"""Finds the peak of a sampled curve, which usually lies between two samples."""

import numpy as np

from electrolevel.analysis.arrays import FloatArray


def largest(x_m: FloatArray, curves: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each row's value of greatest size, with its sign, and its place; NaN for a row of NaN.

    It is the top of the parabola through the largest point and its neighbours.
    """
    rows, at = np.arange(len(curves)), np.argmax(np.abs(curves), axis=1)
    before, after = np.maximum(at - 1, 0), np.minimum(at + 1, len(x_m) - 1)
    x, value = x_m[at], curves[rows, at]
    # At an end, or on a level stretch, these are 0/0, and the point itself stands.
    with np.errstate(invalid="ignore", divide="ignore"):
        rise, fall = ((curves[rows, to] - value) / (x_m[to] - x) for to in (before, after))
        bend = (fall - rise) / (x_m[after] - x_m[before])
        slope = rise + bend * (x - x_m[before])
        shift = np.nan_to_num(-slope / (2 * bend))
    return value + np.nan_to_num(slope) * shift / 2, np.where(np.isnan(value), np.nan, x + shift)
