"""How near a slab is to cracking, and what its sensors are too far apart to see."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from electrolevel.analysis.arrays import BoolArray, FloatArray
from electrolevel.analysis.patterns import rows_by_pattern
from electrolevel.analysis.profile import ProfileAnalysis, Profiles

_SD_IN_BAND = 1.96
_FEWEST_SENSORS = 5
# A bend is narrow if its sharp part is over this cracking ratio, and this share of the peak ratio.
_NARROW_RATIO, _NARROW_SHARE = 0.2, 0.6
# Beside the plinth every slab bends more sharply than sensors resolve, so more is asked there.
_GAPS_AT_PLINTH, _NARROW_RATIO_AT_PLINTH = 2, 0.5
_NARROW_DEVIATIONS, _GAIN_ERROR = 4.0, 0.005


@dataclass(frozen=True)
class Cracking:
    """The largest moment over the cracking moment. Each array has a value for each scan.

    Attributes:
        ratio: |M| / Mf, where it is largest.
        ratio_sd: Its standard deviation, widened if the true peak may well lie elsewhere.
        x_m: Its place.
        moment_knm: The moment there.
        narrow_x_m: The place of a bend that is too narrow for the sensors' spacing, or NaN. Where
            there is one, the ratio is a lower bound.
    """

    ratio: FloatArray
    ratio_sd: FloatArray
    x_m: FloatArray
    moment_knm: FloatArray
    narrow_x_m: FloatArray


class CrackingCheck:
    """Finds the cracking ratio in the results of one `ProfileAnalysis`. Call it with them.

    Args:
        analysis: The analysis.
        stiffness_knm2: Gives EI for an array of distances from the plinth.
        cracking_knm: Gives the cracking moment Mf likewise.
        from_m: Moments nearer to the plinth than this are left out.
    """

    def __init__(
        self,
        analysis: ProfileAnalysis,
        stiffness_knm2: Callable[[FloatArray], FloatArray],
        cracking_knm: Callable[[FloatArray], FloatArray],
        from_m: float = 0.0,
    ) -> None:
        self._analysis, self._stiffness, self._cracking = analysis, stiffness_knm2, cracking_knm
        self._from_m = from_m
        self._at_fine, self._at_stations = map(
            self._scale_m, (analysis.fine_m, analysis.stations_m)
        )
        self._gaps = lru_cache(maxsize=4)(self._gap_matrices)

    def __call__(
        self, profiles: Profiles, rotations_rad: FloatArray, noise_rad: FloatArray
    ) -> Cracking:
        """The cracking ratio of each scan, given the rotations and the noise that were analysed."""
        analysis, rows = self._analysis, np.arange(len(rotations_rad))
        at = np.argmax(abs(profiles.fine_curvature_per_m) * self._at_fine, axis=1)
        signed, x_m = (
            profiles.fine_curvature_per_m[rows, at] * self._at_fine[at],
            analysis.fine_m[at],
        )
        narrow_x_m = np.full(len(rows), np.nan)
        for working, chosen in rows_by_pattern(np.isfinite(rotations_rad)):
            if working.sum() >= _FEWEST_SENSORS:
                seen = rotations_rad[chosen][:, working]
                narrow, place_m, least, least_x_m = self._narrow_bends(
                    working.tobytes(), seen, noise_rad[working], abs(signed[chosen])
                )
                narrow_x_m[chosen[narrow]] = place_m[narrow]
                # A fitted curve takes such a bend for noise, and may show less than the sensors do.
                raised = narrow & (abs(least) > abs(signed[chosen]))
                signed[chosen[raised]], x_m[chosen[raised]] = least[raised], least_x_m[raised]
        ratio, sd = abs(signed), profiles.curvature_sd_per_m * self._at_stations
        after = np.clip(np.searchsorted(analysis.stations_m, x_m), 1, sd.shape[1] - 1)
        upper = (abs(profiles.curvature_per_m) * self._at_stations + _SD_IN_BAND * sd).max(axis=1)
        near = np.maximum(sd[rows, after - 1], sd[rows, after])
        return Cracking(
            ratio,
            np.maximum(near, (upper - ratio) / _SD_IN_BAND),
            np.where(np.isnan(ratio), np.nan, x_m),
            signed * self._cracking(x_m),
            narrow_x_m,
        )

    def _scale_m(self, x_m: FloatArray) -> FloatArray:
        """What turns a curvature into a cracking ratio."""
        return np.asarray(self._stiffness(x_m) / self._cracking(x_m) * (x_m >= self._from_m))

    def _narrow_bends(
        self, mask: bytes, rotations_rad: FloatArray, noise_rad: FloatArray, ratio: FloatArray
    ) -> tuple[BoolArray, FloatArray, FloatArray, FloatArray]:
        """For each scan: whether it has one and where; its least possible ratio, and where."""
        middles_m, to_sharp, to_least = self._gaps(mask)
        error_rad = noise_rad.max() + _GAIN_ERROR * abs(rotations_rad).max(axis=1, keepdims=True)
        floor = np.full(len(middles_m), _NARROW_RATIO)
        floor[:_GAPS_AT_PLINTH] = _NARROW_RATIO_AT_PLINTH
        noise = _NARROW_DEVIATIONS * error_rad * np.linalg.norm(to_sharp, axis=0)
        sharp, least = abs(rotations_rad @ to_sharp), rotations_rad @ to_least
        sharp *= sharp > np.maximum(np.maximum(floor, noise), _NARROW_SHARE * ratio[:, None])
        at = np.argmax(abs(least), axis=1)
        place_m = middles_m[np.argmax(sharp, axis=1)]
        return sharp.max(axis=1) > 0, place_m, least[np.arange(len(at)), at], middles_m[at]

    def _gap_matrices(self, mask: bytes) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The gaps' middles, and matrices from rotations to each gap's sharp and mean ratio.

        The mean curvature in a gap is a lower bound for its peak. Its sharp part is what is left
        after twice taking away the straight line between the gaps on each side.
        """
        x_m = self._analysis.sensors_m[np.frombuffer(mask, np.bool_)]
        gaps_m, middles_m = np.diff(x_m), (x_m[:-1] + x_m[1:]) / 2
        count, turns = len(gaps_m), np.diff(np.eye(len(x_m)), axis=0)
        upper_share = np.diff(middles_m)[:-1] / (middles_m[2:] - middles_m[:-2])
        between = np.diag([1, *upper_share], 1) + np.diag([*(1 - upper_share), 1], -1)
        sharpen = np.linalg.matrix_power(np.eye(count) - between, 2) / 1.5
        scale_m = self._scale_m(middles_m)
        # Between two sensors that are very close, their errors would pass for a bend.
        least = turns.T * scale_m / np.maximum(gaps_m, np.median(gaps_m))
        return middles_m, (sharpen @ (turns / gaps_m[:, None])).T * scale_m, least
