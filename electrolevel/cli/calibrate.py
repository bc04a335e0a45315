"""The `calibrate` command, which works out sensors' calibration factors from a bench sheet."""

from __future__ import annotations

import json
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from electrolevel.cli.import_files import Decimal, Encoding, Sheet
from electrolevel.cli.options import DEFAULT_SITE, AsJson, Config, Plot
from electrolevel.cli.terminal import print_message, print_table
from electrolevel.errors import InputError

if TYPE_CHECKING:
    from electrolevel.importing.bench_calibration import BenchResults


def calibrate(
    path: Annotated[Path, typer.Argument(metavar="SHEET", help="The bench sheet.")],
    length_m: Annotated[float | None, typer.Option(help="The bar's length.")] = None,
    unit: Annotated[str | None, typer.Option(help="Of the factors; by default deg.")] = None,
    dummy: Annotated[str | None, typer.Option(help="The reference sensor's column.")] = None,
    dummy_factor: Annotated[float | None, typer.Option(help="Its factor.")] = None,
    degree: Annotated[int, typer.Option(min=1, max=7, help="Above 1, fit a polynomial.")] = 1,
    tolerance_percent: Annotated[
        float, typer.Option(min=0, help="The misfit that ends the linear range, as % of its span.")
    ] = 0.5,
    plot: Plot = None,
    as_json: AsJson = False,
    live: Annotated[
        str | None, typer.Option(metavar="DEVICE", help="First fill the sheet from this device.")
    ] = None,
    samples: Annotated[int, typer.Option(min=1, max=1000, help="Scans at each live step.")] = 5,
    config: Config = DEFAULT_SITE,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet_name: Sheet = None,
) -> None:
    """Work out calibration factors from a bench sheet."""
    from electrolevel.importing.bench_calibration import calibrate_sheet
    from electrolevel.importing.bench_sheet import read_bench_sheet

    if live:
        from electrolevel.cli.live_bench import take_steps
        from electrolevel.config import load_site

        take_steps(path, load_site(config).site, live, length_m, samples)
    given: dict[str, Any] = {
        "length_m": length_m,
        "unit": unit,
        "dummy": dummy,
        "dummy_factor": dummy_factor,
    }
    sheet = read_bench_sheet(path, decimal, encoding, sheet_name)
    sheet = replace(sheet, **{key: value for key, value in given.items() if value is not None})
    results = calibrate_sheet(sheet, degree, tolerance_percent / 100)
    if plot and results.fits:
        from electrolevel.reports.bench_plot import plot_bench

        plot_bench(results, plot)
    if as_json:
        print(json.dumps(results.plain(), indent=2))
    elif results.fits:
        _print(results)
    for warning in results.warnings:
        print_message(warning)
    if results.failures:
        raise InputError("\n".join(results.failures))


def _print(results: BenchResults) -> None:
    unit = results.unit
    rows = [
        (
            name,
            f"{fit.coefficients[1]:.7g}" if len(fit.coefficients) == 2 else "see below",
            f"{fit.standard_errors[1]:.2g}" if len(fit.coefficients) == 2 else "-",
            f"{fit.r_squared:.7f}",
            f"{abs(fit.residuals[fit.used]).max():.2g}",
            f"{fit.used.sum()} of {len(fit.used)}",
            "{:.6g} to {:.6g}".format(*fit.linear_range) if fit.linear_range else "none",
        )
        for name, fit in results.fits.items()
    ]
    headings = (
        f"factor {unit}",
        "std error",
        "R²",
        f"worst residual {unit}",
        "steps",
        "linear range",
    )
    print_table(("sensor", *headings), rows, "<>>>>>")
    print(f"\nResiduals in {unit}; * is outside the linear range")
    steps = [
        [f"{1000 * lift:g}", f"{results.tilts[at]:.6g}"]
        + [
            f"{fit.residuals[at]:z.2e}{' ' if fit.used[at] else '*'}"
            for fit in results.fits.values()
        ]
        for at, lift in enumerate(results.sheet.lifts_m)
    ]
    print_table(("lift mm", "tilt", *results.fits), steps, ">" * (2 + len(results.fits)))
    print(f"\n{results.site_text()}")
