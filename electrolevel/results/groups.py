"""Groups: the sensors that are processed together, with all the settings that bear on them."""

import hashlib
import zlib
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import orjson
from pydantic import BaseModel

from electrolevel import spans
from electrolevel.analysis.arrays import FloatArray
from electrolevel.config import Site
from electrolevel.config.sections import Section
from electrolevel.config.sensors import Checks, Exclusion, Gauge, Temperature, Window
from electrolevel.results.records import layout
from electrolevel.spans import Span
from electrolevel.times import EARLIEST, LATEST, duration_us, to_us

SECTION, SENSORS, GAUGE = "section", "sensors", "gauge"

# Raised when a release would compute other results from the same input, so that they are redone.
METHOD_VERSION = 6
METHOD = f"{METHOD_VERSION}-{zlib.crc32(orjson.dumps(layout())):08x}"
"""Changes with the calculation, and with the columns that are stored."""


@dataclass(frozen=True)
class Stage:
    """A sensor between two changes."""

    start_us: int
    capsule: int
    """Counts the jumps in the reading so far. A recalibration makes none."""
    channel: str
    device: str
    coefficients: tuple[float, ...]
    unit: str
    linear_range: tuple[float, float] | None
    temperature: Temperature | None
    movement_rad: float | None


@dataclass(frozen=True)
class SensorSettings:
    """One sensor's settings through time."""

    name: str
    stages: tuple[Stage, ...]
    installed_us: int
    excluded: tuple[tuple[int, int, str], ...]
    checks: Checks
    noise_rad: float
    initial_rad: float | None
    baseline: Window | None
    rigid_length_m: float | None

    @property
    def channels(self) -> list[str]:
        """Every channel that it has read."""
        return list(dict.fromkeys(stage.channel for stage in self.stages))

    def stage_at(self, time_us: int) -> Stage:
        """The stage that is in force at a time."""
        return [stage for stage in self.stages if stage.start_us <= time_us][-1]

    def is_in_service(self, time_us: int) -> bool:
        """Whether it is installed and not excluded at a time."""
        excluded = any(start <= time_us < stop for start, stop, _ in self.excluded)
        return self.installed_us <= time_us and not excluded

    def span_of(self, capsule: int) -> Span:
        """When one capsule, with one zero, was in service."""
        start = next(stage.start_us for stage in self.stages if stage.capsule == capsule)
        stop = next((stage.start_us for stage in self.stages if stage.capsule > capsule), LATEST)
        return max(start, self.installed_us), stop


@dataclass(frozen=True)
class Group:
    """A section, those sensors of a device that are in no section, or a gauge that is watched."""

    kind: str
    name: str
    sensors: tuple[SensorSettings, ...]
    section: Section | None
    gauges: dict[str, Gauge]
    reservoir: str | None
    air: str | None = None
    """The gauge of the air temperature."""
    accepted_us: dict[str, int] = field(default_factory=dict)
    """For some subjects, the time up to which a person takes their behaviour as normal."""
    diagnosis: bool = True
    unexpected_limit_mm: float | None = None
    """The lowest limit that a rule puts on its distance from the expected."""
    device: str = ""
    """The device of a gauge."""
    repeated: tuple[str, ...] = ()
    """Its sensors that an earlier section has too. Their rotations are given as in that one."""

    @property
    def instruments(self) -> list[str]:
        """The names of its sensors, or of its gauge."""
        return [self.name] if self.kind == GAUGE else [sensor.name for sensor in self.sensors]

    @property
    def subjects(self) -> list[str]:
        """What has an expected behaviour: its instruments, and then a section's deflection."""
        if self.kind == GAUGE and self.gauges[self.name].unit != "mm":
            return []
        return self.instruments + [self.name] * (self.section is not None)

    @property
    def origin(self) -> int:
        """The index of the station from which a section's deflection is counted."""
        return -1 if self.section and self.section.anchors.at_crest else 0

    @property
    def title(self) -> str:
        """What messages call it."""
        return f"sensors of {self.name}" if self.kind == SENSORS else f"{self.kind} {self.name}"

    @cached_property
    def sources(self) -> dict[str, list[str]]:
        """The channels on each device, the device with most of them first."""
        if self.kind == GAUGE:
            return {self.device: channels_of({self.name: self.gauges[self.name]})}
        found: dict[str, dict[str, None]] = defaultdict(dict)
        for stage in (stage for sensor in self.sensors for stage in sensor.stages):
            found[stage.device][stage.channel] = None
        ranked = sorted(found, key=lambda device: -len(found[device]))
        return {device: list(found[device]) for device in ranked}

    @cached_property
    def channels(self) -> list[str]:
        """The channels of all its sensors."""
        return [channel for channels in self.sources.values() for channel in channels]

    @property
    def round_us(self) -> int:
        """The longest round of readings that makes one profile; 0 if it has no rounds."""
        return duration_us(self.section.round) if self.section and self.section.round else 0

    @property
    def tolerance_us(self) -> int:
        """How far a reading may be from the time of its profile."""
        return self.round_us or (
            duration_us(self.section.join_within) if self.section and len(self.sources) > 1 else 0
        )

    @property
    def reach_us(self) -> int:
        """How far, through the joining of devices or rounds, one scan can affect profiles."""
        # The pause that ends a round depends on the readings up to a round's length beyond it.
        return 3 * self.round_us or self.tolerance_us * len(self.sources)

    @cached_property
    def digest(self) -> str:
        """Changes with any setting that bears on the group."""
        behaviour = self.air, self.accepted_us, self.diagnosis, self.unexpected_limit_mm
        return digest_of([self.sensors, self.section, self.gauges, self.reservoir, behaviour])


