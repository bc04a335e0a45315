"""The rows of the exports of the slab model and of openings. Call these inside a snapshot."""

import math
from collections.abc import Iterable, Sequence
from datetime import tzinfo

from electrolevel.exporting.tables import Export, Row, of_each_profile
from electrolevel.processing.profiles import MODEL, PROFILES
from electrolevel.results.model_state import model_verdict
from electrolevel.results.quality_flags import joined
from electrolevel.results.queries import GroupResults, Profile, figure
from electrolevel.spans import Span
from electrolevel.times import from_us

_ABOVE_WATER = "above the water line: the support is unknown, and the forecast rests on its trend"


def model(sections: Sequence[GroupResults], zone: tzinfo, span: Span) -> Export:
    """Each fit of the slab model, at each sensor and at both ends."""

    def rows_of(fit: Profile) -> list[Row]:
        quality, reason = model_verdict(fit)
        residuals = dict(zip(fit.facts["sensors_m"], fit.along("residual_rad"), strict=True))
        measured, expected = 1000 * fit.along("measured_m"), 1000 * fit.along("expected_m")
        support, forecast_knm = fit.along("support_kn_m3"), fit.along("forecast_knm")
        columns: list[Iterable[float]] = [
            measured,
            expected,
            measured - expected,
            fit.along("expected_knm"),
            [residuals.get(x_m, math.nan) for x_m in fit.facts["stations_m"]],
            support,
            support * fit.along("support_log_sd"),
            fit.along("support_ratio"),
            1000 * fit.along("forecast_m"),
            1000 * fit.along("forecast_sd_m"),
            forecast_knm,
            abs(forecast_knm) / fit.facts["cracking_knm"],
        ]
        levels = figure(fit.record["level_m"]), fit.facts["forecast_level_m"]
        return [
            (
                *(from_us(fit.time_us, zone), fit.section, x_m, *levels),
                *(figure(value, 6) for value in values),
                quality,
                joined(reason, _ABOVE_WATER * bool(x_m > fit.record["water_line_m"])),
                *(fit.settings_version, fit.outdated),
            )
            for x_m, *values in zip(fit.facts["stations_m"], *columns, strict=True)
        ]

    columns = (
        "time section x_m level_m forecast_level_m deflection_mm expected_mm residual_mm "
        "expected_moment_knm rotation_residual_rad support_kn_m3 support_sd_kn_m3 support_ratio "
        "forecast_mm forecast_sd_mm forecast_moment_knm forecast_moment_ratio quality reason "
        "settings outdated"
    )
    return Export(columns.split(), of_each_profile(sections, MODEL, span, rows_of))


def openings(sections: Sequence[GroupResults], zone: tzinfo, span: Span) -> Export:
    """The stress at each opening, for each profile."""

    def rows_of(profile: Profile) -> list[Row]:
        return [
            (
                *(from_us(profile.time_us, zone), profile.section, each.name, each.x_m),
                *(each.moment_knm, each.shear_kn, each.hole_stress_kpa, each.edge_stress_kpa),
                *(each.stress_sd_kpa, each.tensile_strength_kpa, each.stress_ratio),
                *(each.quality, each.reason, profile.settings_version, profile.outdated),
            )
            for each in profile.openings
        ]

    columns = (
        "time section opening x_m moment_knm shear_kn hole_stress_kpa edge_stress_kpa "
        "stress_sd_kpa tensile_strength_kpa stress_ratio quality reason settings outdated"
    )
    return Export(columns.split(), of_each_profile(sections, PROFILES, span, rows_of))
