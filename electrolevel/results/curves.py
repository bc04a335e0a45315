"""A stored profile as smooth curves to draw, measured from the baseline or from any other date."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from electrolevel.analysis.arrays import FloatArray
from electrolevel.analysis.profile import ProfileAnalysis
from electrolevel.config.sections import Section
from electrolevel.results.quality_flags import Remark
from electrolevel.results.queries import GroupResults
from electrolevel.results.records import Profile
from electrolevel.results.strip import strip_at

_POINTS = 81
# Outdated results have no known noise. This is that of a difference of two default readings.
_USUAL_NOISE_RAD = 1.4e-5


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

    Results are stored at the stations only. The shape between them is fitted again, with the
    settings that the profile was made with, and is made to pass through the stored values. With a
    reference, the difference of the rotations is analysed, so the band is that of the movement.
    """
    facts, section = profile.facts, _section_as_it_was(results, profile)
    rotations, names, fit = profile.rotation_rad, facts.sensors, section.sequential
    if reference is not None:
        then = dict(zip(reference.facts.sensors, reference.rotation_rad, strict=True))
        rotations = rotations - [then.get(name, np.nan) for name in names]
    analysis = _analysis(
        tuple(facts.sensors_m),
        facts.stations_m[-1],
        section.incremental.rule,
        *((fit.fit, fit.degree) if fit.unknowns <= len(names) else ("auto", None)),
        fit.plinth == "hinged",
        fit.crest == "hinged",
        section.anchors.at_crest,
    )
    x, zeros = analysis.stations_m, results.progress.zeros
    noise = np.full(len(names), _USUAL_NOISE_RAD)
    if zeros and not profile.outdated:
        noise = zeros.noise_at(results.group, profile.time_us)

    def through(stored: FloatArray, curve: FloatArray) -> FloatArray:
        apart = stored - np.interp(facts.stations_m, x, curve)
        return np.asarray(curve + np.interp(x, facts.stations_m, apart))

    whole = analysis(profile.rotation_rad, noise)
    incremental = through(profile.incremental_m, whole.incremental_m[0])
    sequential = through(profile.sequential_m, whole.sequential_m[0])
    end = -1 if section.anchors.at_crest else 0
    anchor_sd = profile.sequential_sd_m[end]
    sd = through(profile.sequential_sd_m, np.hypot(whole.sequential_sd_m[0], anchor_sd))
    shape = whole.sequential_m[0]
    if any(each and each.remarks & Remark.TOO_FEW for each in (profile, reference)):
        rotations, shape = rotations * np.nan, shape * np.nan
    if reference is not None:
        moved = analysis(rotations, noise)
        anchor, shape = (
            profile.sequential_m[end] - reference.sequential_m[end],
            moved.sequential_m[0],
        )
        incremental, sequential = moved.incremental_m[0] + anchor, shape + anchor
        sd = np.hypot(moved.sequential_sd_m[0], anchor_sd)
    strip = section.slab and strip_at(section.slab, facts.stations_m[-1], x)
    stiffness, cracking = (strip.stiffness_knm2, strip.cracking_knm) if strip else (x * np.nan,) * 2
    return Curves(
        x,
        names,
        analysis.sensors_m,
        1000 * rotations,
        1000 * np.gradient(shape, x, edge_order=2),
        *(1000 * incremental, 1000 * sequential, 1000 * sd),
        through(profile.moments_knm, stiffness * whole.curvature_per_m[0]),
        through(profile.moments_sd_knm, stiffness * whole.curvature_sd_per_m[0]),
        through(np.asarray(facts.cracking_knm or np.nan), cracking),
    )


def _section_as_it_was(results: GroupResults, profile: Profile) -> Section:
    """The settings that made a profile. Older releases did not store them, so today's stand in."""
    if profile.outdated and profile.facts.section:
        return Section.model_validate(profile.facts.section)
    assert results.group.section is not None
    return results.group.section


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
