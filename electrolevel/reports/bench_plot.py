"""The plot of a bench calibration: each sensor's curve above its residuals."""

import math
from pathlib import Path

import numpy as np
from numpy.polynomial.polynomial import polyval

from electrolevel.charts.colours import AMBER, BLUE, GREY
from electrolevel.importing.bench_calibration import BenchResults
from electrolevel.reports.figures import saved_figure


def plot_bench(results: BenchResults, path: Path) -> None:
    """Draw every fitted sensor."""
    across = min(4, len(results.fits))
    down = math.ceil(len(results.fits) / across)
    with saved_figure(path, 3.6 * across, 4.0 * down) as figure:
        grid = figure.add_gridspec(2 * down, across, height_ratios=[2, 1] * down)
        for number, (name, fit) in enumerate(results.fits.items()):
            row, column = divmod(number, across)
            curve = figure.add_subplot(grid[2 * row, column], title=name)
            misfit = figure.add_subplot(grid[2 * row + 1, column], sharex=curve)
            readings = results.sheet.readings[name]
            fine = np.linspace(np.nanmin(readings), np.nanmax(readings), 100)
            curve.plot(fine, polyval(fine, fit.coefficients), color=GREY, linewidth=1)
            misfit.axhline(0, color=GREY, linewidth=1)
            for axes, values in ((curve, results.tilts), (misfit, fit.residuals)):
                axes.plot(readings[fit.used], values[fit.used], "o", color=BLUE, markersize=4)
                axes.plot(readings[~fit.used], values[~fit.used], "x", color=AMBER)
                if fit.linear_range:
                    axes.axvspan(*fit.linear_range, color=BLUE, alpha=0.06)
            curve.set_ylabel(f"tilt ({results.unit})")
            misfit.set(xlabel="reading (shaded: linear range)", ylabel=f"residual ({results.unit})")
