"""Tells what each sensor of a line did apart from what the whole face shares."""

from dataclasses import dataclass

import numpy as np

from electrolevel.analysis.arrays import BoolArray, FloatArray
from electrolevel.analysis.behaviour.observations import Line
from electrolevel.analysis.behaviour.series import zero_for_nan

# The share of the face's movement that is as smooth as each of the first cosines.
_WAVES = np.array([1.0, 1.0, 0.5, 0.3, 0.2, 0.13, 0.09, 0.06])


@dataclass(frozen=True)
class Apart:
    """Each sensor's change less what the others predict for it. Shapes are (rows, sensors)."""

    change: FloatArray
    sd: FloatArray

    @property
    def scores(self) -> FloatArray:
        """The size of each change in standard deviations; zero where there is none."""
        return zero_for_nan(abs(self.change) / self.sd)


class SharedShapes:
    """The ways in which a face moves as a whole: smooth waves, and shapes that it has shown.

    Args:
        line: The sensors.
        shown: Changes of rotation that the face has made, each of shape (sensors,). A real slab
            on layered rockfill is rough in the same places each time.
        smoothness: How much of the waves there is beside those shapes.
    """

    def __init__(self, line: Line, shown: list[FloatArray], smoothness: float = 1.0) -> None:
        x = line.sensors_m / line.length_m
        shapes = list(
            smoothness * _WAVES[:, None] * np.cos(np.pi * np.outer(range(len(_WAVES)), x))
        )
        for shape in shown:
            known = np.isfinite(shape)
            if known.sum() > 2 and (size := np.sqrt(np.mean(shape[known] ** 2))) > 0:
                shapes.append(np.interp(x, x[known], shape[known]) / size)
        self._shapes = np.array(shapes).T
        self._products = (self._shapes[:, :, None] * self._shapes[:, None]).reshape(len(x), -1)

    def apart(
        self, changes: FloatArray, own_sd: FloatArray, shared_sd: FloatArray, trusted: BoolArray
    ) -> Apart:
        """Compare each sensor with the trusted others.

        Args:
            changes: Shape (rows, sensors); NaN where there is none.
            own_sd: How much of a change each sensor may make alone; the same shape.
            shared_sd: How large the shared movement may be, shape (rows,).
            trusted: The sensors that may speak for the others, shape (sensors,).
        """
        count = self._shapes.shape[1]
        weights = zero_for_nan(np.isfinite(changes) * trusted / own_sd**2)
        normal = (weights @ self._products).reshape(-1, count, count)
        covariance = np.linalg.inv(normal + np.eye(count) / shared_sd[:, None, None] ** 2)
        pulls = (weights * zero_for_nan(changes)) @ self._shapes
        fitted = (covariance @ pulls[:, :, None])[:, :, 0] @ self._shapes.T
        variance = covariance.reshape(len(changes), -1) @ self._products.T
        left = np.maximum(1 - weights * variance, 1e-9)
        return Apart((changes - fitted) / left, np.sqrt(own_sd**2 + abs(variance) / left))
