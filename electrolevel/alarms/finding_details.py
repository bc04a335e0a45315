"""Says what a finding is, how large, since when, and which lines of the site file would mend it."""

from collections.abc import Sequence

import numpy as np
import orjson

from electrolevel.analysis.behaviour.findings import Kind
from electrolevel.analysis.calibration import from_radians
from electrolevel.config import Site
from electrolevel.reasons import NO_REASON, Code, Reason
from electrolevel.results.diagnoses import Diagnosis
from electrolevel.results.groups import GAUGE, Group, SensorSettings
from electrolevel.results.queries import GroupResults
from electrolevel.times import DAY_US, EARLIEST, format_time

# Two sensors that jump together, oppositely and by this much, may have changed places.
_SWAP_RAD, _SWAP_MISMATCH = 3e-4, 0.25


def detail_of(
    site: Site, results: GroupResults, diagnoses: Sequence[Diagnosis]
) -> tuple[Reason, float | None]:
    """What to say of one sensor's finding, or of a section's movements; and the effect in mm."""
    group, first = results.group, min(diagnoses, key=lambda each: each.start_us)
    effects = [each.effect_mm for each in diagnoses if each.effect_mm is not None]
    effect_mm = max(effects, default=None)
    # Wrong wiring counts from the beginning of time, so the first reading is named instead.
    is_always = first.start_us == EARLIEST
    start_us = round(first.finding.start_day * DAY_US) if is_always else first.start_us
    since = format_time(start_us, site.zone)
    since = since if first.finding.kind is Kind.STEP else since[:10]
    subject = first.doubted or group.name
    accept = Code.TO_ACCEPT(lines=_lines("behaviour", "accepted", subject, value="DATE"))
    if not first.doubted:
        return _movement(group, diagnoses, since, effect_mm) + accept, _rounded(effect_mm)
    kind, size = first.finding.kind, first.size
    if group.kind == GAUGE:
        what = (
            Code.FOUND_FROZEN(since=since)
            if kind is Kind.FROZEN
            else Code.FOUND_DEVIATION(size=size, unit="mm", since=since)
        )
        return what + Code.INSPECT_GAUGE() + accept, _rounded(effect_mm)
    what = {
        Kind.STEP: Code.FOUND_STEP(size=1000 * size, since=since),
        Kind.DRIFT: Code.FOUND_DRIFT(size=1000 * size, since=since),
        Kind.NOISE: Code.FOUND_NOISE(size=1000 * size, since=since),
        Kind.FROZEN: (Code.FOUND_STILL if size else Code.FOUND_FROZEN)(since=since),
        Kind.TEMPERATURE: Code.FOUND_TEMPERATURE(size=1000 * size, since=since),
        Kind.REVERSED: Code.FOUND_REVERSED(size=1000 * size, since=since),
        Kind.SWAPPED: Code.FOUND_SWAPPED(other=first.names[-1], size=1000 * size, since=since),
        Kind.DEVIATION: Code.FOUND_DEVIATION(size=1000 * size, unit="mrad", since=since),
    }[kind]
    effect = NO_REASON if effect_mm is None else Code.EFFECT(size=_rounded(effect_mm) or 0.0)
    mend = Code.TO_MEND(lines=_mending(site, group, first, since))
    detail = what + _opposite_step(results, first) + effect + Code.INSPECT_SENSOR() + mend
    return detail + accept, _rounded(effect_mm)


def _rounded(size_mm: float | None) -> float | None:
    """To two digits, so that an alarm is not rewritten for each day's noise."""
    return None if size_mm is None else float(f"{size_mm:.{3 if size_mm > 100 else 2}g}")


def _movement(
    group: Group, diagnoses: Sequence[Diagnosis], since: str, size_mm: float | None
) -> Reason:
    assert group.section is not None
    places_m = group.section.sensors
    names = sorted({name for each in diagnoses for name in each.names}, key=places_m.__getitem__)
    size = _rounded(size_mm) or 0.0
    if not names:
        return Code.FACE_MOVED(size=size, since=since)
    first, last = places_m[names[0]], places_m[names[-1]]
    return Code.ZONE_MOVED(size=size, first=first, last=last, sensors=", ".join(names), since=since)


def _opposite_step(results: GroupResults, step: Diagnosis) -> Reason:
    size = step.finding.size
    for other in results.diagnoses:
        together = other.finding.kind is step.finding.kind is Kind.STEP
        together &= other.finding.start_day == step.finding.start_day
        opposite = abs(other.finding.size + size) < _SWAP_MISMATCH * abs(size)
        if together and opposite and abs(size) > _SWAP_RAD:
            return Code.OPPOSITE_STEP(other=other.doubted)
    return NO_REASON


def _mending(site: Site, group: Group, diagnosis: Diagnosis, since: str) -> str:
    """The keys to add to a sensor, or to put in place of those that it has."""
    sensors = {sensor.name: sensor for sensor in group.sensors}
    sensor, kind = sensors[diagnosis.doubted], diagnosis.finding.kind
    place = "sensors", sensor.name
    if kind is Kind.STEP:
        return _lines(*place, "changes", value=f'[{{at: "{since}", kind: rezeroed}}]')
    if kind is Kind.REVERSED:
        coefficients = [-each + 0.0 for each in sensor.stages[0].coefficients]
        if site.sensors[sensor.name].factor is not None:
            return _lines(*place, "factor", value=repr(coefficients[1]))
        return _lines(*place, "polynomial", value=repr(coefficients))
    if kind is Kind.SWAPPED:
        other = sensors[diagnosis.names[-1]]
        pairs = (sensor, other), (other, sensor)
        keys = (f"{_key(a.name)}: {{channel: {_key(b.stages[0].channel)}}}" for a, b in pairs)
        return f"sensors: {{{', '.join(keys)}}}"
    if kind is Kind.TEMPERATURE and (value := _temperature(group, sensor, diagnosis.finding.size)):
        return _lines(*place, "temperature", value=value)
    return _lines(*place, "excluded", value=f'[{{from: "{since}", note: {kind}}}]')


def _temperature(group: Group, sensor: SensorSettings, rad_per_c: float) -> str:
    """The correction with the air's gauge; nothing if the sensor has another thermometer."""
    stage = sensor.stages[-1]
    if group.air is None or (stage.temperature and stage.temperature.gauge != group.air):
        return ""
    per_c = float(from_radians(rad_per_c, stage.unit))
    per_c += stage.temperature.zero_per_c if stage.temperature else 0
    figures = np.format_float_positional(per_c, 3, fractional=False)
    return f"{{gauge: {_key(group.air)}, zero_per_c: {figures}}}"


def _lines(*keys: str, value: str) -> str:
    """Nested keys with a value, as one line of YAML."""
    for key in reversed(keys[1:]):
        value = f"{{{_key(key)}: {value}}}"
    return f"{keys[0]}: {value}"


def _key(name: str) -> str:
    return name if name.isidentifier() else orjson.dumps(name).decode()
