"""The site file as a whole: its blocks, and the references between them."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, timedelta, tzinfo
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from electrolevel.config.alarms import MOVEMENT, NEED_THE_LEVEL, Alarms
from electrolevel.config.behaviour import Behaviour
from electrolevel.config.campbell import CampbellDevice
from electrolevel.config.databases import Backup, DatabaseUrl, ServerUrl
from electrolevel.config.device import FileDevice
from electrolevel.config.document import Document, parse_document, read_text
from electrolevel.config.drivers import AnyDevice, mistakes_between
from electrolevel.config.fields import (
    Context,
    FilePath,
    Interval,
    Mistakes,
    Name,
    Place,
    Settings,
    Zone,
    parse_zone,
)
from electrolevel.config.reports import Reports
from electrolevel.config.scada import Scada
from electrolevel.config.sections import Section
from electrolevel.config.sensors import Calibration, Checks, Gauge, Sensor, SensorDefaults
from electrolevel.config.validation import validate
from electrolevel.config.web import Web
from electrolevel.errors import InputError, did_you_mean

_Found = Iterator[tuple[Place, str]]


class Identity(Settings):
    """Which dam this is."""

    name: Name
    id: Name | None = None
    """The key under which its data are stored; by default its name."""
    timezone: Zone = UTC
    language: Literal["en", "pt-BR"] = "en"
    """The language of pages, reports and notifications."""


class Schedule(Settings):
    """How often the daemon works."""

    poll: Interval = timedelta(minutes=10)
    process: Interval = timedelta(minutes=10)


class Site(Settings):
    """Everything that a site file says."""

    site: Identity
    database: DatabaseUrl = Field("sqlite:///readings.db", validate_default=True, repr=False)
    forward_to: ServerUrl | None = Field(None, repr=False)
    state_folder: FilePath = Field(Path(), validate_default=True)
    backup: Backup | None = None
    schedule: Schedule = Schedule()
    devices: dict[Name, AnyDevice] = Field(min_length=1)
    sensor_defaults: SensorDefaults = SensorDefaults()
    sensors: dict[Name, Sensor] = Field(default_factory=dict)
    gauges: dict[Name, Gauge] = Field(default_factory=dict)
    sections: dict[Name, Section] = Field(default_factory=dict)
    checks: Checks = Checks()
    alarms: Alarms = Alarms()
    reports: Reports | None = None
    web: Web | None = None
    scada: Scada | None = None
    reservoir: Name | None = None
    """The gauge that gives the reservoir level."""
    behaviour: Behaviour = Behaviour()

    @property
    def id(self) -> str:
        """The key under which the site's data are stored."""
        return self.site.id or self.site.name

    @property
    def zone(self) -> tzinfo:
        """The zone of times that carry no offset."""
        return self.site.timezone

    @property
    def database_file(self) -> Path | None:
        """The database's path, if it is SQLite."""
        is_sqlite = self.database.startswith("sqlite:///")
        return Path(self.database.removeprefix("sqlite:///")) if is_sqlite else None

    @property
    def state(self) -> Path:
        """Where the daemon keeps its files: by default beside the database or the site file."""
        if self.database_file and "state_folder" not in self.model_fields_set:
            return self.database_file.parent
        return self.state_folder

    @property
    def backup_settings(self) -> Backup:
        """How backups are kept, whether or not they are scheduled."""
        return self.backup or Backup()

    @property
    def backup_folder(self) -> Path:
        """Where backups go."""
        return self.backup_settings.folder or self.state / "backups"

    def poll_interval(self, device: str) -> timedelta:
        """How often a poll of a device gives a new scan. A logger's table may fill less often."""
        settings = self.devices[device]
        interval = settings.poll or self.schedule.poll
        if isinstance(settings, CampbellDevice) and settings.table_interval:
            return max(interval, settings.table_interval)
        return interval

    def is_scheduled(self, device: str) -> bool:
        """Whether a device's scans are due at a stated interval, and not imported at will."""
        settings = self.devices[device]
        return not isinstance(settings, FileDevice) or bool(settings.path or settings.stale_after)

    @cached_property
    def device_of(self) -> dict[str, str]:
        """The device of each channel."""
        return {channel: name for name, each in self.devices.items() for channel in each.channels}

    @property
    def modelled_gauges(self) -> list[str]:
        """The gauges that have an expected behaviour: those in mm, where the level is known."""
        return [n for n, gauge in self.gauges.items() if gauge.unit == "mm" and self.reservoir]

    def channels_of(self, sensor: str) -> list[str]:
        """Every channel that a sensor has read, its first one first."""
        settings = self.sensors[sensor]
        later = (change.channel for change in settings.changes if change.channel)
        return list(dict.fromkeys([settings.channel or sensor, *later]))

    def checks_of(self, sensor: str) -> Checks:
        """The site's checks, overridden by the sensor's own."""
        given = self.sensors[sensor].checks
        return self.checks.model_copy(update={k: getattr(given, k) for k in given.model_fields_set})

    @field_validator("sensors", mode="before")
    @classmethod
    def _with_defaults(cls, given: Any, info: ValidationInfo) -> Any:
        if not isinstance(given, dict) or "sensor_defaults" not in info.data:
            return given
        defaults = info.data["sensor_defaults"].model_dump(exclude_none=True)
        return {
            name: keys | {key: value for key, value in defaults.items() if keys.get(key) is None}
            if isinstance(keys, dict)
            else keys
            for name, keys in given.items()
        }

    @model_validator(mode="after")
    def _references(self) -> Self:
        found = [(("devices", *place), text) for place, text in mistakes_between(self.devices)]
        found += [*self._sensor_mistakes(), *self._gauge_mistakes(), *self._section_mistakes()]
        found += [*self._alarm_mistakes(), *self._scada_mistakes()]
        if self.forward_to and not self.database_file:
            found.append((("forward_to",), 'needs a SQLite "database" to forward from.'))
        if found:
            raise Mistakes(*found)
        return self

    def _sensor_mistakes(self) -> _Found:
        in_section = {name for section in self.sections.values() for name in section.sensors}
        for name, sensor in self.sensors.items():
            stages: list[tuple[Place, Calibration]] = [(("sensors", name), sensor)]
            stages += [(("sensors", name, "changes", i), c) for i, c in enumerate(sensor.changes)]
            for place, stage in stages:
                if stage is sensor or stage.channel:
                    yield from self._channel((*place, "channel"), stage.channel or name)
                if stage.temperature:
                    at = (*place, "temperature", "gauge")
                    yield from self._gauge(at, stage.temperature.gauge, ("degC",))
            if sensor.baseline and name in in_section:
                message = "a sensor in a section takes the section's baseline. Remove this one."
                yield ("sensors", name, "baseline"), message

    def _gauge_mistakes(self) -> _Found:
        for name, gauge in self.gauges.items():
            yield from self._channel(("gauges", name, "channel"), gauge.channel or name)
        if self.reservoir:
            yield from self._gauge(("reservoir",), self.reservoir, ("m",))
        if self.behaviour.temperature:
            place = ("behaviour", "temperature")
            yield from self._gauge(place, self.behaviour.temperature, ("degC",))
        known = [*self.sensors, *self.sections, *self.modelled_gauges]
        for name in self.behaviour.accepted.keys() - set(known):
            message = f'no sensor, section or gauge in mm is named "{name}".'
            yield ("behaviour", "accepted", name), message + did_you_mean(name, known)

    def _section_mistakes(self) -> _Found:
        for name, section in self.sections.items():
            for sensor in section.sensors:
                if sensor not in self.sensors:
                    hint = did_you_mean(sensor, self.sensors)
                    if sensor in self.device_of or not hint:
                        hint = ' Give its calibration under "sensors".'
                    place = ("sections", name, "sensors", sensor)
                    yield place, f'no sensor is named "{sensor}".{hint}'
            if section.model and not self.reservoir:
                yield ("sections", name, "model"), 'needs the level: name its gauge in "reservoir".'
            for end, gauge in section.anchors.gauges.items():
                yield from self._gauge(("sections", name, "anchors", end), gauge, ("mm", "m"))

    def _alarm_mistakes(self) -> _Found:
        needs = {"moment_ratio": "slab", "stress_ratio": "openings", "departure_mm": "model"}
        levels = {level for rule in self.alarms.rules.values() for level, _ in rule.levels}
        levels.add(MOVEMENT)
        for name, rule in self.alarms.rules.items():
            place = ("alarms", "rules", name)
            for key, known in (("sections", list(self.sections)), ("sensors", list(self.sensors))):
                for unknown in set(getattr(rule, key) or ()).difference(known):
                    yield (*place, key), f'there is no "{unknown}".{did_you_mean(unknown, known)}'
            if not self.reservoir and (rule.has_table or rule.quantity in NEED_THE_LEVEL):
                yield place, 'needs the level: name its gauge in "reservoir".'
                continue
            for gauge in rule.gauges or ():
                yield from self._gauge((*place, "gauges"), gauge, ("mm",))
            if rule.quantity == "level_m" or (
                rule.quantity == "unexpected_mm" and self.modelled_gauges and not rule.sections
            ):
                continue
            if rule.quantity == "deflection_mm":
                covered = [s for n, s in self.sections.items() if n in (rule.sections or [n])]
                for sensor in set(rule.sensors or ()).intersection(self.sensors):
                    if not any(sensor in section.sensors for section in covered):
                        yield (*place, "sensors"), f'"{sensor}" is in no section that it covers.'
            key = needs.get(rule.quantity, "sensors")
            able = {n for n, section in self.sections.items() if getattr(section, key)}
            lone = rule.quantity == "rotation_mrad" and self.sensors and not rule.sections
            if not lone and (not able or (self.sections.keys() - able) & set(rule.sections or ())):
                yield place, f'could never be raised: it needs sections that have "{key}".'
        for name, route in self.alarms.notify.items():
            for unknown in set(route.levels or ()) - levels:
                message = f'no rule has a level "{unknown}".{did_you_mean(unknown, sorted(levels))}'
                yield ("alarms", "notify", name, "levels"), message

    def _scada_mistakes(self) -> _Found:
        if not self.scada:
            return
        if self.web and self.scada.address[1] and self.web.address == self.scada.address:
            yield ("scada", "listen"), "is also the dashboard's address. Choose another port."
        needs = {"max_moment_ratio": "slab", "stress_ratio": "openings", "departure_mm": "model"}
        placed = {name for section in self.sections.values() for name in section.sensors}
        for at, point in enumerate(self.scada.points):
            place, section = ("scada", "points", at), self.sections.get(point.section or "")
            names = {
                "section": list(self.sections),
                "opening": list(section.openings if section else ()),
                "sensor": list(section.sensors if section else self.sensors),
            }
            for key, known in names.items():
                if (name := getattr(point, key)) and name not in known:
                    where = f' in section "{point.section}"' if section else ""
                    message = f'no {key}{where} is named "{name}".{did_you_mean(name, known)}'
                    yield (*place, key), message
                    break
            else:
                if section and point.key in needs and not getattr(section, needs[point.key]):
                    yield (
                        place,
                        f'would never have a value: its section needs "{needs[point.key]}".',
                    )
                if point.key == "deflection_mm" and point.sensor not in placed:
                    yield place, "would never have a value: its sensor is in no section."

    def _channel(self, place: Place, name: str) -> _Found:
        if name not in self.device_of:
            yield place, f'no device has a channel "{name}".{did_you_mean(name, self.device_of)}'

    def _gauge(self, place: Place, name: str, units: tuple[str, ...]) -> _Found:
        if name not in self.gauges:
            hint = did_you_mean(name, self.gauges) or ' Describe it under "gauges".'
            yield place, f'no gauge is named "{name}".{hint}'
        elif self.gauges[name].unit not in units:
            wanted = " or ".join(units)
            yield place, f'gauge "{name}" is in {self.gauges[name].unit}; this needs {wanted}.'


