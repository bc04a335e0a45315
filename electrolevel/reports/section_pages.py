"""A section's pages in a report."""

from collections.abc import Iterator

import numpy as np

from electrolevel.charts.colours import AMBER, BLUE, GREY
from electrolevel.charts.profiles import ShownProfile
from electrolevel.reports import section_plots as plots
from electrolevel.reports.behaviour_pages import write_behaviour
from electrolevel.reports.document import PdfDocument
from electrolevel.reports.findings import Findings, SectionFindings
from electrolevel.results.curves import curves_of
from electrolevel.results.model_state import model_state
from electrolevel.results.quality_flags import rotation_quality, rotation_reason
from electrolevel.results.quantities import DEPARTURE, ROTATION
from electrolevel.results.records import Fit, Profile


def deflection_cells(page: PdfDocument, profile: Profile) -> tuple[str, str]:
    """A profile's largest deflection in mm with its standard deviation, and its place."""
    deflection_mm, sd_mm, x_m = profile.largest_deflection
    if np.isnan(deflection_mm):
        return "–", "–"
    return page.say.measure(deflection_mm, sd_mm, 1), page.say.number(x_m, 1)


def ratio_cell(page: PdfDocument, profile: Profile | None) -> str:
    """A profile's cracking ratio with its standard deviation."""
    if profile is None:
        return "–"
    return page.say.ratio(profile.peak_ratio, profile.peak_ratio_sd, profile.narrow_bend_x_m)


def profile_quality(page: PdfDocument, profile: Profile) -> str:
    """A profile's quality, which is suspect if it is cracked anywhere."""
    return page.verdict(*profile.whole_verdict)


def write_section(page: PdfDocument, findings: Findings, section: SectionFindings) -> None:
    """Maxima, profiles, history, the slab model and the openings."""
    say, maxima, settings = page.say, section.maxima, section.results.group.section
    assert settings is not None
    page.chapter(say("Section {name}", name=section.name), new_page=maxima.last is not None)
    zeros = section.results.progress.zeros
    page.text(
        say(
            "{length} m long, with {sensors} sensors. Baseline: {baseline}. "
            "Profiles in the period: {count}, of which {void} had too few good sensors.",
            length=say.number(settings.length_m),
            sensors=len(settings.sensors),
            baseline=page.time(zeros.baseline[0] if zeros and zeros.baseline else None),
            count=maxima.count,
            void=maxima.without_numbers,
        )
    )
    if not settings.slab:
        page.text(say("No slab is described, so there are no moments."))
    if maxima.first is None or maxima.last is None:
        return
    page.heading(say("Maxima of the period"))
    page.table(
        say("Quantity | Value ± 1 sd | x (m) | Time | Quality"),
        (29, 15, 9, 17, 30),
        list(_maxima_rows(page, section)),
        numbers=(1, 2),
    )
    _profiles(page, findings, section, maxima.first, maxima.last)
    page.heading(say("History of the largest values along the section"), plots.HISTORY_IN)
    page.figure(plots.history_plot(page, findings, section))
    write_behaviour(page, findings, section.results.group)
    if settings.model:
        _model(page, findings, maxima.fit)
    if openings := maxima.last.openings:
        page.heading(say("Openings at the end"), 0.5)
        page.table(
            say(
                "Opening | x (m) | At the hole (kPa) | At the face (kPa) | Over strength | Quality"
            ),
            (14, 8, 17, 17, 20, 30),
            [
                (
                    each.name,
                    say.number(each.x_m, 1),
                    say.number(each.hole_stress_kpa, 0),
                    say.number(each.edge_stress_kpa, 0),
                    say.number(each.stress_ratio, 2),
                    page.verdict(each.quality, each.reason),
                )
                for each in openings
            ],
            numbers=range(1, 5),
        )


