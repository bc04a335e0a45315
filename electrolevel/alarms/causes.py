"""Says in words why results are not what they were."""

from collections.abc import Sequence

from electrolevel.config import Site
from electrolevel.config.differences import differences
from electrolevel.errors import InputError
from electrolevel.reasons import NO_REASON, Code, Reason
from electrolevel.results.groups import Group
from electrolevel.results.provenance import Provenance
from electrolevel.storage import Store
from electrolevel.storage.alarm_store import Alarm
from electrolevel.storage.amendments import RULES, Kind
from electrolevel.times import format_time

_MOST_LINES, _LONGEST_LINE = 6, 160


def cause_of_change(
    store: Store, site: Site, group: Group, before: Provenance, now: Provenance, rule: str = ""
) -> Reason:
    """What other than new readings has changed a group's results, or a rule; else nothing."""
    if before.site != now.site:
        return Code.SITE_RENAMED(old=before.site)
    edited = before.settings_digest != now.settings_digest
    keys = [f"alarms.rules.{rule}"] if rule else []
    keys += _keys_of(group) if edited else []
    cause = edits_since(store, before.settings_version, keys) if keys else NO_REASON
    if edited and not cause:
        cause = Code.NEW_CALCULATION()
    if before.baseline and now.baseline and before.baseline[0] != now.baseline[0]:
        old, new = (format_time(each[0], site.zone) for each in (before.baseline, now.baseline))
        return cause + Code.BASELINE_MOVED(old=old, new=new)
    if not cause and now.zeros_moved(before):
        return Code.ZERO_CHANGED()
    return cause


def amended(store: Store, alarm: Alarm) -> Reason:
    """Names the amendments, made since an alarm was found, that changed readings; else nothing."""
    kinds = [*RULES, Kind.REPLACEMENT, Kind.UNDO]
    since_us = alarm.recorded_us or alarm.raised_us
    numbers = [
        f"{each.id}, {each.author}"
        for each in store.amendments.all(kinds)
        if each.made_us >= since_us
    ]
    shown = ["…"] * (len(numbers) > _MOST_LINES) + numbers[-_MOST_LINES:]
    return Code.AMENDED(numbers="; ".join(shown)).when(numbers)


def edits_since(store: Store, version: int, keys: Sequence[str]) -> Reason:
    """The edits of the site file since a version, in or around these keys; nothing if none."""
    versions = store.settings.all(after=version - 1)
    try:
        lines = differences(versions[0].text, versions[-1].text) if len(versions) > 1 else []
    except InputError:
        return Code.SITE_FILE_EDITED(edits="…")
    places = [(line.partition(": ")[0].partition("[")[0] + ".", line) for line in lines]
    relevant = [
        line if len(line) <= _LONGEST_LINE else line[:_LONGEST_LINE] + "…"
        for key in keys
        for place, line in places
        if place.startswith(key + ".") or key.startswith(place)
    ]
    shown = list(dict.fromkeys(relevant))
    if len(shown) > _MOST_LINES:
        shown[_MOST_LINES:] = ["…"]
    return Code.SITE_FILE_EDITED(edits=", ".join(shown)).when(shown)


def _keys_of(group: Group) -> list[str]:
    """The keys of the site file that bear on a group, the most telling first."""
    sections = [f"sections.{group.name}"] if group.section else []
    sensors = [f"sensors.{sensor.name}" for sensor in group.sensors]
    gauges = [f"gauges.{name}" for name in group.gauges]
    devices = [f"devices.{name}.channels" for name in group.sources]
    accepted = [f"behaviour.accepted.{name}" for name in group.subjects]
    behaviour = [*accepted, "behaviour.temperature", "behaviour.diagnosis"]
    return [
        "site.timezone",
        *sections,
        *sensors,
        *gauges,
        "checks",
        "reservoir",
        *devices,
        *behaviour,
    ]
