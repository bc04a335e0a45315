"""Draws the answer to a problem file."""

from collections.abc import Mapping
from pathlib import Path

from electrolevel.analysis.arrays import FloatArray
from electrolevel.charts.colours import BLUE, GREY
from electrolevel.reports.figures import saved_figure

_LABELS = {
    "x_m": "x (m)",
    "t_s": "Time (s)",
    "x": "x",
    "deflection_m": "Deflection (m)",
    "rotation_rad": "Rotation (rad)",
    "moment_knm": "Moment (kN·m)",
    "shear_kn": "Shear (kN)",
    "displacement_m": "Displacement (m)",
    "tension_kn": "Tension (kN)",
}


def plot_solution(results: Mapping[str, FloatArray], title: str, path: Path) -> None:
    """A panel for each result or mode, against the first entry of `results`."""
    along, *others = results
    if "modes" in results:
        modes = enumerate(zip(results["critical_loads_kn"], results["modes"], strict=True), 1)
        curves = {f"Mode {n}\n{load:.6g} kN": mode for n, (load, mode) in modes}
    else:
        curves = {_LABELS[name]: results[name] for name in others}
    with saved_figure(path, 8, 1.5 + 1.6 * len(curves)) as figure:
        figure.suptitle(title)
        panels = figure.subplots(len(curves), sharex=True, squeeze=False)[:, 0]
        for panel, (label, values) in zip(panels, curves.items(), strict=True):
            panel.axhline(0, color=GREY, linewidth=0.8)
            panel.fill_between(results[along], values, color=BLUE, alpha=0.1, linewidth=0)
            panel.plot(results[along], values, color=BLUE)
            panel.set_ylabel(label)
        panels[-1].set_xlabel(_LABELS[along])
        if "deflection_m" in results:
            panels[0].invert_yaxis()  # A beam sags under a positive load.
        figure.align_ylabels()
