"""Works out what a watched value would be without the sensors that are in doubt."""

import numpy as np

from electrolevel.analysis.behaviour.observations import Line
from electrolevel.processing.profiles import ProfileMaker
from electrolevel.results.diagnoses import doubts_during
from electrolevel.results.queries import GroupResults
from electrolevel.results.records import FitBlock, ProfileBlock


def doubted_at(results: GroupResults, time_us: int) -> list[str]:
    """The instruments that a finding puts in doubt at a time."""
    return list(
        dict.fromkeys(d.doubted for d in doubts_during(results.diagnoses, time_us, time_us))
    )


def without(
    results: GroupResults, record: ProfileBlock | FitBlock, names: list[str]
) -> ProfileBlock | FitBlock:
    """A block of one record, as it would be had some sensors not been read."""
    zeros, time_us = results.progress.zeros, int(record.time_us[0])
    assert zeros is not None
    if isinstance(record, ProfileBlock):
        return ProfileMaker(results.group).without(record, names, zeros)
    changed = FitBlock(record.data.copy(), record.facts)
    changed.departure_m[:] = np.nan
    if profile := results.newest((time_us, time_us + 1)):
        rotations = np.array([profile.rotation_rad] * 2)
        rotations[1, np.isin(profile.facts.sensors, names)] = np.nan
        line = Line(profile.facts.sensors_m, profile.facts.stations_m[-1])
        [lost_m] = np.diff(line.summed_m(rotations), axis=0)
        changed.departure_m = abs(record.measured_m[0] + lost_m - record.expected_m[0]).max()
    return changed
