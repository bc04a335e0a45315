"""Says in words why results are not what they were."""

from collections.abc import Sequence

from electrolevel.config import Site
from electrolevel.config.differences import differences
from electrolevel.errors import InputError
from electrolevel.results.groups import Group
from electrolevel.results.provenance import Provenance
from electrolevel.results.quality_flags import joined
from electrolevel.storage import Store
from electrolevel.times import format_time

_MOST_LINES, _LONGEST_LINE = 6, 160


def cause_of_change(
    store: Store, site: Site, group: Group, before: Provenance, now: Provenance, rule: str = ""
) -> str:
    """What other than new readings has changed a group's results, or a rule; else nothing."""
    if before.site != now.site:
        return f'the site was renamed. To keep its history, add id: "{before.site}" under "site"'
    edited = before.settings_digest != now.settings_digest
    keys = [f"alarms.rules.{rule}"] if rule else []
    keys += _keys_of(group) if edited else []
    cause = edits_since(store, before.settings_version, keys) if keys else ""
    if edited and not cause:
        cause = "a new release, or a value from the environment, changed the calculation"
    if before.baseline and now.baseline and before.baseline[0] != now.baseline[0]:
        old, new = (format_time(each[0], site.zone) for each in (before.baseline, now.baseline))
        return joined(cause, f"the baseline moved from {old} to {new}")
    if not cause and now.zeros_moved(before):
        return "scans came late that changed a zero"
    return cause


def edits_since(store: Store, version: int, keys: Sequence[str]) -> str:
    """The edits of the site file since a version, in or around these keys; nothing if none."""
    versions = store.settings.all(after=version - 1)
    try:
        lines = differences(versions[0].text, versions[-1].text) if len(versions) > 1 else []
    except InputError:
        return "the site file changed"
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
    return f"the site file changed ({', '.join(shown).replace('; ', ', ')})" if shown else ""


def _keys_of(group: Group) -> list[str]:
    """The keys of the site file that bear on a group, the most telling first."""
    sections = [f"sections.{group.name}"] if group.section else []
    sensors = [f"sensors.{sensor.name}" for sensor in group.sensors]
    gauges = [f"gauges.{name}" for name in group.gauges]
    devices = [f"devices.{name}.channels" for name in group.sources]
    return ["site.timezone", *sections, *sensors, *gauges, "checks", "reservoir", *devices]
