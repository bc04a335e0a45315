"""Fits each sensor's calibration from a bench sheet, and formats it for the site file."""

import json
import re
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np

from electrolevel.analysis.arrays import FloatArray
from electrolevel.analysis.bench import BenchFit, bench_angle, fit_bench
from electrolevel.analysis.calibration import from_radians
from electrolevel.config.sensors import AngleUnit
from electrolevel.errors import InputError, did_you_mean
from electrolevel.importing.bench_sheet import BenchSheet

_DUMMY_AGREES_WITHIN = 0.02


@dataclass(frozen=True)
class BenchResults:
    """The fits of one sheet."""

    sheet: BenchSheet
    unit: str
    tilts: FloatArray
    fits: dict[str, BenchFit]
    warnings: list[str]
    failures: list[str]

    def site_text(self) -> str:
        """The calibrations, to paste into a site file."""
        lines = ["sensors:"]
        for name, fit in self.fits.items():
            if len(fit.coefficients) == 2:
                keys = f"factor: {fit.coefficients[1]:.7g}"
            else:
                keys = f"polynomial: {list(fit.coefficients)}"
            keys += f", unit: {self.unit}"
            if fit.linear_range:
                keys += ", linear_range: [{:.9g}, {:.9g}]".format(*fit.linear_range)
            key = name if re.fullmatch(r"\w[\w.-]*", name) else json.dumps(name, ensure_ascii=False)
            lines.append(f"  {key}: {{{keys}}}")
        return "\n".join(lines)

    def plain(self) -> dict[str, Any]:
        """All the results, as values that JSON can hold."""

        def listed(values: FloatArray) -> list[float | None]:
            return [None if np.isnan(value) else value for value in values.tolist()]

        sensors = {
            name: {
                "factor": fit.coefficients[1] if len(fit.coefficients) == 2 else None,
                "standard_error": fit.standard_errors[1] if len(fit.coefficients) == 2 else None,
                "polynomial": fit.coefficients,
                "standard_errors": fit.standard_errors,
                "r_squared": fit.r_squared,
                "linear_range": fit.linear_range,
                "residuals": listed(fit.residuals),
                "used": fit.used.tolist(),
            }
            for name, fit in self.fits.items()
        }
        return {"unit": self.unit, "tilts": listed(self.tilts), "sensors": sensors}


def calibrate_sheet(sheet: BenchSheet, degree: int, tolerance: float) -> BenchResults:
    """Fit every sensor. One that cannot be fitted is a failure, and does not stop the rest."""
    unit = sheet.unit or "deg"
    if unit not in get_args(AngleUnit):
        hint = did_you_mean(unit, get_args(AngleUnit))
        raise InputError(f'{sheet.name}: "{unit}" is not a unit of tilt.{hint}')
    steps = len(np.unique(sheet.lifts_m))
    if steps < degree + 2:
        raise InputError(
            f"{sheet.name}: too few steps: it has {steps} different lifts, and a fit of degree "
            f"{degree} needs {degree + 2} to tell its error. Add steps."
        )
    results = BenchResults(sheet, unit, np.empty(len(sheet.lifts_m)), {}, [], [])
    dummy = _dummy_column(sheet)
    results.tilts[:] = _tilts(sheet, dummy, unit, results.warnings)
    for name, readings in sheet.readings.items():
        if name == dummy:
            continue
        try:
            fit = results.fits[name] = fit_bench(readings, results.tilts, degree, tolerance)
        except ValueError as error:
            results.failures.append(f"{sheet.name}: {name} cannot be calibrated: {error}.")
            continue
        if fit.linear_range is None:
            line = sheet.lines[int(np.nanargmax(np.abs(fit.residuals)))]
            results.warnings.append(
                f"{sheet.name}:{line}: {name} is nowhere within {100 * tolerance:g} % of its fit, "
                "and is furthest here. Check this reading, or try --degree 3."
            )
    return results


def _dummy_column(sheet: BenchSheet) -> str | None:
    by_folded = {name.casefold(): name for name in sheet.readings}
    wanted = sheet.dummy or "dummy"
    found = by_folded.get(wanted.casefold())
    if found is None and (sheet.dummy or sheet.dummy_factor is not None):
        hint = did_you_mean(wanted, sheet.readings)
        raise InputError(f'{sheet.name}: there is no column "{wanted}" for the dummy.{hint}')
    if found and not sheet.dummy_factor:
        raise InputError(f"{sheet.name}: the dummy has no factor. Give it with --dummy-factor.")
    return found


def _tilts(sheet: BenchSheet, dummy: str | None, unit: str, warnings: list[str]) -> FloatArray:
    geometric = None
    if sheet.length_m is not None:
        if not np.abs(sheet.lifts_m).max() < sheet.length_m < np.inf:
            raise InputError(
                f"{sheet.name}: a bar of {sheet.length_m:g} m is no longer than its lifts. "
                "Check the length, and the unit in the lifts' heading."
            )
        geometric = from_radians(bench_angle(sheet.lifts_m, sheet.length_m), unit)
    if dummy is None or sheet.dummy_factor is None:
        if geometric is None:
            raise InputError(
                f'{sheet.name}: the bar has no length. Add a row "bar_length_m" above the '
                "headings, or give --length-m."
            )
        return geometric
    readings = sheet.readings[dummy]
    level = int(np.argmin(np.where(np.isnan(readings), np.inf, np.abs(sheet.lifts_m))))
    tilts: FloatArray = sheet.dummy_factor * (readings - readings[level])
    if geometric is not None and np.isfinite(readings[level]):
        tilts += geometric[level]
        apart = np.nanmax(np.abs(tilts - geometric)) / np.ptp(geometric)
        if apart > _DUMMY_AGREES_WITHIN:
            warnings.append(
                f"{sheet.name}: the dummy and the lifts differ by {100 * apart:.1f} % of the span. "
                "Check the dummy's factor, its sign and unit, and the bar's length."
            )
    return tilts
