"""The pages. All that a page shows follows from its address."""

from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request, Response
from pydantic import BeforeValidator, FiniteFloat

from electrolevel.alarms.subjects import is_about
from electrolevel.errors import InputError, StorageError
from electrolevel.processing.profiles import MODEL
from electrolevel.results.curves import curves_of
from electrolevel.results.groups import stations_of
from electrolevel.results.history import section_history
from electrolevel.results.model_state import model_state
from electrolevel.results.queries import GroupResults, Profile
from electrolevel.storage.alarm_store import INCIDENTS
from electrolevel.times import DAY_US, EARLIEST, from_us
from electrolevel.web import history_plots, profile_plots
from electrolevel.web.condition import Verdict, limit_states, notice_of, sensor_states, verdict_of
from electrolevel.web.downloads import From, can_export
from electrolevel.web.face_map import face_map, health_names
from electrolevel.web.page_context import Visit, visiting, words_for
from electrolevel.web.plots import DATES, Plot
from electrolevel.web.profile_plots import Dated
from electrolevel.web.rendering import render, site_page

MOST_ALARMS = 200
_OVERVIEW_POINTS = 400

Station = Annotated[FiniteFloat | None, BeforeValidator(lambda given: given or None), Query()]

router = APIRouter(include_in_schema=False)


@router.get("/")
def overview(request: Request, site: str = "", first: From = "", to: str = "") -> Response:
    """The verdict, the face and the sections; or the sites, where there are several."""
    if not site and len(request.app.state.sites.names()) != 1:
        return _chooser(request)
    with visiting(request, site) as visit:
        limits, span = limit_states(visit), visit.span(first, to)
        sensors = [state for each in visit.groups for state in sensor_states(visit, each)]
        levelled = [each for each in visit.overview.sections if each.level_m is not None]
        gauged = min(levelled, key=lambda each: each.stale, default=None)
        plots = []
        if visit.sections:
            histories = {
                name: section_history(results, span, most=_OVERVIEW_POINTS)
                for name, results in visit.sections.items()
            }
            plots.append(face_map(visit, sensors, gauged.level_m if gauged else None))
            plots.append(history_plots.largest_deflections(visit, histories))
            if visit.site.reservoir:
                own = histories[gauged.name] if gauged else next(iter(histories.values()))
                plots.append(history_plots.level_plot(visit, own))
        return site_page(
            visit,
            "overview",
            plots,
            verdict=verdict_of(visit, limits),
            limits=limits,
            sensors=list({state.name: state for state in reversed(sensors)}.values()),
            gauged=gauged,
            notices={name: notice_of(visit, each) for name, each in visit.sections.items()},
            periods=_periods(visit),
        )


def _chooser(request: Request) -> Response:
    say, rows = words_for(request), []
    for name in request.app.state.sites.names():
        try:
            with visiting(request, name) as visit:
                visit.say = say
                verdict = verdict_of(visit, limit_states(visit))
                upkeep = sum(alarm.kind == "maintenance" for alarm in visit.alarms)
                rows.append((name, visit.site.site.name, verdict, upkeep))
        except StorageError:
            unread = Verdict("unknown", say("Its settings or its data cannot be read"), [])
            rows.append((name, name, unread, 0))
    urgency = ("alarm", "beyond", "unknown", "unwatched", "within")
    return render(request, say, "sites", rows=sorted(rows, key=lambda r: urgency.index(r[2].state)))


@router.get("/section")
def section(
    request: Request,
    name: str,
    site: str = "",
    at: str = "",
    compare: Annotated[list[str], Query(max_length=2 * len(DATES))] = [],  # noqa: B006
    reference: str = "",
    first: From = "",
    to: str = "",
    x_m: Station = None,
) -> Response:
    """One section: its profiles at some dates, its model, and its history."""
    with visiting(request, site) as visit:
        say, results, span = visit.say, visit.section(name), visit.span(first, to)
        settings, compare = visit.site.sections[name], list(dict.fromkeys(filter(None, compare)))
        if len(compare) >= len(DATES):
            raise InputError(say("At most {n} dates can be overlaid.", n=len(DATES) - 1))
        warnings = [notice_of(visit, results)]
        found = {text: visit.profile(results, text) for text in (at, *compare, reference)}
        warnings += [
            say("There is no profile up to {date}.", date=text)
            for text, profile in found.items()
            if text and profile is None
        ]
        base = found[reference] if reference else None
        shown = [profile for text in (at, *compare) if (profile := found[text])]
        dates = [
            Dated(visit.when(each.time_us), colour, each, curves_of(results, each, base), not base)
            for each, colour in zip({p.time_us: p for p in shown}.values(), DATES, strict=False)
        ]
        fits = [(fit, each.colour) for each in dates if (fit := _fit(results, each.profile))]
        fit = _fit(results, dates[0].profile) if dates else None
        plots: list[Plot] = []
        if dates:
            since = visit.when(base.time_us) if base else None
            plots.append(profile_plots.deflection_plot(visit, dates, fit, since))
            plots.append(profile_plots.rotation_plot(visit, dates, since))
            plots += [profile_plots.moment_plot(visit, dates)] if settings.slab else []
            plots.append(profile_plots.cross_section(visit, settings, dates, since))
            plots += profile_plots.model_plots(visit, fits) if fits else []
        stations = stations_of(settings).tolist()
        station = None if x_m is None else min(stations, key=lambda each: abs(each - x_m))
        history = section_history(results, span, station)
        plots += history_plots.section_plots(visit, name, history, station)
        newest_us = dates[0].profile.time_us if dates else visit.now_us
        return site_page(
            visit,
            "section",
            plots,
            name=name,
            settings=settings,
            state=next(each for each in visit.overview.sections if each.name == name),
            warnings=[*filter(None, warnings)],
            dates=dates,
            base=base,
            compare=compare,
            room=len(compare) < len(DATES) - 1,
            earlier=_periods(visit, newest_us),
            periods=_periods(visit),
            model=model_state(fit, visit.site.zone) if settings.model else None,
            exportable=can_export(visit, results.group.channels, span),
            stations=stations,
            station=station,
            sensors=sensor_states(visit, results),
            health=health_names(visit),
            alarms=[each for each in visit.alarms if is_about(each, results.group)],
        )


