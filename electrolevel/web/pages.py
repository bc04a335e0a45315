"""The pages. All that a page shows follows from its address."""

from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.responses import RedirectResponse
from pydantic import BeforeValidator, FiniteFloat

from electrolevel.alarms.subjects import is_about
from electrolevel.alarms.verdict import Verdict, limit_states, verdict_of
from electrolevel.charts import profiles, slab_model
from electrolevel.charts.behaviour import behaviour_charts
from electrolevel.charts.chart import Chart
from electrolevel.charts.colours import PALETTE
from electrolevel.charts.face_map import face_map, health_names
from electrolevel.charts.history import largest_deflections, quantity_chart, section_charts
from electrolevel.charts.profiles import ShownProfile
from electrolevel.config import Site
from electrolevel.errors import InputError, StorageError
from electrolevel.results.curves import curves_of
from electrolevel.results.expected import expected_of
from electrolevel.results.groups import GAUGE, stations_of
from electrolevel.results.history import section_history
from electrolevel.results.model_state import model_state
from electrolevel.results.quantities import LEVEL
from electrolevel.results.queries import GroupResults
from electrolevel.results.records import Fit, Profile
from electrolevel.storage.alarm_store import INCIDENTS
from electrolevel.times import DAY_US, EARLIEST, from_us
from electrolevel.web.access import user_of
from electrolevel.web.chart_notes import noted
from electrolevel.web.downloads import From, can_export
from electrolevel.web.logins import CHALLENGE
from electrolevel.web.notices import notice_of
from electrolevel.web.page_context import PageContext, link, open_context, words_for
from electrolevel.web.rendering import failure_page, render, site_page
from electrolevel.web.sensor_charts import changes_of, channel_chart, sensor_charts

MOST_ALARMS = 200
_OVERVIEW_POINTS = 400

Station = Annotated[FiniteFloat | None, BeforeValidator(lambda given: given or None), Query()]

router = APIRouter(include_in_schema=False)


@router.get("/")
def overview(request: Request, site: str = "", first: From = "", to: str = "") -> Response:
    """The verdict, the face and the sections; or the sites, where there are several."""
    if not site and len(request.app.state.sites.names()) != 1:
        return _chooser(request)
    with open_context(request, site) as context:
        limits, span = limit_states(context), context.span(first, to)
        sensors = [state for each in context.groups for state in context.sensor_states(each)]
        levelled = [each for each in context.overview.sections if each.value(LEVEL) is not None]
        gauged = min(levelled, key=lambda each: each.stale, default=None)
        plots = []
        if context.sections:
            histories = {
                name: section_history(results, span, most=_OVERVIEW_POINTS)
                for name, results in context.sections.items()
            }
            newest = {name: context.profile(results) for name, results in context.sections.items()}
            plots.append(
                face_map(context.charts, newest, sensors, gauged.value(LEVEL) if gauged else None)
            )
            plots.append(largest_deflections(context.charts, histories))
            if context.site.reservoir:
                name = gauged.name if gauged else next(iter(histories))
                plots.append(quantity_chart(context.charts, name, histories[name], LEVEL))
        return site_page(
            context,
            "overview",
            plots,
            verdict=verdict_of(context, limits),
            limits=limits,
            sensors=list({state.name: state for state in reversed(sensors)}.values()),
            gauged=gauged,
            notes=noted(context, plots, span),
            notices={name: notice_of(context, each) for name, each in context.sections.items()},
            periods=recent_periods(context),
        )


def _chooser(request: Request) -> Response:
    say, rows = words_for(request), []
    for name in request.app.state.sites.names():
        try:
            with open_context(request, name) as context:
                context.say = say
                verdict = verdict_of(context, limit_states(context))
                upkeep = sum(alarm.kind == "maintenance" for alarm in context.alarms)
                rows.append((name, context.site.site.name, verdict, upkeep))
        except StorageError:
            unread = Verdict("unknown", say("Its settings or its data cannot be read"), [])
            rows.append((name, name, unread, 0))
    urgency = ("alarm", "beyond", "unknown", "unwatched", "within")
    return render(request, say, "sites", rows=sorted(rows, key=lambda r: urgency.index(r[2].state)))


