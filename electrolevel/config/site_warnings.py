"""Warns of settings that are valid but probably not what was meant, for the `check` command."""

import re
import statistics
from collections.abc import Iterator

from electrolevel.analysis.calibration import to_radians
from electrolevel.config.campbell import CampbellDevice
from electrolevel.config.fields import Place
from electrolevel.config.sensors import Calibration
from electrolevel.config.serial_text import TextDevice
from electrolevel.config.site import Site
from electrolevel.times import DAY_US, now_us, to_us

_Advice = Iterator[tuple[Place, str]]
_LONGEST_OVERHANG = 0.2
# Capsules of one make differ by tens of per cent; a slipped digit or unit by ten times or more.
_FAR_RATIO = 2.0
_FEWEST_TO_COMPARE = 3


def advice_on(site: Site) -> _Advice:
    """A place and a warning for each doubtful setting."""
    if "timezone" not in site.site.model_fields_set:
        yield ("site",), 'there is no "timezone", so times without an offset are in UTC.'
    for name, device in site.devices.items():
        if device.driver == "loopback":
            yield ("devices", name, "driver"), "loopback readings are made up, not measured."
        if isinstance(device, CampbellDevice):
            fields = [(each.column or own).lower() for own, each in device.channels.items()]
            for at, own in enumerate(device.channels):
                if fields[at] in fields[:at]:
                    yield (
                        ("devices", name, "channels", own),
                        "another channel reads this field too.",
                    )
        parts = device.by_request() if isinstance(device, TextDevice) else []
        if any(re.match(r"\*\w\w81.*#", each.request) for each in parts):
            yield ("devices", name), "code 81 would change a Fredericks conditioner's address."
    for name, time in site.behaviour.accepted.items():
        if to_us(time) > now_us() + DAY_US:
            yield ("behaviour", "accepted", name), "is in the future, and does nothing until then."
    if site.scada and any(not each.prefixlen for each in site.scada.allow):
        yield ("scada", "allow"), "lets every address read, and Modbus has no login."
    yield from _on_sensors(site)
    yield from _on_factors(site)
    yield from _on_sensors_in_no_section(site)
    for name, section in site.sections.items():
        if not section.length_is_known:
            yield (
                ("sections", name, "length_m"),
                f"is unknown, so profiles end at the last sensor, at {section.length_m:g} m, and "
                "not at the crest. Give the length along the face, from plinth to crest.",
            )
        if section.baseline is None:
            yield (
                ("sections", name),
                'there is no "baseline", so its first scan is the zero. Older scans, or a lost '
                "database, would move that. Give the date of the zero reading.",
            )
        if section.degree_problem:
            yield ("sections", name, "sequential", "degree"), section.degree_problem
        if section.model and section.model.reference and to_us(section.model.reference) > now_us():
            message = "is in the future, and the departure is not watched until then."
            yield ("sections", name, "model", "reference"), message
        places = section.sensors.values()
        overhang = max(min(places), section.length_m - max(places))
        if overhang > max(_LONGEST_OVERHANG * section.length_m, section.length_m / len(places)):
            message = f"{overhang:g} m at one end has no sensor, so results there are a guess."
            yield ("sections", name, "length_m"), message


def _on_sensors_in_no_section(site: Site) -> _Advice:
    placed = {name for section in site.sections.values() for name in section.sensors}
    for name, sensor in site.sensors.items():
        if placed and name not in placed and not (sensor.baseline or sensor.rigid_length_m):
            yield (
                ("sensors", name),
                "it is in no section, so it counts in no profile. Add it to one or, if it is meant "
                'to stand alone, give it a "baseline".',
            )


def _on_factors(site: Site) -> _Advice:
    gains = {name: list(_gains(site, name)) for name in site.sensors}
    device = {name: site.device_of[site.channels_of(name)[0]] for name in site.sensors}
    comparable = [name for name in site.sensors if gains[name]]
    section_of = {name: key for key, each in site.sections.items() for name in each.sensors}
    for name in comparable:
        in_section = [each for each in comparable if section_of.get(each) == section_of.get(name)]
        # Another readout may give its readings in another raw unit.
        alike = [each for each in in_section if device[each] == device[name]]
        on_device = [each for each in comparable if device[each] == device[name]]
        choices = (alike, on_device, in_section)
        peers = next((each for each in choices if len(each) >= _FEWEST_TO_COMPARE), None)
        if peers is None:
            continue
        usual = statistics.median_low(gains[each][0][1] for each in peers)
        for place, gain in gains[name]:
            if (ratio := max(gain / usual, usual / gain)) > _FAR_RATIO:
                yield (
                    place,
                    f"the factor is {ratio:.3g} times {'larger' if gain > usual else 'smaller'} "
                    "than is usual among its neighbours. Check its digits and its unit.",
                )


def _gains(site: Site, name: str) -> Iterator[tuple[Place, float]]:
    """The size of each of a sensor's factors, in radians for each raw unit."""
    sensor = site.sensors[name]
    changes = sorted(enumerate(sensor.changes), key=lambda each: each[1].at)
    stages: list[tuple[Place, Calibration]] = [(("sensors", name), sensor)]
    stages += [(("sensors", name, "changes", at), change) for at, change in changes]
    unit = sensor.unit
    for place, stage in stages:
        unit = stage.unit or unit
        # A sine and a slope are proportional to the angle only while they are small.
        radians = float(to_radians(1e-6, unit)) * 1e6
        if stage.coefficients and (gain := abs(stage.coefficients[1]) * radians):
            yield (*place, "polynomial" if stage.polynomial else "factor"), gain


def _on_sensors(site: Site) -> _Advice:
    readers: dict[str, str] = {}
    serials: dict[str, str] = {}
    for name, sensor in site.sensors.items():
        replaced = any(change.kind == "replaced" for change in sensor.changes)
        if sensor.serial and not replaced and serials.setdefault(sensor.serial, name) != name:
            message = f'"{serials[sensor.serial]}" has this serial number too.'
            yield ("sensors", name, "serial"), message
        channel = site.channels_of(name)[-1]
        if readers.setdefault(channel, name) != name:
            yield ("sensors", name), f'it reads channel "{channel}", as "{readers[channel]}" does.'
        for at, change in enumerate(sensor.changes):
            place = ("sensors", name, "changes", at)
            if change.kind == "replaced" and change.coefficients is None:
                message = 'the new capsule is given the old one\'s calibration. Add its "factor".'
                yield place, message
            if change.kind == "replaced" and sensor.temperature and not change.temperature:
                yield place, 'the new capsule is given the old one\'s drift. Add its "temperature".'
