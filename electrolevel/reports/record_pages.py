"""A report's records: limits crossed, alarms, completeness, and changes."""

import math
import re
from collections.abc import Iterator, Sequence

from electrolevel import spans
from electrolevel.alarms.wording import amount, headline, level_name
from electrolevel.config.differences import differences
from electrolevel.errors import InputError
from electrolevel.reports.completeness import Counts, DeviceTally
from electrolevel.reports.document import MOST_ROWS, PdfDocument
from electrolevel.reports.findings import Findings
from electrolevel.results.groups import span_of_window
from electrolevel.scans import Quality
from electrolevel.storage.alarm_store import Alarm
from electrolevel.storage.settings_store import SettingsVersion
from electrolevel.times import LATEST, to_us

_MOST_CHANNELS = 2000


def percent(page: PdfDocument, share: float | None) -> str:
    """Rounded down, so that 100 % means that nothing is lacking."""
    return "–" if share is None else f"{page.say.number(math.floor(1000 * share + 1e-9) / 10, 1)} %"


def exceedance_table(page: PdfDocument, findings: Findings, most: int = MOST_ROWS) -> None:
    """The limits that were crossed. If they are too many, those crossed by the most."""
    say = page.say
    worst = sorted(
        findings.exceedances,
        key=lambda a: (-len(a.levels_reached), -(a.peak or 0) / (a.limit or 1)),
    )
    rows = []
    for alarm in sorted(worst[:most], key=lambda a: a.raised_us) + worst[most:]:
        level = alarm.levels_reached[-1]
        limit = amount(alarm, alarm.limit, say)
        rows.append(
            (
                _about(page, alarm),
                f"{level}: {limit}",
                amount(alarm, alarm.peak, say),
                page.time(alarm.raised_us),
                page.time(alarm.cleared_us) if alarm.cleared_us else say("to the end"),
            )
        )
    headings = say("What | Highest limit crossed | Largest | From | Until")
    page.table(headings, (34, 20, 12, 17, 17), rows, numbers=(2,), most=most)


def limits_sentence(page: PdfDocument, findings: Findings) -> str:
    """Whether limits were crossed, or why that cannot be said."""
    say = page.say
    if findings.exceedances:
        return say("Exceedances of instrument limits: {n}.", n=len(findings.exceedances))
    if not findings.site.alarms.rules:
        return say("The site file sets no instrument limits, so none was checked.")
    if not any(each[Quality.GOOD] + each[Quality.SUSPECT] for each in findings.sensors.values()):
        return say("There are no results to check against the instrument limits.")
    return say("No instrument limit was exceeded in the stored results.")


def write_alarms(page: PdfDocument, findings: Findings) -> None:
    """The limits, what crossed them, and the alarms with their acknowledgements."""
    say = page.say
    page.chapter(
        say("Exceedances and alarms"), new_page=any(s.maxima.last for s in findings.sections)
    )
    page.text(limits_sentence(page, findings))
    if findings.exceedances:
        exceedance_table(page, findings)
        page.note(
            say(
                "Today's limits, with their persistence and hysteresis, are applied to today's "
                "results; one already exceeded is listed from the period's first result."
            )
        )
    alarms = sorted(findings.alarms, key=lambda alarm: alarm.kind != "structural")
    page.heading(say("Alarms recorded at the time"), 0.6)
    if timely := [alarm for alarm in alarms if not alarm.retrospective]:
        page.table(
            say("No. | What | Highest level | Raised | Ended | Acknowledged"),
            (6, 28, 13, 17.5, 17.5, 18),
            [
                (
                    *_alarm_cells(page, a),
                    page.time(a.acknowledged_us) if a.acknowledged_us else say("no"),
                )
                for a in timely
            ],
        )
    else:
        page.text(say("None."))
    if later := [alarm for alarm in alarms if alarm.retrospective]:
        page.heading(say("Alarms found later in old data"), 0.6)
        page.table(
            say("No. | What | Highest level | From | Until | Found"),
            (6, 28, 13, 17.5, 17.5, 18),
            [(*_alarm_cells(page, alarm), page.time(alarm.recorded_us)) for alarm in later],
        )
        page.note(say("Nobody could be told of these when they began."))
    if notes := [(a.id, a.acknowledged_by, a.note) for a in alarms if a.acknowledged_us]:
        page.heading(say("Acknowledgements"), 0.5)
        page.table(say("No. | By | Note"), (6, 20, 74), notes)


def _alarm_cells(page: PdfDocument, alarm: Alarm) -> tuple[object, ...]:
    say = page.say
    structural = alarm.kind == "structural" and alarm.levels_reached
    level = alarm.levels_reached[-1] if structural else level_name(alarm, say)
    end = page.time(alarm.cleared_us) if alarm.ending else say("still open")
    if alarm.ending not in ("", "cleared"):
        end += f" ({say(alarm.ending)})"
    return alarm.id, _about(page, alarm), level, page.time(alarm.raised_us), end


def _about(page: PdfDocument, alarm: Alarm) -> str:
    detail = f" ({page.say.reason(alarm.detail.in_brief)})" if alarm.detail else ""
    return headline(alarm, page.say) + detail


