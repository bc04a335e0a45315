"""Works out a stored profile's values at its stations, which would take too much room to store.

They follow from its rotations, a few stored numbers, and the settings in its facts.
"""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from electrolevel.analysis.profile import ProfileAnalysis, Profiles

if TYPE_CHECKING:
    from electrolevel.results.records import ProfileBlock


def derive_stations(block: ProfileBlock) -> None:
    """Fill a block's derived columns. A profile gets the same digits in any block."""
    facts = block.facts
    if facts.analysis is None:
        return
    analysis = _analysis(tuple(facts.sensors_m), tuple(facts.stations_m), **facts.analysis)
    for stretch, rotations_rad, noise_rad in block.by_noise():
        put_fit(stretch, analysis(rotations_rad, noise_rad, separately=True))
    add_origin(block)
    add_survey_doubt(block)


def put_fit(block: ProfileBlock, profiles: Profiles) -> None:
    """Take the results of both analyses, which count from an end that has not moved."""
    for each in block.derived_columns():
        setattr(block, each.name, getattr(profiles, each.name))


def add_origin(block: ProfileBlock) -> None:
    """Add the movement of the end that the profiles start from, and its uncertainty."""
    if not (block.origin_m.any() or block.origin_sd_m.any()):
        return
    moved_m = block.origin_m[:, None]
    block.incremental_m += moved_m
    block.sequential_m += moved_m
    _widen(block, np.where(np.isnan(moved_m), np.nan, block.origin_sd_m[:, None]))


def add_survey_doubt(block: ProfileBlock) -> None:
    """Widen the bands by an open misclosure, or by the uncertainty of an adjustment."""
    if not (block.open_closure_m.any() or block.adjustment_m.any() or block.adjustment_sd_m.any()):
        return
    share = np.array(block.facts.stations_m) / block.facts.stations_m[-1]
    # Nothing says where along the line the error lies, so it may be nearly whole low down.
    misclosure_m = np.outer(block.open_closure_m, np.sqrt(share))
    spread_m = np.outer(block.adjustment_m / 2, np.sqrt(share * (1 - share)))
    _widen(
        block, np.hypot(np.hypot(misclosure_m, spread_m), np.outer(block.adjustment_sd_m, share))
    )


def _widen(block: ProfileBlock, added_m: Any) -> None:
    block.incremental_sd_m = np.hypot(block.incremental_sd_m, added_m)
    block.sequential_sd_m = np.hypot(block.sequential_sd_m, added_m)


@lru_cache(maxsize=16)
def _analysis(
    sensors_m: tuple[float, ...], stations_m: tuple[float, ...], **settings: Any
) -> ProfileAnalysis:
    return ProfileAnalysis(
        sensors_m, stations_m[-1], stations_m=stations_m, for_drawing=True, **settings
    )
