"""Works out what a watched value would be without the sensors or surveys that are in doubt."""

import numpy as np

from electrolevel.analysis.arrays import FloatArray
from electrolevel.processing.profiles import ProfileMaker
from electrolevel.reasons import Code, Reason
from electrolevel.results.columns import Facts
from electrolevel.results.diagnoses import doubts_during
from electrolevel.results.observations import line_of
from electrolevel.results.quality_flags import Remark
from electrolevel.results.queries import GroupResults
from electrolevel.results.records import FitBlock, ProfileBlock, SurveyBlock
from electrolevel.times import format_time


def doubted_at(results: GroupResults, time_us: int) -> list[str]:
    """The instruments that are under a finding at a time, or whose zero is from such a time."""
    found = [each.doubted for each in doubts_during(results.diagnoses, time_us, time_us)]
    found += [each.name for each in results.doubts if each.overlaps(time_us, time_us)]
    return list(dict.fromkeys(found))


def without(
    results: GroupResults, record: ProfileBlock | FitBlock, names: list[str]
) -> ProfileBlock | FitBlock:
    """A block of one record, as it would be had some sensors not been read."""
    zeros = results.progress.zeros
    assert zeros is not None
    if isinstance(record, ProfileBlock):
        return ProfileMaker(results.group).without(record, names, zeros)
    lost_m = np.full(1, np.nan)
    if (profile := _profile_of(results, record)) and (line := line_of(results.group)):
        rotations = np.repeat(profile.rotation_rad.astype(np.float64), 2, axis=0)
        rotations[1, np.isin(profile.facts.sensors, names)] = np.nan
        [lost_m] = np.diff(line.summed_m(rotations), axis=0)
    return _with_profile_moved(record, lost_m)


def without_open_surveys(
    results: GroupResults, record: ProfileBlock | FitBlock
) -> tuple[ProfileBlock | FitBlock, int] | None:
    """Profiles, or one fit, adjusted by only those surveys that close.

    Returns:
        That block, and the time of the survey that does not close; None if it rests on no such one.
    """
    section, zeros = results.group.section, results.progress.zeros
    if not (section and section.anchors.adjust and zeros) or record.outdated[0]:
        return None
    if not record.remarks[0] & Remark.OPEN_CLOSURE or not (profile := _profile_of(results, record)):
        return None
    stored = [SurveyBlock.blank(0, Facts()), *results.blocks(SurveyBlock)]
    surveys = SurveyBlock(np.concatenate([each.data for each in stored]), Facts())
    found = ProfileMaker(results.group).without_open_surveys(profile, surveys, zeros)
    if found is None or isinstance(record, ProfileBlock):
        return found
    [moved_m] = found[0].sequential_m - profile.sequential_m
    return _with_profile_moved(record, moved_m), found[1]


def adjustment_doubt(results: GroupResults, survey_us: int, value: float, unit: str) -> Reason:
    """Says that a value rests on a survey that does not close, and what it is without that."""
    other = Code.WITHOUT_ADJUSTMENT(value=round(value, 4), unit=unit).when(np.isfinite(value))
    return Code.RESTS_ON_OPEN_SURVEY(time=format_time(survey_us, results.zone)[:10]) + other


def _profile_of(results: GroupResults, record: ProfileBlock | FitBlock) -> ProfileBlock | None:
    if isinstance(record, ProfileBlock):
        return record
    time_us = int(record.time_us[0])
    return results.last_block(ProfileBlock, (time_us, time_us + 1))


def _with_profile_moved(fit: FitBlock, moved_m: FloatArray) -> FitBlock:
    """A block of one fit, with the departure that a slightly different profile would have."""
    changed = FitBlock(fit.data.copy(), fit.facts)
    changed.departure_m = abs(fit.measured_m[0] + moved_m - fit.expected_m[0]).max()
    return changed
