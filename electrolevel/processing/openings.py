"""The stress at a section's openings, from the measured moment and shear."""

from dataclasses import replace

import numpy as np

from electrolevel.analysis.openings.fem import unit_stresses
from electrolevel.analysis.profile import Profiles
from electrolevel.config.sections import Section
from electrolevel.results.columns import Facts
from electrolevel.results.records import ProfileBlock
from electrolevel.results.strip import strip_at

_STEP_M = 0.01


class Openings:
    """Ducts that cross one section, within the slab's thickness."""

    def __init__(self, section: Section) -> None:
        assert section.slab is not None
        self._openings = section.openings
        self.x_m = x = np.array([opening.x_m for opening in section.openings.values()])
        self._strip = strip_at(section.slab, section.length_m, x)
        ends = np.clip([x - _STEP_M, x + _STEP_M], 0, section.length_m)
        below, above = (strip_at(section.slab, section.length_m, e).stiffness_knm2 for e in ends)
        self._taper_knm = (above - below) / (ends[1] - ends[0])

    def described_in(self, facts: Facts) -> Facts:
        """The facts of a section, with what a reader of the stored stresses needs."""
        return replace(
            facts,
            openings=list(self._openings),
            openings_m=self.x_m.tolist(),
            tensile_strength_kpa=1000 * self._strip.tensile_strength_mpa,
        )

    def fill(self, records: ProfileBlock, profiles: Profiles) -> None:
        """Put each opening's moment, shear and stresses into profile records."""
        for at, opening in enumerate(self._openings.values()):
            height, stiffness = self._strip.thickness_m[at], self._strip.stiffness_knm2[at]
            curvature, slope = profiles.bending[:, :, at].T
            curvature_sd, slope_sd = profiles.bending_sd[:, :, at].T
            moment, shear = (
                stiffness * curvature,
                stiffness * slope + self._taper_knm[at] * curvature,
            )
            unit = unit_stresses(float(opening.diameter_m / height))
            spread = np.maximum(
                *unit.peaks(height, 1.0, stiffness * curvature_sd, stiffness * slope_sd)
            )
            records.opening_knm[:, at], records.opening_kn[:, at] = moment, shear
            records.hole_kpa[:, at], records.edge_kpa[:, at] = unit.peaks(
                height, 1.0, moment, shear
            )
            records.opening_sd_kpa[:, at] = spread
