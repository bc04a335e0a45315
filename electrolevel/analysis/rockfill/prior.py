"""The moduli that a healthy rockfill may have, and the soft zones that are looked for in it.

ln E is a trend, plus horizontal layers, plus patches under the slab, each with a normal prior.
"""

import numpy as np
from scipy import sparse

from electrolevel.analysis.arrays import FloatArray
from electrolevel.analysis.rockfill.elasticity import ElasticSection
from electrolevel.analysis.rockfill.outline import Outline

TREND_TERMS = 4
"""The first shapes are the trend's: the mean, the overburden, the downstream zone, the height."""

_TYPICAL_MODULUS_KPA = 150_000.0
_TREND_MEAN, _TREND_SD = (0.0, 0.2, -0.3, 0.0), (1.0, 0.2, 0.3, 0.3)
_LAYERS, _LAYER_SD = 24, 0.16
_PATCHES, _PATCH_SD = 24, 0.06
# Widths along the face, as shares of its length. A zone is half as deep as it is wide.
_ZONE_WIDTHS = (1 / 8, 1 / 5)
# The box under the slab over which a local modulus is averaged, in the same shares.
_LOCAL_WIDTH, _LOCAL_DEPTH = 1 / 12, 1 / 24


class ModulusPrior:
    """Fields of ln E, in kPa, with a row for each element of a section.

    Attributes:
        mean: A typical rockfill.
        shapes: The ways in which it may differ, each one standard deviation in size.
        zones: A row for each zone that is tried, which is 1 inside it and 0 outside.
        zone_edges_m: Where each begins and ends along the face, shape (zones, 2).
        to_nodes: The matrix from a field to its mean under each of the slab's nodes.
    """

    def __init__(self, outline: Outline, section: ElasticSection) -> None:
        length, height = outline.length_m, outline.height_m
        crest_m = height * outline.upstream_slope + np.array([0, outline.crest_width_m])
        toe_m = crest_m[1] + height * outline.downstream_slope
        surface_m = np.interp(section.across_m, [0, *crest_m, toe_m], [0, height, height, 0])
        trend = np.column_stack(
            [
                np.ones(len(surface_m)),
                np.log(3 * (surface_m - section.up_m) / height + 0.15),
                (1 + np.tanh((section.across_m - crest_m.mean()) / (0.1 * height))) / 2,
                section.up_m / height - 1 / 3,
            ]
        )
        layers = _LAYER_SD * _bells(section.up_m / height, _LAYERS)
        shallow = np.exp(-((section.depth_m / (length / 16)) ** 2))[:, None]
        patches = _PATCH_SD * _bells(section.along_m / length, _PATCHES) * shallow
        self.mean: FloatArray = np.log(_TYPICAL_MODULUS_KPA) + trend @ _TREND_MEAN
        self.shapes: FloatArray = np.hstack([trend * _TREND_SD, layers, patches])

        places_m, halves_m = section.nodes_m[2:-1], np.array(_ZONE_WIDTHS) * length / 2
        self.zones: sparse.csr_array = sparse.csr_array(
            np.hstack([_boxes(section, places_m, h, h) for h in halves_m]).T
        )
        self.zone_edges_m: FloatArray = np.concatenate(
            [places_m[:, None] + [-half_m, half_m] for half_m in halves_m]
        )
        local = _boxes(section, section.nodes_m, _LOCAL_WIDTH * length / 2, _LOCAL_DEPTH * length)
        local *= section.areas_m2[:, None]
        self.to_nodes = sparse.csr_array((local / local.sum(axis=0)).T)


def _boxes(section: ElasticSection, x_m: FloatArray, half_m: float, depth_m: float) -> FloatArray:
    """How far each element is inside a box under each of these points of the face."""
    blur_m = section.nodes_m[1] / 2
    along = np.tanh((half_m - abs(section.along_m[:, None] - x_m)) / blur_m)
    down = np.tanh((depth_m - section.depth_m[:, None]) / blur_m)
    inside = (1 + along) * (1 + down) / 4
    return np.where(inside > 1e-4 * inside.max(axis=0), inside, 0)


def _bells(share: FloatArray, count: int) -> FloatArray:
    """Overlapping curves from 0 to 1 whose squares add up to 1; shape (points, count + 1)."""
    bells = np.exp(-(((share[:, None] * count - np.arange(count + 1)) / 1.3) ** 2))
    return np.asarray(bells / np.maximum(np.linalg.norm(bells, axis=1, keepdims=True), 1))
