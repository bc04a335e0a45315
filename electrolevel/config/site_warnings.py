"""Warns of settings that are valid but probably not what was meant, for the `check` command."""

from collections.abc import Iterator

from electrolevel.config.fields import Place
from electrolevel.config.site import Site
from electrolevel.times import DAY_US, now_us, to_us

_Advice = Iterator[tuple[Place, str]]
_LONGEST_OVERHANG = 0.2


def advice_on(site: Site) -> _Advice:
    """A place and a warning for each doubtful setting."""
    if "timezone" not in site.site.model_fields_set:
        yield ("site",), 'there is no "timezone", so times without an offset are in UTC.'
    for name, device in site.devices.items():
        if device.driver == "loopback":
            yield ("devices", name, "driver"), "loopback readings are made up, not measured."
    for name, time in site.behaviour.accepted.items():
        if to_us(time) > now_us() + DAY_US:
            yield ("behaviour", "accepted", name), "is in the future, and does nothing until then."
    yield from _on_sensors(site)
    for name, section in site.sections.items():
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


def _on_sensors(site: Site) -> _Advice:
    readers: dict[str, str] = {}
    for name, sensor in site.sensors.items():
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
