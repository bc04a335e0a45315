"""Incremental analysis: deflection as a sum of short straight pieces."""

import numpy as np
from numpy.typing import ArrayLike

from electrolevel.analysis.arrays import FloatArray


def incremental_matrix(sensors_m: ArrayLike, stations_m: ArrayLike, rule: str) -> FloatArray:
    """The matrix that takes tan θ at the sensors to the deflection d − d(0) at the stations.

    Beyond the outermost sensors the nearest slope holds. The "forward" rule is from the chapter
    "Eletroníveis"; see "Sources" in docs/methods.md.

    Args:
        sensors_m: The sensors' distances from the plinth, rising, shape (sensors,).
        stations_m: Where the deflection is wanted, shape (stations,).
        rule: "forward" holds each sensor's slope as far as the next sensor. "trapezoid" changes it
            linearly from one to the next.

    Returns:
        A matrix in metres, shape (stations, sensors).

    Raises:
        ValueError: If the rule is unknown, or the positions do not rise from 0 or beyond.
    """
    if rule not in ("forward", "trapezoid"):
        raise ValueError(f'the rule must be "forward" or "trapezoid", not "{rule}"')
    x = np.asarray(sensors_m, dtype=np.float64)
    stations = np.asarray(stations_m, dtype=np.float64)
    gaps = np.diff(x)
    if not len(x) or x[0] < 0 or np.any(gaps <= 0):
        raise ValueError("sensor positions must rise from 0 or beyond")
    covered = np.clip(stations[:, None] - x[:-1], 0, gaps)
    of_next = covered**2 / (2 * gaps) if rule == "trapezoid" else np.zeros_like(covered)
    matrix = np.zeros((len(stations), len(x)))
    matrix[:, :-1] += covered - of_next
    matrix[:, 1:] += of_next
    matrix[:, 0] += np.minimum(stations, x[0])
    matrix[:, -1] += np.maximum(stations - x[-1], 0)
    return matrix