def usable_shares(findings: Findings) -> Iterator[tuple[str, Counts, int, float | None]]:
    """Each sensor, then each other channel: its counts, missed slots and usable share."""
    site, devices = findings.site, {each.name: each for each in findings.devices}
    taken = {channel for sensor in site.sensors for channel in site.channels_of(sensor)}
    counted = [
        (sensor, counts, devices[site.device_of[site.channels_of(sensor)[-1]]])
        for sensor, counts in findings.sensors.items()
        if not (since := site.sensors[sensor].installed) or to_us(since) < findings.span[1]
    ]
    for device in findings.devices:
        counted += [(name, n, device) for name, n in device.channels.items() if name not in taken]
    for name, counts, device in counted:
        due, usable = counts.total() + device.missed, counts[Quality.GOOD] + counts[Quality.SUSPECT]
        yield name, counts, device.missed, usable / due if due else None if device.scans else 0


def write_completeness(page: PdfDocument, findings: Findings) -> None:
    """Each device against its slots, and each sensor's readings by quality."""
    say = page.say
    page.chapter(say("Data completeness"))
    page.table(
        say("Device | Scans | Slots due | Missed | Complete | Longest gap (h) | From"),
        (19, 10, 12, 11, 12, 18, 18),
        [_device_row(page, device) for device in findings.devices],
        numbers=range(1, 6),
    )
    if any(device.estimated for device in findings.devices):
        page.note(
            say("≈ Where scans were not polled, slots are inferred from their usual spacing.")
        )
    page.heading(say("Sensors and other channels"))
    page.table(
        say("Name | Good | Suspect | Bad | Missing | No scan | Usable"),
        (28, 12, 12, 12, 12, 14, 12),
        [
            (name, *(counts[quality] for quality in Quality), missed, percent(page, share))
            for name, counts, missed, share in usable_shares(findings)
        ],
        numbers=range(1, 7),
        most=_MOST_CHANNELS,
    )
    page.note(say("Usable readings are the good and the suspect ones, out of all that were due."))


def _device_row(page: PdfDocument, device: DeviceTally) -> Sequence[object]:
    about, (start, stop) = "≈ " * device.estimated, device.longest_gap
    due, missed = (f"{about}{n}" if device.due else "–" for n in (device.due, device.missed))
    gap = page.say.number((stop - start) / 3.6e9, 2), page.time(start if stop > start else None)
    return device.name, device.scans, due, missed, about + percent(page, device.share), *gap


def write_changes(page: PdfDocument, findings: Findings) -> None:
    """What was done to sensors, what was left out, and how the site file changed."""
    say = page.say
    page.chapter(say("Changes and exclusions"))
    if events := [row for _, row in sorted(_events(page, findings))]:
        page.table(say("Where | What | From | Until | Note"), (12, 28, 17, 17, 26), events)
    else:
        page.text(say("No sensor was changed, and no reading excluded, in the period."))
    page.heading(say("Versions of the site file"), 0.6)
    if rows := list(_versions(page, findings)):
        page.table(say("Version | First used | What changed"), (9, 18, 73), rows)
        page.note(say("These were in force during the period, or made its results."))
    else:
        page.text(say("None."))


def _events(page: PdfDocument, findings: Findings) -> Iterator[tuple[int, tuple[str, ...]]]:
    say, site, (start, stop) = page.say, findings.site, findings.span
    kinds = {
        "recalibrated": say("recalibrated"),
        "rezeroed": say("rezeroed"),
        "replaced": say("replaced"),
    }
    excluded = [(name, site.sensors[name].excluded) for name in findings.sensors]
    for section in findings.sections:
        excluded += [
            (say("Section {name}", name=section.name), site.sections[section.name].excluded)
        ]
    for name in findings.sensors:
        sensor = site.sensors[name]
        done = [(sensor.installed, say("installed"), "")] if sensor.installed else []
        for change in sensor.changes:
            factor = say(", factor {n}", n=change.factor) if change.factor else ""
            done.append((change.at, kinds[change.kind] + factor, findings.unexpanded(change.note)))
        for when, what, note in done:
            if start <= (at := to_us(when)) < stop:
                yield at, (name, what, page.time(at), "", note)
    for name, windows in excluded:
        for window in windows:
            first, end = span_of_window(window)
            if spans.intersect([(first, end)], [findings.span]):
                until = page.time(None if end == LATEST else end - 1)
                note = findings.unexpanded(window.note)
                yield (
                    first,
                    (name, say.in_context("period", "excluded"), page.time(first), until, note),
                )


def _versions(page: PdfDocument, findings: Findings) -> Iterator[tuple[object, ...]]:
    start, stop = findings.span
    used = {version for each in findings.sections for version in each.maxima.versions}
    versions = findings.versions
    for at, version in enumerate(versions):
        until = versions[at + 1].first_used_us if at + 1 < len(versions) else LATEST
        if version.version in used or (version.first_used_us < stop and until > start):
            lines = (
                _differences(page, versions[at - 1], version) if at else [page.say("The first.")]
            )
            yield version.version, page.time(version.first_used_us), lines[0]
            yield from (("", "", line) for line in lines[1:])


def _differences(page: PdfDocument, old: SettingsVersion, new: SettingsVersion) -> list[str]:
    verbs = {"added": page.say("added"), "removed": page.say("removed")}
    try:
        lines = differences(old.text, new.text)
    except InputError:
        return [page.say("The two versions cannot be compared.")]
    return [
        re.sub(r"(?<=: )(added|removed)(?= )", lambda found: verbs[found[0]], line, count=1)
        for line in lines
    ] or [page.say("Only comments, order or layout.")]
