"""Says what a finding is, how large, since when, and which lines of the site file would mend it."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import orjson

from electrolevel.alarms.without_doubted import adjustment_doubt, without_open_surveys
from electrolevel.analysis.behaviour.findings import Kind
from electrolevel.analysis.calibration import from_radians
from electrolevel.config import Site
from electrolevel.reasons import NO_REASON, Code, Reason
from electrolevel.results.diagnoses import Diagnosis, doubts_during
from electrolevel.results.expected import distances_mm
from electrolevel.results.groups import GAUGE, Group, SensorSettings, Stage
from electrolevel.results.observations import line_of
from electrolevel.results.quality_flags import Remark
from electrolevel.results.quantities import UNEXPECTED
from electrolevel.results.queries import GroupResults
from electrolevel.results.records import BehaviourBlock, ProfileBlock
from electrolevel.times import DAY_US, EARLIEST, LATEST, SECOND_US, format_time, to_us

# Two sensors that jump together, oppositely and by this much, may have changed places.
_SWAP_RAD, _SWAP_MISMATCH, _MIRROR_MISMATCH = 3e-4, 0.25, 0.15
# Raw readings that are nearer than this may change places by noise.
_LEAST_RAW_JUMP_RAD = 8e-5
_JUMPS = (Kind.STEP, Kind.REVERSED, Kind.SWAPPED)


def detail_of(
    site: Site,
    results: GroupResults,
    diagnoses: Sequence[Diagnosis],
    groups: Sequence[GroupResults],
    lost: Sequence[str] = (),
) -> tuple[Reason, float | None]:
    """What to say of one sensor's finding, or of a section's movements; and the effect in mm.

    `groups` are all those of the site. `lost` names the sensors that showed a movement and no
    longer work.
    """
    group, first = results.group, min(diagnoses, key=lambda each: each.start_us)
    effects = [each.effect_mm for each in diagnoses if each.effect_mm is not None]
    effect_mm = max(effects, default=None)
    # Wrong wiring counts from the beginning of time, so the first reading is named instead.
    is_always = first.start_us == EARLIEST
    start_us = round(first.finding.start_day * DAY_US) if is_always else first.start_us
    since = format_time(start_us, site.zone)
    since = since if first.finding.kind in _JUMPS and not is_always else since[:10]
    subject = first.doubted or group.name
    accept = Code.TO_ACCEPT(lines=_lines("behaviour", "accepted", subject, value="DATE"))
    swaps = (_changed_places(site, results, each, groups) for each in diagnoses)
    swap = next(filter(None, swaps), NO_REASON)
    if not first.doubted:
        # The face as a whole can be seen to move back by the sensors that are left.
        loss = Code.LOST_SENSORS if all(each.names for each in diagnoses) else Code.LOST_WITNESSES
        detail = _movement(site, group, diagnoses) + _survey_doubt(results, diagnoses) + swap
        detail += _sensor_doubt(results, diagnoses)
        return detail + loss(sensors=", ".join(lost)).when(lost) + accept, _rounded(effect_mm)
    kind, size = first.finding.kind, first.size
    kind = Kind.STEP if swap and kind is Kind.REVERSED else kind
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
    effect += Code.BEFORE_BASELINE().when(kind is Kind.STEP and _is_in_the_zero(results, first))
    if (replaced_us := _replaced_us(site, first)) is None:
        mend = Code.TO_MEND(lines=_mending(group, first, since))
    else:
        effect += Code.CAPSULE_REPLACED(time=format_time(replaced_us, site.zone))
        until = format_time(max(replaced_us - SECOND_US, start_us), site.zone)
        period = f'[{{from: "{since}", to: "{until}", note: {kind}}}]'
        mend = Code.TO_MEND(lines=_lines("sensors", subject, "excluded", value=period))
    if wiring := swap or _opposite_step(results, first, since) or _mirrored(results, first, since):
        mend = Code.TO_MEND_OTHERWISE(lines=_rezeroing(subject, since)).when(kind is Kind.STEP)
    detail = what + wiring + effect + Code.INSPECT_SENSOR() + mend
    return detail + accept, _rounded(effect_mm)


def _rounded(size_mm: float | None) -> float | None:
    """To two digits, so that an alarm is not rewritten for each day's noise."""
    return None if size_mm is None else float(f"{size_mm:.{3 if size_mm > 100 else 2}g}")


