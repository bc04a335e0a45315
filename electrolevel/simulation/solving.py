"""Solves the simulated dam's sections, in a process of its own.

The finite elements would otherwise leave some 50 MB in the demo's daemon for as long as it runs.
"""

import io
import subprocess
import sys
from dataclasses import replace

import numpy as np

from electrolevel.simulation import dam
from electrolevel.simulation.shapes import ShapeHistory

_ELEMENT_M = 4.0
# The rockfill is solved at these intervals, in days, while the reservoir fills and afterwards.
_FILLING_STEP_DAYS, _LATER_STEP_DAYS = 2.5, 10.0


def solve_sections(seed: int, last_day: float) -> dict[str, ShapeHistory]:
    """The true history of each section, from its first day to at least the given one."""
    command = [sys.executable, "-m", __spec__.name, str(seed), str(last_day)]
    written = io.BytesIO(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    return {name: ShapeHistory(*(np.load(written) for _ in range(3))) for name in dam.SECTIONS}


def _write_sections(seed: int, last_day: float) -> None:
    from electrolevel.simulation.rockfill import CrossSection, Rockfill

    filling = np.arange(0, dam.FILLED_ON_DAY, _FILLING_STEP_DAYS)
    later = np.arange(dam.FILLED_ON_DAY, last_day + _LATER_STEP_DAYS, _LATER_STEP_DAYS)
    days, written = np.concatenate([filling, later]), io.BytesIO()
    for number, section in enumerate(dam.SECTIONS.values()):
        height_m = dam.CREST_M - section.plinth_m
        slope = float(np.sqrt((section.length_m / height_m) ** 2 - 1))
        outline = CrossSection(
            height_m, slope, thickness_m=section.thickness_m, concrete_mpa=dam.CONCRETE_MPA
        )
        zones = (dam.WEAK_ZONE,) if section.name == dam.WEAK_SECTION else ()
        material = replace(dam.ROCKFILL, zones=zones, seed=10 * seed + number)
        rockfill = Rockfill(outline, material, _ELEMENT_M)
        shapes = [rockfill.advance(d, max(dam.level_on(d) - section.plinth_m, 0)) for d in days]
        curves = [(each.deflection_m, each.rotation_rad, each.moment_knm) for each in shapes]
        for array in (days, rockfill.x_m, np.array(curves)):
            np.save(written, array)
    sys.stdout.buffer.write(written.getvalue())


if __name__ == "__main__":
    _write_sections(int(sys.argv[1]), float(sys.argv[2]))
