"""Says in words why results are not what they were."""

from collections.abc import Sequence

from electrolevel.config import Site
from electrolevel.config.differences import differences
from electrolevel.errors import InputError
from electrolevel.reasons import NO_REASON, Code, Reason
from electrolevel.results.groups import Group
from electrolevel.results.provenance import KeptSection, Provenance
from electrolevel.results.quality_flags import Remark
from electrolevel.results.queries import GroupResults
from electrolevel.results.records import SurveyBlock
from electrolevel.storage import Store
from electrolevel.storage.alarm_store import Alarm
from electrolevel.storage.amendments import RULES, Amendment, Kind
from electrolevel.times import EARLIEST, format_time

_MOST_LINES, _LONGEST_LINE = 6, 160
_CHANGES = (*RULES, Kind.REPLACEMENT, Kind.UNDO)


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


def cause_of_shift(
    store: Store, site: Site, group: Group, kept: KeptSection, now: Provenance
) -> Reason:
    """Why a section's results are not those that were kept: edits, amendments, or both."""
    before = kept.provenance
    cause = cause_of_change(store, site, group, before, now)
    if kept.amendment_id is None:
        return cause
    later = [each for each in store.amendments.all(_CHANGES) if each.id > kept.amendment_id]
    # Of the keys of `behaviour`, only the acceptance of a survey's jump can move a profile.
    keys = [key for key in _keys_of(group) if not key.startswith("behaviour.")]
    if group.section and group.section.anchors.adjust:
        keys.append(f"behaviour.accepted.{group.name}")
    if later and not edits_since(store, before.settings_version, keys):
        cause = Reason(tuple(p for p in cause.parts if p[0] != Code.SITE_FILE_EDITED.name))
    return cause + Code.READINGS_AMENDED(numbers=_listed(later)).when(later)


def last_amendment(store: Store) -> int:
    """The number of the last amendment that changed readings; zero if there is none."""
    return max((each.id for each in store.amendments.newest(_CHANGES, 1, None)), default=0)


def amended(store: Store, alarm: Alarm, code: Code = Code.AMENDED) -> Reason:
    """Names the amendments, made since an alarm was found, that changed readings; else nothing."""
    since_us = alarm.recorded_us or alarm.raised_us
    later = [each for each in store.amendments.all(_CHANGES) if each.made_us >= since_us]
    return code(numbers=_listed(later)).when(later)


def _listed(amendments: Sequence[Amendment]) -> str:
    numbers = [f"{each.id}, {each.author}" for each in amendments]
    return "; ".join(["…"] * (len(numbers) > _MOST_LINES) + numbers[-_MOST_LINES:])


def misclosure_basis(results: GroupResults, newest_us: int) -> str:
    """The time of a profile that shows an open misclosure: that of its survey, if possible."""
    surveys = results.last_block(SurveyBlock, (EARLIEST, newest_us + 1))
    survey_us = int(surveys.profile_us[-1]) if surveys else newest_us
    return str(survey_us if _does_not_close(results, survey_us) else newest_us)


def why_misclosure_went(store: Store, results: GroupResults, alarm: Alarm) -> Reason:
    """Why a `closure` alarm is to be withdrawn. Nothing, if a later survey has cleared it."""
    if not alarm.basis or _does_not_close(results, int(alarm.basis)):
        return NO_REASON
    versions = store.settings.all()
    then = [each.version for each in versions if each.first_used_us <= alarm.raised_us]
    edits = edits_since(store, max(then, default=1), _keys_of(results.group))
    return Code.MISCLOSURE_GONE() + edits + amended(store, alarm, Code.READINGS_AMENDED)


def _does_not_close(results: GroupResults, time_us: int) -> bool:
    profile = results.newest((time_us, time_us + 1))
    return bool(profile and profile.remarks & Remark.OPEN_CLOSURE)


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
