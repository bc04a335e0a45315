"""A stored profile as smooth curves to draw, measured from the baseline or from any other date."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from electrolevel.analysis.arrays import FloatArray
from electrolevel.analysis.profile import ProfileAnalysis
from electrolevel.results.quality_flags import Remark
from electrolevel.results.queries import GroupResults, Profile
from electrolevel.results.strip import strip_at

_POINTS = 81


@dataclass(frozen=True)
class Curves:
    """Arrays along `x_m`, but for the sensors' own. NaN is no value."""

    x_m: FloatArray
    sensors: list[str]
    sensors_m: FloatArray
    rotation_mrad: FloatArray
    """At the sensors."""
    fitted_rotation_mrad: FloatArray
    incremental_mm: FloatArray
    sequential_mm: FloatArray
    sequential_sd_mm: FloatArray
    moment_knm: FloatArray
    """Always since the baseline: it is the whole moment that cracks a slab."""
    moment_sd_knm: FloatArray
    cracking_knm: FloatArray


def curves_of(results: GroupResults, profile: Profile, reference: Profile | None = None) -> Curves:
    """The curves of a profile. With a reference, rotation and deflection are those since then.

    The difference of the rotations is analysed afresh, so the band is that of the movement.
    """
    group, section, facts = results.group, results.group.section, profile.facts
    assert section is not None
    whole = profile.along("rotation_rad")
    rotations, names = whole, facts["sensors"]
    if reference is not None:
        then = dict(zip(reference.facts["sensors"], reference.along("rotation_rad"), strict=True))
        rotations = whole - [then.get(name, np.nan) for name in names]
    fit, length_m = section.sequential, facts["stations_m"][-1]
    analysis = _analysis(
        tuple(facts["sensors_m"]),
        length_m,
        section.incremental.rule,
        *((fit.fit, fit.degree) if fit.unknowns <= len(names) else ("auto", None)),
        fit.plinth == "hinged",
        fit.crest == "hinged",
        section.anchors.at_crest,
    )
    zeros = results.progress.zeros
    current = zeros is not None and not profile.outdated and len(zeros.sensors) == len(names)
    noise = (
        zeros.noise_at(group, profile.time_us) if zeros and current else np.full(len(names), 1.4e-5)
    )
    if any(each and each.record["remarks"] & Remark.TOO_FEW for each in (profile, reference)):
        rotations = rotations * np.nan
    total = analysis(whole * (np.nan if profile.record["remarks"] & Remark.TOO_FEW else 1), noise)
    moved = total if reference is None else analysis(rotations, noise)
    end = -1 if section.anchors.at_crest else 0
    anchor = profile.along("sequential_m")[end] - (
        reference.along("sequential_m")[end] if reference else 0
    )
    anchor_sd = profile.along("sequential_sd_m")[end]
    x = analysis.stations_m
    strip = section.slab and strip_at(section.slab, length_m, x)
    stiffness, cracking = (strip.stiffness_knm2, strip.cracking_knm) if strip else (x * np.nan,) * 2
    return Curves(
        x,
        names,
        analysis.sensors_m,
        1000 * rotations,
        1000 * np.gradient(moved.sequential_m[0], x, edge_order=2),
        1000 * (moved.incremental_m[0] + anchor),
        1000 * (moved.sequential_m[0] + anchor),
        1000 * np.hypot(moved.sequential_sd_m[0], anchor_sd),
        stiffness * total.curvature_per_m[0],
        stiffness * total.curvature_sd_per_m[0],
        cracking,
    )


@lru_cache(maxsize=8)
def _analysis(
    sensors_m: tuple[float, ...],
    length_m: float,
    rule: str,
    fit: str,
    degree: int | None,
    hinged: bool,
    hinged_crest: bool,
    at_crest: bool,
) -> ProfileAnalysis:
    stations = np.unique([0.0, length_m, *sensors_m])
    steps = max(2, _POINTS // len(stations))
    places = np.arange((len(stations) - 1) * steps + 1) / steps
    return ProfileAnalysis(
        sensors_m,
        length_m,
        rule=rule,
        fit=fit,
        degree=degree,
        hinged=hinged,
        hinged_crest=hinged_crest,
        origin_m=length_m if at_crest else 0.0,
        stations_m=np.interp(places, np.arange(len(stations)), stations),
        for_drawing=True,
    )
