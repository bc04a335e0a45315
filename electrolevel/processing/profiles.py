"""The `profiles` product: both analyses of a section, at each time."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from electrolevel.analysis.arrays import BoolArray, FloatArray, IntArray
from electrolevel.analysis.closure import Adjustment, adjustment
from electrolevel.analysis.cracking import Cracking, CrackingCheck
from electrolevel.analysis.peaks import largest
from electrolevel.analysis.profile import ProfileAnalysis, Profiles
from electrolevel.processing.openings import Openings
from electrolevel.processing.rotations import Rotations
from electrolevel.results.columns import Facts
from electrolevel.results.groups import Group, stations_of
from electrolevel.results.quality_flags import UNUSABLE, Mark, Remark
from electrolevel.results.records import ProfileBlock, SurveyBlock
from electrolevel.results.stations import add_origin, add_survey_doubt, put_fit
from electrolevel.results.strip import strip_at
from electrolevel.results.unread import in_service, is_partial
from electrolevel.results.zeros import Zeros
from electrolevel.times import DAY_US, LATEST

_METRES_PER = {"m": 1.0, "mm": 0.001}
# The default limit on the disagreement: this length plus this share of the largest deflection.
_AGREEMENT_M, _AGREEMENT_SHARE = 0.002, 0.02
# The fastest drift of all sensors that is taken off without a person's word: 0.2 mrad a year.
_DRIFT_RAD_A_DAY = 2e-4 / 365
_KEYS_FOR_DRAWING = {"length_m", "sensors", "slab", "incremental", "sequential", "anchors"}


class ProfileMaker:
    """Makes one section's profiles."""

    def __init__(self, group: Group) -> None:
        assert group.section is not None
        self._group = group
        self._section = section = group.section
        self._origin = "crest" if section.anchors.at_crest else "plinth"
        self._openings = Openings(section) if section.openings else None
        settings: dict[str, Any] = {
            "rule": section.incremental.rule,
            "fit": section.sequential.fit,
            "degree": section.sequential.degree,
            "hinged": section.sequential.plinth == "hinged",
            "hinged_crest": section.sequential.crest == "hinged",
            "origin_m": section.length_m if section.anchors.at_crest else 0.0,
        }
        self.analysis = ProfileAnalysis(
            [section.sensors[sensor.name] for sensor in group.sensors],
            section.length_m,
            **settings,
            stations_m=stations_of(section),
            bending_m=self._openings.x_m if self._openings else (),
        )
        stations_m, slab = self.analysis.stations_m, section.slab
        self._cracking = slab and CrackingCheck(
            self.analysis,
            lambda x_m: strip_at(slab, section.length_m, x_m).stiffness_knm2,
            lambda x_m: strip_at(slab, section.length_m, x_m).cracking_knm,
        )
        strip = slab and strip_at(slab, section.length_m, stations_m)
        facts = Facts(
            sensors=[sensor.name for sensor in group.sensors],
            sensors_m=self.analysis.sensors_m.tolist(),
            stations_m=stations_m.tolist(),
            stiffness_knm2=strip.stiffness_knm2.tolist() if strip else None,
            cracking_knm=strip.cracking_knm.tolist() if strip else None,
            section=section.model_dump(mode="json", include=_KEYS_FOR_DRAWING, exclude_none=True),
            analysis=settings,
        )
        self._facts = self._openings.described_in(facts) if self._openings else facts

    def block(
        self,
        rotations: Rotations,
        gauges: Mapping[str, FloatArray],
        zeros: Zeros,
        settings_version: int,
        surveys: SurveyBlock | None = None,
    ) -> ProfileBlock:
        """The profiles at the times of joined rotations, given the gauges at those times."""
        marks = rotations.marks.copy()
        for at, sensor in enumerate(self._group.sensors):
            marks[: np.searchsorted(rotations.times_us, sensor.installed_us), at] = (
                Mark.NOT_INSTALLED
            )
        working = marks & UNUSABLE == 0
        enough = self._enough(working, (marks != Mark.NOT_INSTALLED).sum(axis=1))
        used = np.where(working, rotations.rotations_rad, np.nan)
        adjusted = self._adjustment(surveys, zeros, rotations.times_us) if surveys else None
        if adjusted:
            # With an equal error for each metre, least squares turns every sensor by as much.
            used -= adjusted.closure_m[:, None] / self._section.length_m
        records = ProfileBlock.blank(len(used), self._facts, settings_version)
        records.time_us = rotations.times_us
        if self._group.reservoir:
            records.level_m = gauges[self._group.reservoir]
        records.rotation_rad, records.noise_rad = used, rotations.sd_rad
        records.marks = marks
        records.remarks = np.where(enough, 0, Remark.TOO_FEW)
        partial = is_partial(self._group, rotations.times_us, rotations.marks)
        records.remarks[partial & enough] |= np.uint16(Remark.PARTIAL)
        moved = {
            end: (gauges[name] - zeros.anchors[end]) * _METRES_PER[self._group.gauges[name].unit]
            for end, name in self._section.anchors.gauges.items()
        }
        nought = np.zeros(len(records))
        records.origin_m, records.origin_sd_m = moved.get(self._origin, nought), nought
        records.open_closure_m = records.adjustment_m = records.adjustment_sd_m = nought
        records.derived(work_out=False)
        for stretch, *analysed in records.by_noise():
            profiles = self.analysis(*analysed)
            self._fill(stretch, profiles)
            if self._cracking:
                self._fill_cracking(stretch, self._cracking(profiles, *analysed))
            curves = profiles.fine_sequential_m
            if self._origin in moved:
                curves = curves + stretch.origin_m[:, None]
            stretch.peak_deflection_m, stretch.peak_deflection_x_m = largest(
                self.analysis.fine_m, curves
            )
        self._anchor(records, moved, enough)
        if surveys:
            self._carry_closure(records, surveys, adjusted, enough)
        records.largest_sd_m = records.sequential_sd_m.max(axis=1)
        return records

    def without_spot_readings(self, rotations: Rotations) -> Rotations:
        """Without the times at which too few sensors were read for a profile, working or not."""
        partial = is_partial(self._group, rotations.times_us, rotations.marks)
        if not partial.any():
            return rotations
        installed_us = [sensor.installed_us for sensor in self._group.sensors]
        installed = rotations.times_us[:, None] >= installed_us
        read = (rotations.marks & Mark.ABSENT == 0) & in_service(self._group, rotations.times_us)
        return rotations[np.flatnonzero(~partial | self._enough(read, installed.sum(axis=1)))]

    def _enough(self, working: BoolArray, installed: NDArray[np.int64]) -> BoolArray:
        asked = self._section.min_sensors or np.ceil(installed / 2)
        return np.asarray(working.sum(axis=1) >= np.maximum(asked, self.analysis.fewest_sensors))

    def _fill(self, records: ProfileBlock, profiles: Profiles) -> None:
        put_fit(records, profiles)
        if self._openings:
            self._openings.fill(records, profiles)
        apart = np.abs(profiles.incremental_m - profiles.sequential_m).max(axis=1)
        records.disagreement_m = apart
        limit: FloatArray | float
        if self._section.max_disagreement_mm:
            limit = self._section.max_disagreement_mm / 1000
        elif self._section.incremental.rule == "forward":
            limit = np.inf  # On a continuous slab its own error is a tenth of the deflection.
        else:
            limit = _AGREEMENT_M + _AGREEMENT_SHARE * np.abs(profiles.sequential_m).max(axis=1)
        records.remarks[apart > limit] |= np.uint16(Remark.DISAGREEMENT)

    def _fill_cracking(self, records: ProfileBlock, cracking: Cracking) -> None:
        records.peak_ratio, records.peak_ratio_sd = cracking.ratio, cracking.ratio_sd
        records.peak_ratio_x_m, records.peak_moment_knm = cracking.x_m, cracking.moment_knm
        records.narrow_bend_x_m = cracking.narrow_x_m

    def _anchor(
        self, records: ProfileBlock, moved: Mapping[str, FloatArray], enough: BoolArray
    ) -> None:
        anchors, end = self._section.anchors, self._origin
        if end in moved:
            records.origin_sd_m[:] = self._sd_m(anchors.gauges[end])
            records.remarks[np.isnan(moved[end]) & enough] |= np.uint16(Remark.NO_ANCHOR)
            add_origin(records)
        if "crest" in moved and not anchors.at_crest:
            records.incremental_closure_m = records.incremental_m[:, -1] - moved["crest"]
            records.sequential_closure_m = records.sequential_m[:, -1] - moved["crest"]
            spread = np.hypot(records.sequential_sd_m[:, -1], self._sd_m(anchors.gauges["crest"]))
            too_far = np.abs(records.sequential_closure_m) > _AGREEMENT_M + 3 * spread
            records.remarks[too_far] |= np.uint16(Remark.OPEN_CLOSURE)

    def _adjustment(
        self, surveys: SurveyBlock, zeros: Zeros, times_us: IntArray
    ) -> Adjustment | None:
        anchors = self._section.anchors
        if not (anchors.adjust and anchors.crest and zeros.baseline):
            return None
        start_us = sum(zeros.baseline) // 2
        later = surveys[
            (surveys.profile_us >= zeros.baseline[1])
            & (np.diff(surveys.profile_us, append=LATEST) > 0)
        ]
        days = np.append(start_us, later.profile_us) / DAY_US
        closures_m = np.append(0, later.sequential_closure_m)
        return adjustment(
            days,
            closures_m,
            self._sd_m(anchors.crest),
            times_us / DAY_US,
            _DRIFT_RAD_A_DAY * self._section.length_m,
            self._group.accepted_us.get(self._group.name, -np.inf) / DAY_US,
        )

    def _carry_closure(
        self,
        records: ProfileBlock,
        surveys: SurveyBlock,
        adjusted: Adjustment | None,
        enough: BoolArray,
    ) -> None:
        """Give a profile with no survey of its own the last misclosure, and a band to suit."""
        last = np.searchsorted(surveys.profile_us, records.time_us, side="right") - 1
        carried = (last >= 0) & enough & (np.isnan(records.sequential_closure_m) | bool(adjusted))
        before = surveys[last[carried]]
        records.sequential_closure_m[carried] = before.sequential_closure_m
        records.incremental_closure_m[carried] = before.incremental_closure_m
        is_open = (
            np.where(carried, surveys.is_open[last], records.remarks & Remark.OPEN_CLOSURE) > 0
        )
        if adjusted:
            is_open = enough & _does_not_close(adjusted, records.sequential_sd_m[:, -1])
            records.adjustment_m, records.adjustment_sd_m = adjusted.closure_m, adjusted.sd_m
        else:
            records.open_closure_m = np.nan_to_num(is_open * records.sequential_closure_m)
        remark = np.uint16(Remark.OPEN_CLOSURE)
        records.remarks = np.where(is_open, records.remarks | remark, records.remarks & ~remark)
        add_survey_doubt(records)

    def without(self, block: ProfileBlock, sensors: Sequence[str], zeros: Zeros) -> ProfileBlock:
        """Stored profiles, computed again as if some of their sensors had not been read."""
        group, time_us = self._group, int(block.time_us[0])
        marks = np.where(np.isin(group.instruments, sensors), np.uint16(Mark.MISSING), block.marks)
        noise = np.tile(zeros.noise_at(group, time_us), (len(block), 1))
        turned = Rotations(block.time_us, block.rotation_rad.astype(np.float64), noise, marks)
        gauges = {name: np.full(len(block), np.nan) for name in group.gauges}
        if group.reservoir:
            gauges[group.reservoir] = block.level_m
        if name := self._section.anchors.gauges.get(self._origin):
            moved = block.sequential_m[:, group.origin] / _METRES_PER[group.gauges[name].unit]
            gauges[name] = zeros.anchors[self._origin] + moved
        return self.block(turned, gauges, zeros, block.settings_version)

    def without_open_surveys(
        self, block: ProfileBlock, surveys: SurveyBlock, zeros: Zeros
    ) -> tuple[ProfileBlock, int] | None:
        """Stored profiles, adjusted by only those surveys that close.

        Returns:
            Those profiles, and the time of the survey beside the first that does not close. None
            if that rests on no adjustment by such a survey.
        """
        at_surveys = self._adjustment(surveys, zeros, surveys.profile_us)
        if not (at_surveys and len(surveys) and block.remarks[0] & Remark.OPEN_CLOSURE):
            return None
        # The stored deviations have been widened by the adjustment itself.
        is_open = _does_not_close(
            at_surveys, self.without(block[:1], (), zeros).sequential_sd_m[0, -1]
        )
        # The survey that is furthest out on either side has made this profile suspect.
        times_us, time_us = surveys.profile_us, block.time_us
        around = np.searchsorted(times_us, time_us, "right") - 1, np.searchsorted(times_us, time_us)
        beside = np.clip(around, 0, len(surveys) - 1)
        worst = np.choose(np.argmax(at_surveys.surprise_m[beside], axis=0), beside)
        is_open[worst] = True
        used, sound = (
            self._adjustment(each, zeros, block.time_us) for each in (surveys, surveys[~is_open])
        )
        assert used and sound
        restored = ProfileBlock(block.data.copy(), block.facts, block.settings_version)
        restored.rotation_rad += (used.closure_m - sound.closure_m)[
            :, None
        ] / self._section.length_m
        return self.without(restored, (), zeros), int(surveys.time_us[worst[0]])

    def _sd_m(self, anchor: str) -> float:
        gauge = self._group.gauges[anchor]
        # A movement is the difference of two readings, unless the first is given.
        readings = 2 if gauge.baseline_value is None else 1
        return gauge.sd * _METRES_PER[gauge.unit] * math.sqrt(readings)


def _does_not_close(adjusted: Adjustment, crest_sd_m: FloatArray | float) -> BoolArray:
    """At which times an adjustment rests on a survey that is far from what was foretold."""
    spread_m = np.hypot(crest_sd_m, adjusted.sd_m)
    return np.asarray(abs(adjusted.surprise_m) > _AGREEMENT_M + 3 * spread_m)