def _maxima_rows(page: PdfDocument, section: SectionFindings) -> Iterator[tuple[str, ...]]:
    say, maxima = page.say, section.maxima

    def row(name: str, value: str, x_m: float, at: Profile | Fit, quality: str) -> tuple[str, ...]:
        return name, value, say.number(x_m, 1), page.time(at.time_us), quality

    if at := maxima.deflection.at:
        cells = deflection_cells(page, at)
        yield say("Deflection (mm)"), *cells, page.time(at.time_us), profile_quality(page, at)
    if at := maxima.moment_ratio.at:
        x_m, ratio = float(at.peak_ratio_x_m), ratio_cell(page, at)
        sd_knm = at.peak_ratio_sd * np.interp(x_m, at.facts.stations_m, at.facts.cracking_knm or [])
        moment = say.measure(at.peak_moment_knm, float(sd_knm), 1)
        yield row(say("Cracking ratio |M| / Mf"), ratio, x_m, at, profile_quality(page, at))
        yield row(say("Moment there (kN·m)"), moment, x_m, at, profile_quality(page, at))
    if (turned := maxima.rotation.at) and (settings := section.results.group.section):
        cell = 0, maxima.rotation.column
        sensor, marks = turned.facts.sensors[cell[1]], int(turned.marks[cell])
        yield (
            say("Rotation of {name} (mrad)", name=sensor),
            page.say.measure(ROTATION.read(turned)[cell], 1000 * turned.sd_rad[cell], 3),
            say.number(settings.sensors.get(sensor), 1),
            page.time(int(turned.time_us[0])),
            page.verdict(rotation_quality(marks), rotation_reason(marks)),
        )
    if fit := maxima.departure.at:
        departure, quality = say.number(DEPARTURE.read(fit), 1), page.verdict(*fit.verdict)
        yield row(say("Departure from the model (mm)"), departure, fit.departure_x_m, fit, quality)
    for name, peak in maxima.openings.items():
        if at := peak.at:
            state = next(each for each in at.openings if each.name == name)
            stress = page.say.measure(peak.size, state.stress_sd_kpa, 0)
            quality = page.verdict(state.quality, state.reason)
            yield row(say("Stress at {name} (kPa)", name=name), stress, state.x_m, at, quality)


def _profiles(
    page: PdfDocument, findings: Findings, section: SectionFindings, first: Profile, last: Profile
) -> None:
    say = page.say

    def drawn(peak: Profile | None) -> list[ShownProfile]:
        chosen = (
            (say("End"), BLUE, last),
            (say("Maximum"), AMBER, peak),
            (say("Start"), GREY, first),
        )
        return [
            ShownProfile(
                f"{label}: {page.time(at.time_us)}", colour, at, curves_of(section.results, at)
            )
            for label, colour, at in chosen
            if at
        ]

    page.heading(say("Profiles"), plots.PROFILES_IN)
    bending = section.maxima.moment_ratio.at
    deflections = drawn(section.maxima.deflection.at)
    moments = drawn(bending) if bending else []
    page.figure(plots.profiles_plot(page, findings, section.name, deflections, moments))
    page.note(
        say(
            "Lines are the sequential analysis, with its 95 % band; circles are the incremental "
            "analysis at the working sensors. Deflection is positive into the rockfill."
        )
    )
    page.table(
        say("Profile | Time | Level (m) | Deflection (mm) | x (m) | M/Mf | Quality"),
        (8, 17, 10, 17, 8, 15, 25),
        [
            (
                label,
                page.time(at.time_us),
                say.number(at.level_m, 2),
                *deflection_cells(page, at),
                ratio_cell(page, at),
                profile_quality(page, at),
            )
            for label, at in ((say("Start"), first), (say("End"), last))
        ],
        numbers=range(2, 6),
    )


def _model(page: PdfDocument, findings: Findings, fit: Fit | None) -> None:
    say, state = page.say, model_state(fit)
    fitted = state.forecast_deflection_mm is not None
    page.heading(say("Rockfill support and forecast"), plots.MODEL_IN if fitted else 0.3)
    quality = page.verdict(state.quality, state.reason)
    if fit is None or not fitted:
        page.text(say("The slab model has no fit in this period ({why}).", why=quality))
        return
    page.figure(plots.model_plot(page, findings, fit))
    page.text(
        say(
            "Fit of {time} (quality: {quality}). The support is least, at {ratio} of the expected, "
            "at x = {x} m. Forecast for a level of {level} m: a deflection of {deflection} mm, "
            "and a cracking ratio of {cracking} at x = {cracking_x} m.",
            time=page.time(fit.time_us),
            quality=quality,
            ratio=say.number(state.weakest_support_ratio, 2),
            x=say.number(state.weakest_x_m, 0),
            level=say.number(state.forecast_level_m, 2),
            deflection=page.say.measure(
                state.forecast_deflection_mm, state.forecast_deflection_sd_mm, 0
            ),
            cracking=say.ratio(
                state.forecast_moment_ratio,
                state.forecast_moment_ratio_sd,
                state.forecast_narrow_bend_x_m,
            ),
            cracking_x=say.number(state.forecast_moment_ratio_x_m, 0),
        )
    )
    page.text(" ".join(map(say.reason, state.findings)))
    page.note(say.reason(state.limits))