@router.get("/login")
def change_user(request: Request, leaving: str = "") -> Response:
    """Refuses the login in use, which is the only way to make a browser ask for another."""
    if not leaving or user_of(request).name != leaving:
        return RedirectResponse(link(request, ""), 303)
    say = words_for(request)
    why = say("Log in with another account, or close the browser to log out.")
    response = failure_page(request, say, why, 401)
    response.headers.update(CHALLENGE)
    return response


@router.get("/section")
def section(
    request: Request,
    name: str,
    site: str = "",
    at: str = "",
    compare: Annotated[list[str], Query(max_length=2 * len(PALETTE))] = [],  # noqa: B006
    reference: str = "",
    first: From = "",
    to: str = "",
    x_m: Station = None,
) -> Response:
    """One section: its profiles at some dates, its model, and its history."""
    with open_context(request, site) as context:
        say, results, span = context.say, context.section(name), context.span(first, to)
        settings, compare = context.site.sections[name], list(dict.fromkeys(filter(None, compare)))
        if len(compare) >= len(PALETTE):
            raise InputError(say("At most {n} dates can be overlaid.", n=len(PALETTE) - 1))
        warnings = [notice_of(context, results)]
        found = {text: context.profile(results, text) for text in (at, *compare, reference)}
        warnings += [
            say("There is no profile up to {date}.", date=text)
            for text, profile in found.items()
            if text and profile is None
        ]
        base = found[reference] if reference else None
        shown = [profile for text in (at, *compare) if (profile := found[text])]
        dates = [
            ShownProfile(
                context.when(each.time_us), colour, each, curves_of(results, each, base), not base
            )
            for each, colour in zip({p.time_us: p for p in shown}.values(), PALETTE, strict=False)
        ]
        fits = [(fit, each.colour) for each in dates if (fit := _fit(results, each.profile))]
        fit = _fit(results, dates[0].profile) if dates else None
        plots, charts = list[Chart](), context.charts
        if dates:
            since = context.when(base.time_us) if base else None
            plots.append(profiles.deflection_chart(charts, name, dates, fit, since))
            plots.append(profiles.rotation_chart(charts, dates, since))
            plots += [profiles.moment_chart(charts, name, dates)] if settings.slab else []
            plots.append(profiles.cross_section_chart(charts, name, dates, since))
        if fits:
            plots += (
                slab_model.support_chart(charts, fits),
                slab_model.support_ratio_chart(charts, fits),
            )
            plots.append(slab_model.departure_chart(charts, name, fits))
            plots.append(slab_model.forecast_chart(charts, fits[0][0]))
            plots.append(slab_model.void_chart(charts, fits[0][0]))
        stations = stations_of(settings).tolist()
        station = None if x_m is None else min(stations, key=lambda each: abs(each - x_m))
        history = section_history(results, span, station)
        through_time = section_charts(charts, name, history, station)
        behaviour, expected = behaviour_charts(charts, expected_of(results, name, span))
        newest_us = dates[0].profile.time_us if dates else context.now_us
        return site_page(
            context,
            "section",
            plots + through_time + behaviour,
            expected=expected,
            notes=noted(context, through_time + behaviour, span, section=name),
            through_time=[chart.key for chart in through_time],
            name=name,
            settings=settings,
            state=next(each for each in context.overview.sections if each.name == name),
            warnings=[*filter(None, warnings)],
            dates=dates,
            base=base,
            compare=compare,
            room=len(compare) < len(PALETTE) - 1,
            earlier=recent_periods(context, newest_us),
            periods=recent_periods(context),
            model=model_state(fit) if settings.model else None,
            exportable=can_export(context, results.group.channels, span),
            stations=stations,
            station=station,
            sensors=context.sensor_states(results),
            health=health_names(context.say),
            alarms=[each for each in context.alarms if is_about(each, results.group)],
        )


def _fit(results: GroupResults, profile: Profile) -> Fit | None:
    section = results.group.section
    return (
        results.newest_fit((EARLIEST, profile.time_us + 1)) if section and section.model else None
    )


