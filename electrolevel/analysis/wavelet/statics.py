"""Internal forces by equilibrium, which is far more exact than high derivatives of a wavelet."""

import numpy as np

from electrolevel.analysis.arrays import FloatArray
from electrolevel.analysis.wavelet.interval import Function
from electrolevel.analysis.wavelet.members import Stations
from electrolevel.analysis.wavelet.spans import Spans


def resultants(
    spans: Spans,
    stations: Stations,
    forces: FloatArray,
    load: Function,
    springs: tuple[Function, FloatArray] | None = None,
) -> FloatArray:
    """The sum of the forces before each station, and their moment about it, as two rows.

    `forces` act at the joints. `springs` is a foundation and the state that presses on it.
    """
    ones = np.ones((len(spans.intervals), spans.intervals[0].size))
    pressures = [(spans.weights(load), ones)]
    if springs:
        pressures.append((spans.weights(springs[0]), -spans.coefficients(springs[1])))
    found = np.zeros((2, len(stations.x)))
    force = moment = 0.0
    for span, interval in enumerate(spans.intervals):
        here = stations.span == span
        x = np.append(stations.x[here] - spans.joints[span], interval.length)
        force += forces[span]
        sums = np.array([np.full(len(x), force), moment + force * x])
        for weights, coefficients in pressures:
            sums += interval.integrals(weights[span], coefficients[span], x)
        found[:, here] = sums[:, :-1]
        force, moment = sums[:, -1]
    return found


def total(spans: Spans, load: Function) -> float:
    """Roughly ∫ |load| dx: a scale against which to judge results that should be zero."""
    pairs = zip(spans.intervals, spans.weights(load), strict=True)
    return float(sum(interval.step * abs(weights).sum() for interval, weights in pairs))


def require_sign(joints: FloatArray, function: Function, what: str, *, zero: bool) -> bool:
    """Refuse a stiffness that is negative, or 0 unless `zero`. Says whether it is ever positive."""
    inside = joints[:-1, None] + np.outer(np.diff(joints), (np.arange(256) + 0.5) / 256)
    values = function(inside.ravel())
    if values.min() < 0 or (values.min() == 0 and not zero):
        rule = "cannot be negative" if zero else "must be positive over the whole length"
        raise ValueError(f"{what} {rule}.")
    return bool(values.any())
