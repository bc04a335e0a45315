"""How each sensor stands now. Alarms, the dashboard and the API all judge a sensor here."""

import math
from dataclasses import dataclass
from itertools import islice

from electrolevel.errors import DamagedResults
from electrolevel.reasons import Code, Reason
from electrolevel.results.diagnoses import doubts_during
from electrolevel.results.newest_rotations import AT_FAULT, NewestRotation, newest_rotations
from electrolevel.results.overview import Overview, until_now
from electrolevel.results.quality_flags import Mark, rotation_quality, rotation_reason
from electrolevel.results.queries import GroupResults
from electrolevel.results.records import figure
from electrolevel.scans import Quality
from electrolevel.storage.scan_store import ScanStore
from electrolevel.times import DAY_US, SECOND_US

# A sensor may be skipped in one round without being at fault.
_PROFILES_TO_MISS = 2


@dataclass(frozen=True)
class Fault:
    """Why a sensor that is meant to work does not."""

    reason: Reason
    since_us: int | None = None


@dataclass(frozen=True)
class SensorState:
    """A sensor's newest rotation in one group."""

    name: str
    section: str | None
    x_m: float | None
    device: str
    channel: str
    time_us: int | None
    stale: bool
    rotation_mrad: float | None
    quality: Quality
    reason: Reason
    fault: Fault | None

    @property
    def health(self) -> str:
        """`good`, `suspect`, `failed`, `stale`, or `idle` for one that is not yet in use."""
        if self.time_us is None or self.reason == Code.NOT_INSTALLED():
            return "idle"
        if self.fault or self.quality in (Quality.BAD, Quality.MISSING):
            return "failed"
        return "stale" if self.stale else str(self.quality)


def sensor_states(
    scans: ScanStore, results: GroupResults, overview: Overview, now_us: int
) -> list[SensorState]:
    """The sensors of a group."""
    group, newest = results.group, newest_rotations(scans, results, until_now(now_us))
    stale_devices = {device.name for device in overview.devices if device.stale}
    behind = group.section and any(s.stale for s in overview.sections if s.name == group.name)
    left_out = _left_out_of_scans(results, newest, overview, now_us)
    doubted = {each.doubted for each in doubts_during(results.diagnoses, now_us, now_us)}
    states = []
    for sensor in group.sensors:
        last, stage = newest.get(sensor.name), sensor.stage_at(now_us)
        marks = last.marks if last else int(Mark.ABSENT)
        fault = Fault(Code.ABSENT()) if sensor.name in left_out else None
        if last and marks & AT_FAULT:
            fault = Fault(rotation_reason(marks), last.at_fault_since_us)
        states.append(
            SensorState(
                sensor.name,
                group.name if group.section else None,
                group.section.sensors[sensor.name] if group.section else None,
                stage.device,
                stage.channel,
                last.time_us if last else None,
                bool(behind) or stage.device in stale_devices or sensor.name in left_out,
                figure(1000 * last.rotation_rad, 7) if last else None,
                rotation_quality(marks),
                Code.IN_DOUBT()
                if marks == Mark.SUSPECT and sensor.name in doubted
                else rotation_reason(marks),
                fault if sensor.is_in_service(now_us) else None,
            )
        )
    return states


def _left_out_of_scans(
    results: GroupResults, newest: dict[str, NewestRotation], overview: Overview, now_us: int
) -> set[str]:
    """The sensors that their device's scans have left out for too long, or too often."""
    found, group = set(), results.group
    alone = (s for s in overview.sections if group.section and len(group.sources) == 1)
    section_s = next((s.stale_after_s for s in alone if s.name == group.name), None)
    for device in overview.devices:
        on_device = [
            s.name for s in results.group.sensors if s.stage_at(now_us).device == device.name
        ]
        times_us = {
            name: newest[name].time_us if name in newest else -math.inf for name in on_device
        }
        # A file's newest row may be a daily level, although its sensors are read monthly.
        allowed_s = (device.driver == "file" and section_s) or device.stale_after_s or 0
        allowed_us = max(allowed_s * SECOND_US, group.round_us)
        oldest_us = max(times_us.values(), default=0) - allowed_us
        found |= {name for name, time_us in times_us.items() if time_us < oldest_us}
    if group.section and len(group.sources) == 1:
        latest_us = max((each.time_us for each in newest.values()), default=0)
        lagging = (name for name, each in newest.items() if each.time_us < latest_us - DAY_US)
        found |= {n for n in lagging if _missed_profiles(results, newest[n].time_us, now_us)}
    return found


def _missed_profiles(results: GroupResults, read_us: int, now_us: int) -> bool:
    """Whether several profiles have been made since a sensor was last read."""
    later = results.profiles((read_us + 1, until_now(now_us)[1]))
    try:
        return len(list(islice(later, _PROFILES_TO_MISS))) == _PROFILES_TO_MISS
    except DamagedResults:
        return False
