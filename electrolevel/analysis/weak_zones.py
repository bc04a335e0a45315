"""Picks the weakest zone out of a curve of support ratios."""

import numpy as np

from electrolevel.analysis.arrays import FloatArray

# Near the plinth and the water line the slab's own stiffness hides that of the rockfill.
_ENDS_LEFT_OUT = 0.08


def weakest_zone(x_m: FloatArray, ratio: FloatArray, water_line_m: float) -> tuple[float, float]:
    """The least ratio under water, away from the ends, and the place of its zone's middle."""
    margin_m = _ENDS_LEFT_OUT * water_line_m
    inner = np.flatnonzero((x_m >= margin_m) & (x_m <= water_line_m - margin_m))
    least = inner[np.argmin(ratio[inner])]
    edge = (ratio[least] + float(np.median(ratio[inner]))) / 2
    outside = np.concatenate([[inner[0] - 1], inner[ratio[inner] > edge], [inner[-1] + 1]])
    first, last = outside[outside < least][-1] + 1, outside[outside > least][0] - 1
    return float(ratio[least]), float(x_m[first] + x_m[last]) / 2