def digest_of(settings: Any) -> str:
    """A fingerprint of dataclasses, settings models and plain values."""

    def plain(model: Any) -> Any:
        if not isinstance(model, BaseModel):
            raise TypeError
        # Leaving defaults out keeps the digest when a release adds a key.
        return model.model_dump(mode="json", exclude_defaults=True)

    text = orjson.dumps([METHOD, settings], plain, orjson.OPT_SORT_KEYS)
    return hashlib.sha256(text).hexdigest()[:24]


def groups_of(site: Site) -> list[Group]:
    """Every section, then the other sensors by device, and then the gauges that are watched."""
    groups: list[Group] = []
    placed: set[str] = set()
    for name, section in site.sections.items():
        group = _group(site, SECTION, name, section.sensors_by_x, section)
        groups.append(replace(group, repeated=tuple(n for n in section.sensors if n in placed)))
        placed.update(section.sensors)
    others = defaultdict(list)
    for name in site.sensors:
        if name not in placed:
            others[site.device_of[site.channels_of(name)[0]]].append(name)
    groups += [_group(site, SENSORS, device, names, None) for device, names in others.items()]
    gauges = site.modelled_gauges
    if site.reservoir and any(rule.quantity == "level_m" for rule in site.alarms.rules.values()):
        gauges.append(site.reservoir)
    return groups + [_group(site, GAUGE, name, [], None) for name in gauges]


def span_of_window(window: Window) -> Span:
    """A period of the site file as a span."""
    return to_us(window.start), spans.ALWAYS[1] if window.end is None else to_us(window.end) + 1


def _group(site: Site, kind: str, name: str, sensors: list[str], section: Section | None) -> Group:
    histories = tuple(_history(site, n, section.excluded if section else ()) for n in sensors)
    stages = (stage for history in histories for stage in history.stages)
    needed = [stage.temperature.gauge for stage in stages if stage.temperature]
    reservoir, air = site.reservoir, site.behaviour.temperature
    needed += filter(None, (reservoir, air, name if kind == GAUGE else None))
    needed += section.anchors.gauges.values() if section else []
    gauges = {
        n: site.gauges[n].model_copy(update={"channel": site.gauges[n].channel or n})
        for n in needed
    }
    subjects = sensors if kind == SENSORS else [*sensors, name]
    accepted_us = {n: to_us(at) for n, at in site.behaviour.accepted.items() if n in subjects}
    device = site.device_of[gauges[name].channel or name] if kind == GAUGE else ""
    rules = [rule for rule in site.alarms.rules.values() if rule.unexpected_mm and kind != SENSORS]
    limits = [rule.levels[0][1] for rule in rules if rule.covers(name, is_gauge=kind == GAUGE)]
    behaviour = air, accepted_us, site.behaviour.diagnosis, min(limits, default=None)
    return Group(kind, name, histories, section, gauges, reservoir, *behaviour, device)


def _history(site: Site, name: str, section_excluded: tuple[Exclusion, ...]) -> SensorSettings:
    sensor = site.sensors[name]
    channel = sensor.channel or name
    assert sensor.coefficients is not None
    stages = [
        Stage(
            start_us=EARLIEST,
            capsule=0,
            channel=channel,
            device=site.device_of[channel],
            coefficients=sensor.coefficients,
            unit=sensor.unit,
            linear_range=sensor.linear_range,
            temperature=sensor.temperature,
            movement_rad=None,
        )
    ]
    for change in sorted(sensor.changes, key=lambda each: each.at):
        last = stages[-1]
        channel = change.channel or last.channel
        stages.append(
            Stage(
                start_us=to_us(change.at),
                capsule=last.capsule + (change.kind != "recalibrated"),
                channel=channel,
                device=site.device_of[channel],
                coefficients=change.coefficients or last.coefficients,
                unit=change.unit or last.unit,
                linear_range=change.linear_range or last.linear_range,
                temperature=change.temperature or last.temperature,
                movement_rad=_radians(change.movement_mrad),
            )
        )
    return SensorSettings(
        name=name,
        stages=tuple(stages),
        installed_us=to_us(sensor.installed) if sensor.installed else EARLIEST,
        excluded=tuple((*span_of_window(e), e.note) for e in sensor.excluded + section_excluded),
        checks=site.checks_of(name),
        noise_rad=sensor.noise_urad * 1e-6,
        initial_rad=_radians(sensor.initial_mrad),
        baseline=sensor.baseline,
        rigid_length_m=sensor.rigid_length_m,
    )


def _radians(milliradians: float | None) -> float | None:
    return None if milliradians is None else milliradians / 1000


def channels_of(gauges: Mapping[str, Gauge]) -> list[str]:
    """The channels that these gauges read."""
    return list(dict.fromkeys(gauge.channel or name for name, gauge in gauges.items()))


def stations_of(section: Section) -> FloatArray:
    """Where results are given: at each sensor and at both ends."""
    return np.unique([0.0, section.length_m, *section.sensors.values()])
