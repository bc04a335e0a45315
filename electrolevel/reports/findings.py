"""Everything that a report says, read from one state of the database."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from electrolevel.alarms.episodes import exceedances
from electrolevel.alarms.subjects import is_about, is_about_the_site
from electrolevel.amending.history import Line, history
from electrolevel.amending.notes import Note, notes_of
from electrolevel.config import Site, SiteFile
from electrolevel.errors import InputError
from electrolevel.reasons import Code, Reason
from electrolevel.reports.completeness import Counts, DeviceTally, device_tallies, sensor_tallies
from electrolevel.reports.maxima import Maxima, maxima_of
from electrolevel.reports.periods import is_processed
from electrolevel.results.expected import Expected, expected_of
from electrolevel.results.groups import SENSORS
from electrolevel.results.history import SectionHistory, section_history
from electrolevel.results.queries import GroupResults, results_of
from electrolevel.spans import Span
from electrolevel.storage import Store
from electrolevel.storage.alarm_store import Alarm
from electrolevel.storage.settings_store import SettingsVersion
from electrolevel.times import DAY_US, EARLIEST, LATEST


@dataclass(frozen=True)
class SectionFindings:
    """One section over the period."""

    results: GroupResults
    maxima: Maxima
    history: SectionHistory
    notes: list[Note]

    @property
    def name(self) -> str:
        return self.results.group.name


@dataclass(frozen=True)
class Findings:
    """A site over a period."""

    site: Site
    span: Span
    made_us: int
    only_section: str | None
    simulated: bool
    version: int | None
    """Of the site file; None if it has not been used yet."""
    versions: list[SettingsVersion]
    groups: list[GroupResults]
    notices: list[tuple[GroupResults, Reason]]
    sections: list[SectionFindings]
    expected: dict[str, Expected]
    """Of each section and gauge in mm, by its group's title, for the period or its last year."""
    exceedances: list[Alarm]
    alarms: list[Alarm]
    devices: list[DeviceTally]
    sensors: dict[str, Counts]
    notes: list[Note]
    corrections: list[Line]
    """The amendments that changed or took back readings of the period, undone ones too."""
    secrets: dict[str, str] = field(repr=False)

    def unexpanded(self, note: str) -> str:
        """A note of the site file, with each secret in it as `${NAME}` again."""
        for name, secret in self.secrets.items():
            note = note.replace(secret, f"${{{name}}}") if secret else note
        return note


def gather(
    store: Store, site_file: SiteFile, asked: Span, section: str | None, now_us: int
) -> Findings:
    """Read a period. An end that is left open is that of the stored scans."""
    site = site_file.site
    with store.snapshot():
        groups = results_of(store, site, section)
        span = _closed(store, asked)
        channels = {channel for each in groups for channel in each.group.channels}
        channels |= {g.channel or "" for each in groups for g in each.group.gauges.values()}
        devices = [
            name
            for name, device in site.devices.items()
            if section is None or channels & device.channels.keys()
        ]
        # No slot of the future is due, but a scan that a fast clock put there is counted.
        stored = store.scans.extent(None, span)
        past = span[0], max(span[0], min(span[1], max(now_us, stored[1] if stored else now_us)))
        versions = store.settings.all()
        same = (each.version for each in reversed(versions) if each.text == site_file.stored_text)
        alarms = store.alarms.history(span, None)[::-1]
        return Findings(
            site=site,
            span=span,
            made_us=now_us,
            only_section=section,
            simulated=site_file.simulated,
            version=site_file.version or next(same, None),
            versions=versions,
            groups=groups,
            notices=[
                (each, each.notice() or Code.UNPROCESSED_SCANS())
                for each in groups
                if each.problem or not is_processed(store, each, span)
            ],
            sections=[
                SectionFindings(
                    each,
                    maxima_of(each, span),
                    section_history(each, span),
                    notes_of(store, site, span, each.group.name),
                )
                for each in groups
                if each.group.section
            ],
            expected={
                each.group.title: expected_of(each, each.group.name, at_least_a_year(span))
                for each in groups
                if each.group.kind != SENSORS and each.group.subjects
            },
            exceedances=exceedances(site, groups, span),
            alarms=[a for a in alarms if section is None or _concerns(a, groups[0], devices)],
            devices=device_tallies(store, site, devices, past),
            sensors=sensor_tallies(groups, span),
            notes=notes_of(store, site, span, section or ""),
            corrections=_corrections(store, span, channels if section else None),
            secrets=site_file.document.secrets,
        )


def _corrections(store: Store, span: Span, channels: Collection[str] | None) -> list[Line]:
    found, left_out = [], set()
    for line in history(store, span):
        of_a_channel = line.kind in ("correction", "invalid")
        elsewhere = of_a_channel and channels is not None and line.subject not in channels
        if elsewhere or line.kind == "note" or line.target in left_out:
            left_out.add(line.id)
        elif line.kind not in ("import", "entry"):
            found.append(line)
    return found


def at_least_a_year(span: Span) -> Span:
    """A span that ends as this one does, and is long enough to show the seasons."""
    return min(span[0], span[1] - 366 * DAY_US), span[1]


def _closed(store: Store, asked: Span) -> Span:
    start, stop = asked
    if start != EARLIEST and stop != LATEST:
        return asked
    stored = store.scans.extent(None, asked)
    if stored is None:
        raise InputError(
            "There are no scans to report on. Poll or import some, "
            "or give both --from and --to for a report that says so."
        )
    return stored[0] if start == EARLIEST else start, stored[1] if stop == LATEST else stop


def _concerns(alarm: Alarm, results: GroupResults, devices: Sequence[str]) -> bool:
    if alarm.quantity == "silence":
        return alarm.subject in devices
    return is_about(alarm, results.group) or is_about_the_site(alarm)
