"""The PDF report of a period: its first page, its order and its method."""

import os
from pathlib import Path

from electrolevel import __version__
from electrolevel.exporting.writers import replacing
from electrolevel.language import Language
from electrolevel.reasons import Reason
from electrolevel.reports import record_pages as records
from electrolevel.reports.behaviour_pages import write_gauges
from electrolevel.reports.document import PdfDocument
from electrolevel.reports.findings import Findings, SectionFindings
from electrolevel.reports.method import METHOD
from electrolevel.reports.note_pages import write_notes
from electrolevel.reports.section_pages import (
    deflection_cells,
    profile_quality,
    ratio_cell,
    write_section,
)
from electrolevel.reports.section_plots import overview_plot
from electrolevel.storage.alarm_store import Alarm
from electrolevel.times import from_us

_ON_FIRST_PAGE = 5
_POOR_SHARE = 0.95


def write_report(findings: Findings, language: Language, path: Path) -> None:
    """Write the report, which appears only when it is complete."""
    with replacing(path) as partial:
        content = _report(findings, language)
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            if partial.is_file():
                os.fsync(file.fileno())


def _report(findings: Findings, language: Language) -> bytes:
    page = PdfDocument(language, findings.site.zone)
    say, (start, stop) = page.say, findings.span
    period = say("{start} to {end}", start=page.time(start), end=page.time(stop - 1))
    _first_page(page, findings, period)
    for section in findings.sections:
        write_section(page, findings, section)
    write_gauges(page, findings)
    records.write_alarms(page, findings)
    records.write_completeness(page, findings)
    write_notes(page, findings)
    records.write_changes(page, findings)
    page.chapter(say("Method"))
    for paragraph in METHOD:
        page.text(say(paragraph))
    footer = say(
        "Made {time} by electrolevel {release}; settings version {version}",
        time=f"{page.time(findings.made_us)} ({from_us(findings.made_us, page.zone):%z})",
        release=__version__,
        version=findings.version or say("not yet used"),
    )
    name = findings.site.site.name
    return page.finish(
        f"{say('SIMULATED DATA')} · {name}" if findings.simulated else name, period, footer
    )


def _first_page(page: PdfDocument, findings: Findings, period: str) -> None:
    say = page.say
    page.title(findings.site.site.name)
    page.text(
        say("Concrete face monitoring report: {period} ({zone}).", period=period, zone=page.zone)
    )
    if findings.only_section is not None:
        page.text(say("It covers only section {name}.", name=findings.only_section))
    _warnings(page, findings)
    page.chapter(say("Summary"))
    if not findings.sections:
        page.text(say("The site file has no sections, so there are no profiles."))
    else:
        page.table(
            say(
                "Section | Last profile | Deflection then (mm) | Largest in period (mm) | "
                "Largest M/Mf | Quality of the last profile"
            ),
            (9, 17, 15, 15, 16, 28),
            [_summary_row(page, section) for section in findings.sections],
            numbers=(2, 3, 4),
        )
    if any(section.maxima.deflection.at for section in findings.sections):
        about = say("Each section's largest deflection since the baseline, ± 1 standard deviation.")
        marks = say("On plots against time, ▼ marks a note.")
        page.note(f"{about} {marks}" if findings.notes else about)
        page.figure(overview_plot(page, findings))
    _weakest(page, findings)
    page.heading(say("Limits and alarms"), 0.5)
    timely = [alarm for alarm in findings.alarms if not alarm.retrospective]
    later = [alarm for alarm in findings.alarms if alarm.retrospective]

    def open_at_the_end(found: list[Alarm]) -> int:
        return sum((alarm.cleared_us or findings.span[1]) >= findings.span[1] for alarm in found)

    alarms = say(
        "Alarms during the period: {n}; open at its end: {open}; never acknowledged: {unseen}.",
        n=len(timely),
        open=open_at_the_end(timely),
        unseen=sum(alarm.acknowledged_us is None for alarm in timely),
    )
    if later:
        alarms += " " + say(
            "Found later in old data: {n}; open at the period's end: {open}.",
            n=len(later),
            open=open_at_the_end(later),
        )
    page.text(f"{records.limits_sentence(page, findings)} {alarms}")
    if findings.exceedances:
        records.exceedance_table(page, findings, _ON_FIRST_PAGE)
    _data(page, findings)
    page.note(
        say(
            "This report gives measurements and instrument limits. "
            "The dam's safety level is for its engineer to declare."
        )
    )


def _warnings(page: PdfDocument, findings: Findings) -> None:
    say = page.say
    if findings.simulated:
        page.warning(say("SIMULATED DATA: this dam is a model. Nothing here was measured."))
    if not any(device.scans for device in findings.devices):
        page.warning(say("There are no scans in this period."))
    if findings.span[1] > findings.made_us:
        page.warning(say("The period had not ended when this report was made."))
    troubled: dict[Reason, list[str]] = {}
    for results, notice in findings.notices:
        troubled.setdefault(notice, []).append(results.group.name)
    for notice, names in troubled.items():
        why = say.reason(notice)
        page.warning(
            say("Results of {names} are not up to date: {why}", names=", ".join(names), why=why)
        )
    for section in findings.sections:
        if section.maxima.ends_without_numbers and (last := section.maxima.last):
            page.warning(
                say(
                    "Section {name} has no profile after {time}: too few sensors were good.",
                    name=section.name,
                    time=page.time(last.time_us),
                )
            )
        if count := section.maxima.outdated:
            page.warning(
                say(
                    "Section {name}: {n} of {all} profiles are outdated.",
                    name=section.name,
                    n=count,
                    all=section.maxima.count,
                )
            )


def _summary_row(page: PdfDocument, section: SectionFindings) -> tuple[str, ...]:
    last, peak = section.maxima.last, section.maxima.deflection.at
    if last is None:
        return section.name, "–", "–", "–", "–", page.say("no profile in the period")
    return (
        section.name,
        page.time(last.time_us),
        deflection_cells(page, last)[0],
        deflection_cells(page, peak or last)[0],
        ratio_cell(page, section.maxima.moment_ratio.at),
        profile_quality(page, last),
    )


def _weakest(page: PdfDocument, findings: Findings) -> None:
    fits = {
        section.name: fit
        for section in findings.sections
        if (fit := section.maxima.fit) and fit.weakest_ratio > 0
    }
    if fits:
        say, name = page.say, min(fits, key=lambda each: float(fits[each].weakest_ratio))
        page.text(
            say(
                "The least support is in section {name}: {ratio} of the expected, at {x} m "
                "(fit of {time}, {quality}).",
                name=name,
                ratio=say.number(fits[name].weakest_ratio, 2),
                x=say.number(fits[name].weakest_x_m, 0),
                time=page.time(fits[name].time_us),
                quality=page.verdict(*fits[name].verdict),
            )
        )


def _data(page: PdfDocument, findings: Findings) -> None:
    say = page.say
    shares = [(s, name) for name, _, _, s in records.usable_shares(findings) if s is not None]
    if not shares:
        return
    page.heading(say("Data completeness"), 0.4)
    poor = sorted(each for each in shares if each[0] < _POOR_SHARE)
    named = [f"{name} ({records.percent(page, share)})" for share, name in poor[:_ON_FIRST_PAGE]]
    count = say(
        "Sensors and channels with under 95 % of their readings usable: {n} of {all}.",
        n=len(poor),
        all=len(shares),
    )
    page.text(f"{count} {say('The worst: {names}.', names=', '.join(named))}" if poor else count)
