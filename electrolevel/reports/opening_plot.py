"""Plots the stress field around an opening."""

from pathlib import Path

import numpy as np
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator

from electrolevel.analysis.openings.field import stress_field
from electrolevel.analysis.openings.member import Member
from electrolevel.charts.colours import GREY
from electrolevel.reports.figures import saved_figure


def plot_opening(member: Member, path: Path) -> None:
    """Draw the tension in the member and, to its own scale, around the hole."""
    with saved_figure(path, 11, 4) as figure:
        field = stress_field(member)
        tension = np.maximum(field.principal_kpa, 0)
        height, radius = member.height_m, member.diameter_m / 2
        near = min(2 * radius, height / 2)
        views = {"The member": (height, height / 2), "Around the hole": (near, near)}
        panels = figure.subplots(1, 2, width_ratios=(2, 1))
        for axes, (title, (wide, high)) in zip(panels, views.items(), strict=True):
            # The mesh's outer nodes are on the edge but for rounding.
            shown = (abs(field.x_m) <= 1.001 * wide) & (abs(field.y_m) <= 1.001 * high)
            levels = MaxNLocator(14).tick_values(0, tension[shown].max() or 1)
            colours = axes.tricontourf(
                field.x_m,
                field.y_m,
                field.triangles,
                np.minimum(tension, levels[-1]),
                levels=levels,
                cmap="YlOrRd",
            )
            axes.add_patch(Circle((0, 0), radius, facecolor="white", edgecolor=GREY))
            axes.set(title=title, xlabel="x, m", ylabel="y, m", aspect="equal")
            axes.set(xlim=(-wide, wide), ylim=(-high, high))
            axes.grid(visible=False)
            figure.colorbar(colours, cax=axes.inset_axes((1.03, 0, 0.06 * high / wide, 1)))
        figure.suptitle(
            f"Principal tension by finite elements, kPa: M = {member.moment_knm:g} kN·m,"
            f" V = {member.shear_kn:g} kN, hole {member.diameter_m:g} m,"
            f" section {height:g} × {member.thickness_m:g} m"
        )