def recent_periods(context: PageContext, end_us: int | None = None) -> list[tuple[str, str]]:
    """Lengths of time, each with the date that lies so far back."""
    say = context.say
    lengths = {say("1 week"): 7, say("1 month"): 30, say("6 months"): 182, say("1 year"): 365}
    return [
        (
            words,
            f"{from_us((end_us or context.now_us) - days * DAY_US, context.site.zone):%Y-%m-%d}",
        )
        for words, days in lengths.items()
    ]


@router.get("/sensor")
def sensor(request: Request, name: str, site: str = "", first: From = "", to: str = "") -> Response:
    """One sensor's history."""
    with open_context(request, site) as context:
        results, of_sensors = context.sensor(name), ("rotation_mrad", "sensor", "diagnosis")
        span = context.span(first, to)
        behaviour, expected = behaviour_charts(context.charts, expected_of(results, name, span))
        plots = sensor_charts(context, results, name, span) + behaviour
        return site_page(
            context,
            "sensor",
            plots,
            notes=noted(context, plots, span, sensor=name),
            expected=expected,
            state=next(each for each in context.sensor_states(results) if each.name == name),
            health=health_names(context.say),
            notice=notice_of(context, results),
            changes=changes_of(context, results, name),
            periods=recent_periods(context),
            alarms=[a for a in context.alarms if a.quantity in of_sensors and a.subject == name],
        )


@router.get("/channel")
def channel(
    request: Request, name: str, site: str = "", first: From = "", to: str = ""
) -> Response:
    """The readings of a gauge, or of a channel that is not yet calibrated."""
    with open_context(request, site) as context:
        if name not in context.site.device_of:
            raise HTTPException(404, context.say('There is no channel "{name}".', name=name))
        span, expected = context.span(first, to), list[str]()
        plots = [channel_chart(context, name, span)]
        for results in context.groups:
            if (
                results.group.kind == GAUGE
                and results.group.subjects
                and name in results.group.channels
            ):
                behaviour, expected = behaviour_charts(
                    context.charts, expected_of(results, results.group.name, span)
                )
                plots[1:] = behaviour
        device = next(d for d in context.overview.devices if d.name == context.site.device_of[name])
        return site_page(
            context,
            "channel",
            plots,
            expected=expected,
            name=name,
            device=device,
            notes=noted(context, plots, span, sensor=_reader_of(context.site, name)),
            periods=recent_periods(context),
        )


def _reader_of(site: Site, channel: str) -> str:
    """The gauge or sensor that reads a channel; or else the channel, which has no notes."""
    readers = [name for name, each in site.gauges.items() if (each.channel or name) == channel]
    readers += [name for name in site.sensors if channel in site.channels_of(name)]
    return next(iter(readers), f"channel:{channel}")


@router.get("/instruments")
def instruments(request: Request, site: str = "") -> Response:
    """The logger, its devices and every sensor."""
    with open_context(request, site) as context:
        used = {
            channel
            for each in context.groups
            if each.group.sensors
            for channel in each.group.channels
        }
        return site_page(
            context,
            "instruments",
            sensors=[state for each in context.groups for state in context.sensor_states(each)],
            health=health_names(context.say),
            channels=[name for name in context.site.device_of if name not in used],
        )


@router.get("/alarms")
def alarms(request: Request, site: str = "", first: From = "", to: str = "") -> Response:
    """The open alarms, and the history."""
    with open_context(request, site) as context:
        history = context.store.alarms.history(context.span(first, to), MOST_ALARMS + 1)
        return site_page(
            context,
            "alarms",
            history=history[:MOST_ALARMS],
            more=len(history) > MOST_ALARMS,
            periods=recent_periods(context),
        )


@router.get("/alarm")
def alarm(request: Request, number: Annotated[int, Query(alias="id")], site: str = "") -> Response:
    """One alarm, with its events and the form that acknowledges it."""
    with open_context(request, site) as context:
        found = context.alarm(number)
        return site_page(
            context,
            "alarm",
            alarm=found,
            incidents=INCIDENTS,
            events=context.store.alarms.events(number),
            sections=[
                name for name, each in context.sections.items() if is_about(found, each.group)
            ],
        )