def _movement(site: Site, group: Group, diagnoses: Sequence[Diagnosis]) -> Reason:
    """Where a zone has moved; and the face as a whole, unless the zone accounts for that."""
    assert group.section is not None
    places_m = group.section.sensors
    names = sorted({name for each in diagnoses for name in each.names}, key=places_m.__getitem__)
    zone, whole = ([each for each in diagnoses if bool(each.names) is has] for has in (True, False))
    zone_mm, whole_mm = (max([d.effect_mm or 0.0 for d in each] or [0.0]) for each in (zone, whole))

    def since(movements: Sequence[Diagnosis]) -> str:
        # The sensors that join a movement later have moved little, and date it poorly.
        return format_time(min(movements, key=lambda each: each.found_us).start_us, site.zone)[:10]

    face = NO_REASON
    if whole and (not zone or whole_mm > 2 * zone_mm):
        face = Code.FACE_MOVED(size=_rounded(whole_mm) or 0.0, since=since(whole))
    if not zone:
        return face
    size, sensors = _rounded(zone_mm if face else max(zone_mm, whole_mm)) or 0.0, ", ".join(names)
    first, last = places_m[names[0]], places_m[names[-1]]
    moved = Code.ZONE_MOVED(size=size, first=first, last=last, sensors=sensors, since=since(zone))
    return moved + face


def _sensor_doubt(results: GroupResults, movements: Sequence[Diagnosis]) -> Reason:
    """Names the doubted among a zone's sensors, and gives its movement without them."""
    moved = {name for each in movements for name in each.names}
    doubts = doubts_during(results.diagnoses, LATEST - 1, LATEST - 1)
    doubted = sorted(moved & {each.doubted for each in doubts})
    line = line_of(results.group)
    if not (doubted and line and (days := results.last_block(BehaviourBlock))):
        return NO_REASON
    others = np.isin(days.facts.sensors, list(moved - set(doubted)))
    [size_m] = abs(line.largest_m(np.where(others, np.nan_to_num(days.errors[-1:]), 0.0)))
    value = _rounded(1000 * size_m) or 0.0
    return Code.WITHOUT_DOUBTED(sensors=", ".join(doubted), value=value, unit=UNEXPECTED.suffix)


def _survey_doubt(results: GroupResults, movements: Sequence[Diagnosis]) -> Reason:
    """What to say of a movement of the whole face that rests on a survey that does not close.

    An adjustment turns all sensors alike, so it cannot show as the movement of a zone.
    """
    section, whole = results.group.section, [each for each in movements if not each.names]
    if not (whole and section and section.anchors.adjust):
        return NO_REASON
    days = results.daily_rows((min(each.start_us for each in whole), whole[0].until_us))
    resting = (days.remarks & Remark.OPEN_CLOSURE != 0) & np.isfinite(days.expected[:, -1])
    for time_us in days.time_us[resting][-1:].tolist():
        profile = results.last_block(ProfileBlock, (time_us, time_us + 1))
        if profile and (found := without_open_surveys(results, profile)):
            assert isinstance(found[0], ProfileBlock)
            [value] = distances_mm(results, found[0])[0].tolist()
            return adjustment_doubt(results, found[1], round(value, 1), UNEXPECTED.suffix)
    return NO_REASON


def _is_in_the_zero(results: GroupResults, step: Diagnosis) -> bool:
    """Whether the baseline came after a step, and all profiles since the step are free of it."""
    doubts = [each for each in results.doubts if each.name == step.doubted and each.at_baseline_rad]
    return bool(doubts) and all(each.until_us <= step.start_us for each in doubts)


def _replaced_us(site: Site, diagnosis: Diagnosis) -> int | None:
    """When the capsule that a finding is about was replaced, if that bears on the mending.

    A step is mended at its own scan, and wrong wiring can outlast a capsule.
    """
    if diagnosis.finding.kind in _JUMPS:
        return None
    changes = site.sensors[diagnosis.doubted].changes
    times_us = (to_us(each.at) for each in changes if each.kind == "replaced")
    return min((at for at in times_us if at > diagnosis.start_us), default=None)


def _opposite_step(results: GroupResults, step: Diagnosis, since: str) -> Reason:
    size = step.finding.size
    for other in results.diagnoses:
        together = other.finding.kind is step.finding.kind is Kind.STEP
        together &= other.finding.start_day == step.finding.start_day
        opposite = abs(other.finding.size + size) < _SWAP_MISMATCH * abs(size)
        if together and opposite and abs(size) > _SWAP_RAD:
            lines = _swap(results.group, step, other.doubted, since)
            return Code.OPPOSITE_STEP(other=other.doubted) + Code.TO_MEND_WIRING(lines=lines)
    return NO_REASON


