"""The rows of the exports of the slab model and of openings. Call these inside a snapshot."""

import math
from collections.abc import Collection, Iterable, Sequence
from datetime import tzinfo

import numpy as np

from electrolevel.exporting.columns import Export, Row
from electrolevel.exporting.tables import rows_in_time_order
from electrolevel.reasons import Code
from electrolevel.results.model_state import model_state
from electrolevel.results.queries import GroupResults
from electrolevel.results.records import Fit, Profile, figure
from electrolevel.spans import Span
from electrolevel.times import from_us


def model(
    sections: Sequence[GroupResults], zone: tzinfo, span: Span, sensors: Collection[str] | None
) -> Export:
    """Each fit of the slab model: at these sensors, or at each sensor and at both ends."""

    def rows_of(section: str, fit: Fit) -> list[Row]:
        quality, reason = fit.verdict
        residuals = dict(zip(fit.facts.sensors_m, fit.residual_rad, strict=True))
        measured, expected = 1000 * fit.measured_m, 1000 * fit.expected_m
        support, forecast_knm = fit.support_kn_m3, fit.forecast_knm
        columns: list[Iterable[float]] = [
            measured,
            expected,
            measured - expected,
            fit.expected_knm,
            [residuals.get(x_m, math.nan) for x_m in fit.facts.stations_m],
            support,
            support * fit.support_log_sd,
            fit.support_ratio,
            1000 * fit.forecast_m,
            1000 * fit.forecast_sd_m,
            forecast_knm,
            abs(forecast_knm) / np.asarray(fit.facts.cracking_knm),
        ]
        # These are new since the first release, so they come last.
        later: list[Iterable[float]] = [
            fit.forecast_sd_knm / np.asarray(fit.facts.cracking_knm),
            fit.cracking_void_m,
            fit.sensor_spacing_m,
        ]
        state = model_state(fit)
        whole = state.kind, state.fitzpatrick_modulus_mpa, state.deflection_percent_of_height
        levels = figure(fit.level_m), fit.facts.forecast_level_m
        return [
            (
                *(from_us(fit.time_us, zone), section, x_m, *levels),
                *(figure(value, 6) for value in values[: len(columns)]),
                quality,
                str(reason + Code.ABOVE_WATER().when(x_m > fit.water_line_m)),
                *(fit.settings_version, fit.outdated),
                *(figure(value, 4) for value in values[len(columns) :]),
                *whole,
            )
            for sensor, x_m, *values in zip(
                fit.facts.station_sensors, fit.facts.stations_m, *columns, *later, strict=True
            )
            if sensors is None or sensor in sensors
        ]

    columns = (
        "time section x_m level_m forecast_level_m deflection_mm expected_mm residual_mm "
        "expected_moment_knm rotation_residual_rad support_kn_m3 support_sd_kn_m3 support_ratio "
        "forecast_mm forecast_sd_mm forecast_moment_knm forecast_moment_ratio quality reason "
        "settings outdated forecast_moment_ratio_sd cracking_void_m sensor_spacing_m kind "
        "fitzpatrick_modulus_mpa deflection_percent_of_height"
    )
    return Export(columns.split(), rows_in_time_order(sections, lambda r: r.fits(span), rows_of))


def openings(sections: Sequence[GroupResults], zone: tzinfo, span: Span) -> Export:
    """The stress at each opening, for each profile."""

    def rows_of(section: str, profile: Profile) -> list[Row]:
        return [
            (
                *(from_us(profile.time_us, zone), section, each.name, each.x_m),
                *(each.moment_knm, each.shear_kn, each.hole_stress_kpa, each.edge_stress_kpa),
                *(each.stress_sd_kpa, each.tensile_strength_kpa, each.stress_ratio),
                *(each.quality, str(each.reason), profile.settings_version, profile.outdated),
            )
            for each in profile.openings
        ]

    columns = (
        "time section opening x_m moment_knm shear_kn hole_stress_kpa edge_stress_kpa "
        "stress_sd_kpa tensile_strength_kpa stress_ratio quality reason settings outdated"
    )
    return Export(
        columns.split(), rows_in_time_order(sections, lambda r: r.profiles(span), rows_of)
    )
