"""The columns of `export profiles`, worked out for many profiles at once."""

from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from electrolevel.analysis.arrays import FloatArray
from electrolevel.exporting.arrays import figures
from electrolevel.exporting.columns import TIME, Arrays
from electrolevel.reasons import Code
from electrolevel.results.quantities import Output, shown_in
from electrolevel.results.records import Profile, stations_beside
from electrolevel.scans import Quality

INCREMENTAL, SEQUENTIAL = "incremental", "sequential"

_RELEASED = (
    "time section method x_m deflection_mm deflection_sd_mm moment_knm moment_ratio quality "
    "reason moment_sd_knm curvature_per_m curvature_sd_per_m disagreement_mm closure_mm "
    "level_m settings outdated moment_ratio_sd sensor"
)


def profile_headings() -> list[str]:
    """The columns' names. Quantities that no release has had come last, so that no column moves."""
    return list(dict.fromkeys([*_RELEASED.split(), *(q.name for q in shown_in(Output.EXPORT))]))


def profile_columns(
    named: Sequence[tuple[str, Profile]], sensors: Collection[str] | None
) -> Arrays:
    """The rows of some profiles, each given with its section's name: all, or these sensors'."""
    profiles = [profile for _, profile in named]
    counts = np.array([len(profile.facts.stations_m) for profile in profiles])
    # A point is one station of one profile. Each profile's points come once for each method.
    owner = np.repeat(np.arange(len(profiles)), counts)
    order = np.argsort(np.tile(owner, 2), kind="stable")
    is_sequential, point = np.divmod(order, len(owner))

    def at_points(read: Callable[[Profile], Any]) -> FloatArray:
        return np.concatenate([read(profile) for profile in profiles])

    def of_profiles(values: Any, dtype: Any = None) -> NDArray[Any]:
        return np.asarray(np.asarray(values, dtype)[owner[point]])

    def of_methods(incremental: Any, sequential: NDArray[Any]) -> NDArray[Any]:
        return np.concatenate([np.broadcast_to(incremental, len(owner)), sequential])[order]

    def in_mm(read: Callable[[Profile], Any], digits: int = 12) -> FloatArray:
        return figures(1000 * at_points(read), digits)

    def bending(read: Callable[[Profile], Any], digits: int = 12) -> FloatArray:
        return of_methods(np.nan, figures(at_points(read), digits))

    ratios = at_points(lambda p: p.moment_ratios)
    closures_m = np.array([(p.incremental_closure_m, p.sequential_closure_m) for p in profiles])
    columns = {
        "time": of_profiles([p.time_us for p in profiles], TIME),
        "section": of_profiles([name for name, _ in named], object),
        "method": np.array([INCREMENTAL, SEQUENTIAL], object)[is_sequential],
        "x_m": at_points(lambda p: p.facts.stations_m)[point],
        "deflection_mm": of_methods(
            in_mm(lambda p: p.incremental_m), in_mm(lambda p: p.sequential_m)
        ),
        "deflection_sd_mm": of_methods(
            in_mm(lambda p: p.incremental_sd_m, 4), in_mm(lambda p: p.sequential_sd_m, 4)
        ),
        "moment_knm": bending(lambda p: p.moments_knm),
        "moment_ratio": of_methods(np.nan, figures(ratios)),
        "moment_sd_knm": bending(lambda p: p.moments_sd_knm, 4),
        "curvature_per_m": bending(lambda p: p.curvature_per_m),
        "curvature_sd_per_m": bending(lambda p: p.curvature_sd_per_m, 4),
        "closure_mm": figures(1000 * closures_m.ravel(), 6)[2 * owner[point] + is_sequential],
        "settings": of_profiles([p.settings_version for p in profiles]),
        "outdated": of_profiles([p.outdated for p in profiles]),
        "moment_ratio_sd": bending(lambda p: p.moment_ratios_sd, 4),
        "sensor": np.array([n for p in profiles for n in p.facts.station_sensors], object)[point],
    }
    for each in shown_in(Output.EXPORT):
        columns[each.name] = of_profiles(figures([each.read(p) for p in profiles], each.digits))
    verdicts = _verdicts(profiles, owner, ratios > 1)[order]
    columns["quality"], columns["reason"] = verdicts.T
    no_value = np.isnan(columns["deflection_mm"]) & np.isnan(columns["curvature_per_m"])
    columns["quality"][no_value] = Quality.MISSING.value
    if sensors is None:
        return columns
    chosen = np.array([name in sensors for name in columns["sensor"].tolist()])
    return {name: values[chosen] for name, values in columns.items()}


def _verdicts(
    profiles: Sequence[Profile], owner: NDArray[Any], cracked: NDArray[Any]
) -> NDArray[Any]:
    """The quality and the reason at each point: of the incremental analysis, then the other."""
    verdicts = [profile.verdict for profile in profiles]
    plain = np.array([(quality.value, str(reason)) for quality, reason in verdicts], object)[owner]
    bent, suspect = plain.copy(), Quality.SUSPECT.value
    for at in np.flatnonzero(cracked).tolist():
        bent[at] = suspect, str(verdicts[owner[at]][1] + Code.CRACKED())
    for at, profile in enumerate(profiles):
        if narrow := profile.narrow_bend:
            beside = stations_beside(profile.facts, profile.narrow_bend_x_m)
            beside += np.searchsorted(owner, at)
            bent[beside] = suspect, str(verdicts[at][1] + narrow)
    return np.concatenate([plain, bent])