def _changed_places(
    site: Site, results: GroupResults, found: Diagnosis, groups: Sequence[GroupResults]
) -> Reason:
    """What to say of a finding at whose start two sensors' raw readings changed places.

    With unequal factors and zeros, their rotations then make steps of any sizes and signs.
    """
    if found.finding.kind not in (Kind.STEP, Kind.REVERSED, Kind.MOVEMENT):
        return NO_REASON
    if found.start_us == EARLIEST or not found.names:
        return NO_REASON
    channels = {
        name: _stage(each.group, name, found).channel
        for each in groups
        if each is results or any(abs(d.start_us - found.start_us) < DAY_US for d in each.diagnoses)
        for name in (sensor.name for sensor in each.group.sensors)
    }
    around = cache(lambda name: results.raw_around(channels[name], found.start_us))
    for name in found.names:
        if (own := around(name)) is None:
            continue
        stage = _stage(results.group, name, found)
        turned = np.polynomial.polynomial.polyval(own, stage.coefficients)
        if np.ptp(turned) < from_radians(_LEAST_RAW_JUMP_RAD, stage.unit):
            continue
        others = {other: raw for other in channels if other != name and (raw := around(other))}
        misses = {n: max(abs(own[1] - raw[0]), abs(raw[1] - own[0])) for n, raw in others.items()}
        other = min(misses, key=misses.__getitem__, default="")
        if other and misses[other] < _SWAP_MISMATCH * abs(own[1] - own[0]):
            time = format_time(found.start_us, site.zone)
            pairs = (name, other), (other, name)
            keys = {a: f"channel: {_key(channels[b])}" for a, b in pairs}
            mend = Code.TO_MEND_WIRING(lines=_rewired(keys, found, time, "rezeroed"))
            return Code.CHANGED_PLACES(sensor=name, other=other, time=time) + mend
    return NO_REASON


def _mirrored(results: GroupResults, step: Diagnosis, since: str) -> Reason:
    """What to say of a step at which the raw reading only changed its sign."""
    if step.finding.kind is not Kind.STEP or abs(step.finding.size) < _SWAP_RAD:
        return NO_REASON
    values = results.raw_around(_stage(results.group, step.doubted, step).channel, step.start_us)
    if not values or abs(sum(values)) > _MIRROR_MISMATCH * abs(values[1] - values[0]):
        return NO_REASON
    return Code.MIRRORED() + Code.TO_MEND_WIRING(lines=_reversal(results.group, step, since))


def _stage(group: Group, name: str, diagnosis: Diagnosis) -> Stage:
    """A sensor's settings when a finding began."""
    stages = next(sensor.stages for sensor in group.sensors if sensor.name == name)
    return [stages[0], *(each for each in stages if each.start_us <= diagnosis.start_us)][-1]


def _reversal(group: Group, diagnosis: Diagnosis, since: str) -> str:
    coefficients = [-c + 0.0 for c in _stage(group, diagnosis.doubted, diagnosis).coefficients]
    is_factor = len(coefficients) == 2 and not coefficients[0]
    keys = f"factor: {coefficients[1]!r}" if is_factor else f"polynomial: {coefficients!r}"
    return _rewired({diagnosis.doubted: keys}, diagnosis, since, "replaced")


def _swap(group: Group, diagnosis: Diagnosis, other: str, since: str) -> str:
    pairs = (diagnosis.doubted, other), (other, diagnosis.doubted)
    keys = {a: f"channel: {_key(_stage(group, b, diagnosis).channel)}" for a, b in pairs}
    return _rewired(keys, diagnosis, since, "rezeroed")


def _rewired(keys: dict[str, str], diagnosis: Diagnosis, since: str, kind: str) -> str:
    """New keys for some sensors: for all time, or as a change when the wiring went wrong."""
    if diagnosis.start_us != EARLIEST:
        keys = {n: f'changes: [{{at: "{since}", kind: {kind}, {k}}}]' for n, k in keys.items()}
    return f"sensors: {{{', '.join(f'{_key(name)}: {{{each}}}' for name, each in keys.items())}}}"


def _mending(group: Group, diagnosis: Diagnosis, since: str) -> str:
    """The keys to add to a sensor, or to put in place of those that it has."""
    sensors = {sensor.name: sensor for sensor in group.sensors}
    sensor, kind = sensors[diagnosis.doubted], diagnosis.finding.kind
    place = "sensors", sensor.name
    if kind is Kind.STEP:
        return _rezeroing(sensor.name, since)
    if kind is Kind.REVERSED:
        return _reversal(group, diagnosis, since)
    if kind is Kind.SWAPPED:
        return _swap(group, diagnosis, diagnosis.names[-1], since)
    if kind is Kind.TEMPERATURE and (value := _temperature(group, sensor, diagnosis.finding.size)):
        return _lines(*place, "temperature", value=value)
    return _lines(*place, "excluded", value=f'[{{from: "{since}", note: {kind}}}]')


def _rezeroing(name: str, since: str) -> str:
    return _lines("sensors", name, "changes", value=f'[{{at: "{since}", kind: rezeroed}}]')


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