@dataclass(frozen=True)
class SiteFile:
    """A valid site file: its settings, and its text with the secrets unexpanded."""

    path: Path
    text: str
    site: Site
    document: Document
    version: int | None = None
    """Its number, if it was read from a database."""

    @property
    def simulated(self) -> bool:
        """Whether it is the simulator's dam, which every page and report must say."""
        in_folder = self.version is None and self.path.with_name("simulation.json").exists()
        return in_folder or self.text.startswith("# SIMULATED") or self.site.id == "Simulated dam"

    @cached_property
    def stored_text(self) -> str:
        """Its text, with any secret that is written out in it starred out."""
        return self.document.without_secrets(self.text)


def load_site(path: Path | str) -> SiteFile:
    """Read and validate a site file. Raises InputError, with a line for each mistake."""
    path = Path(path)
    if not path.exists():
        raise InputError(
            f"{path}: there is no such site file. Name one with -c, "
            "or write one with `electrolevel init`."
        )
    return parse_site(read_text(path), path)


def parse_site(text: str, path: Path | str = "site.yaml") -> SiteFile:
    """Validate the text of a site file. Relative paths in it start from the folder of `path`."""
    return site_file_of(parse_document(text, str(path)), text, Path(path))


def site_file_of(document: Document, text: str, path: Path) -> SiteFile:
    """Validate a parsed site file."""
    zone: tzinfo = UTC
    # A wrong or missing zone is reported, with its line, by the validation that follows.
    with contextlib.suppress(KeyError, TypeError, ValueError):
        zone = parse_zone(document.data["site"]["timezone"])
    site = validate(Site, document, Context(zone, path.absolute().parent))
    return SiteFile(path, text, site, document)