def _fit(results: GroupResults, profile: Profile) -> Profile | None:
    section = results.group.section
    return (
        results.newest((EARLIEST, profile.time_us + 1), MODEL)
        if section and section.model
        else None
    )


def _periods(visit: Visit, end_us: int | None = None) -> list[tuple[str, str]]:
    """Lengths of time, each with the date that lies so far back."""
    say = visit.say
    lengths = {say("1 week"): 7, say("1 month"): 30, say("6 months"): 182, say("1 year"): 365}
    return [
        (words, f"{from_us((end_us or visit.now_us) - days * DAY_US, visit.site.zone):%Y-%m-%d}")
        for words, days in lengths.items()
    ]


@router.get("/sensor")
def sensor(request: Request, name: str, site: str = "", first: From = "", to: str = "") -> Response:
    """One sensor's history."""
    with visiting(request, site) as visit:
        results, of_sensors = visit.sensor(name), ("rotation_mrad", "sensor")
        return site_page(
            visit,
            "sensor",
            history_plots.sensor_plots(visit, results, name, visit.span(first, to)),
            state=next(each for each in sensor_states(visit, results) if each.name == name),
            health=health_names(visit),
            notice=notice_of(visit, results),
            changes=history_plots.changes_of(visit, results, name),
            periods=_periods(visit),
            alarms=[a for a in visit.alarms if a.quantity in of_sensors and a.subject == name],
        )


@router.get("/channel")
def channel(
    request: Request, name: str, site: str = "", first: From = "", to: str = ""
) -> Response:
    """The readings of a gauge, or of a channel that is not yet calibrated."""
    with visiting(request, site) as visit:
        if name not in visit.site.device_of:
            raise HTTPException(404, visit.say('There is no channel "{name}".', name=name))
        plot = history_plots.raw_plot(visit, name, visit.span(first, to))
        device = next(d for d in visit.overview.devices if d.name == visit.site.device_of[name])
        return site_page(
            visit, "channel", [plot], name=name, device=device, periods=_periods(visit)
        )


@router.get("/instruments")
def instruments(request: Request, site: str = "") -> Response:
    """The logger, its devices and every sensor."""
    with visiting(request, site) as visit:
        used = {channel for each in visit.groups for channel in each.group.channels}
        return site_page(
            visit,
            "instruments",
            sensors=[state for each in visit.groups for state in sensor_states(visit, each)],
            health=health_names(visit),
            channels=[name for name in visit.site.device_of if name not in used],
        )


@router.get("/alarms")
def alarms(request: Request, site: str = "", first: From = "", to: str = "") -> Response:
    """The open alarms, and the history."""
    with visiting(request, site) as visit:
        history = visit.store.alarms.history(visit.span(first, to), MOST_ALARMS + 1)
        return site_page(
            visit,
            "alarms",
            history=history[:MOST_ALARMS],
            more=len(history) > MOST_ALARMS,
            periods=_periods(visit),
        )


@router.get("/alarm")
def alarm(request: Request, number: Annotated[int, Query(alias="id")], site: str = "") -> Response:
    """One alarm, with its events and the form that acknowledges it."""
    with visiting(request, site) as visit:
        found = visit.alarm(number)
        return site_page(
            visit,
            "alarm",
            alarm=found,
            incidents=INCIDENTS,
            events=visit.store.alarms.events(number),
            sections=[name for name, each in visit.sections.items() if is_about(found, each.group)],
        )
