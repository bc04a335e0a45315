"""The JSON API. Names go in the query, since they may hold any character."""

from dataclasses import asdict
from datetime import tzinfo
from typing import Annotated, Any

import numpy as np
import orjson
from fastapi import APIRouter, HTTPException, Query, Request, Response
from pydantic import BaseModel, ConfigDict, FiniteFloat

from electrolevel.alarms.closing import close_alarm
from electrolevel.alarms.verdict import limit_states, verdict_of
from electrolevel.results.curves import curves_of
from electrolevel.results.groups import stations_of
from electrolevel.results.history import MOST_POINTS, Trace, section_history, sensor_history
from electrolevel.results.plain import plain
from electrolevel.results.queries import GroupResults
from electrolevel.results.records import Profile, figure
from electrolevel.text import without_accents
from electrolevel.times import format_time
from electrolevel.web.access import Right, open_to, user_of
from electrolevel.web.downloads import From
from electrolevel.web.page_context import PageContext, open_context

Points = Annotated[int, Query(ge=10, le=10_000, description="About the most that are wanted.")]

router = APIRouter(prefix="/api/v1")


class Acknowledgement(BaseModel):
    """Who has seen an alarm, and what they found or did."""

    model_config = ConfigDict(extra="forbid")

    note: str
    by: str = ""


def as_json(data: object, status: int = 200) -> Response:
    """A response in which NaN is null."""
    content = orjson.dumps(data, lambda array: array.tolist())
    return Response(content, status, media_type="application/json")


@router.get("/sites")
def sites(request: Request) -> Response:
    """The names that `site` takes."""
    return as_json(request.app.state.sites.names())


@router.get("/user")
def user(request: Request) -> Response:
    """Who is logged in, and what they may do."""
    found = user_of(request)
    rights = [right.name.lower() for right in Right if found.may(right)]
    return as_json({"name": found.name or None, "role": found.role, "rights": rights})


@router.get("/status")
def status(request: Request, site: str = "") -> Response:
    """What `electrolevel status --json` gives, and the verdict."""
    with open_context(request, site) as context:
        verdict = verdict_of(context, limit_states(context))
        return as_json(plain(context.overview, context.site.zone) | {"verdict": verdict})


@router.get("/sensors")
def sensors(request: Request, site: str = "") -> Response:
    """Each sensor's newest rotation."""
    with open_context(request, site) as context:
        return as_json(
            plain(
                [s for each in context.groups for s in context.sensor_states(each)],
                context.site.zone,
            )
        )


@router.get("/profile")
def profile(
    request: Request, section: str, site: str = "", at: str = "", reference: str = ""
) -> Response:
    """The curves of the last profile up to `at`, from the baseline or from `reference`."""
    with open_context(request, site) as context:
        results = context.section(section)
        found = _profile(context, results, at)
        base = _profile(context, results, reference) if reference else None
        curves = curves_of(results, found, base)
        return as_json(
            {
                "section": section,
                "notice": results.titled_notice(),
                **_about(found, context.site.zone),
                "reference": base and _about(base, context.site.zone),
                **asdict(curves),
            }
        )


def _profile(context: PageContext, results: GroupResults, at: str) -> Profile:
    found = context.profile(results, at)
    if found is None:
        raise HTTPException(404, f"There is no profile up to {at or 'now'}.")
    return found


def _about(found: Profile, zone: tzinfo) -> dict[str, Any]:
    quality, reason = found.whole_verdict
    return {
        "time": format_time(found.time_us, zone),
        "quality": quality,
        "reason": str(reason),
        "level_m": figure(found.level_m, 7),
        "settings_version": found.settings_version,
        "outdated": found.outdated,
    }


@router.get("/section-history")
def history_of_section(
    request: Request,
    section: str,
    site: str = "",
    first: From = "",
    to: str = "",
    x_m: FiniteFloat | None = None,
    points: Points = MOST_POINTS,
) -> Response:
    """The largest deflection or that at the station nearest `x_m`, the ratio and the level."""
    with open_context(request, site) as context:
        results = context.section(section)
        if x_m is not None:
            stations = stations_of(context.site.sections[section])
            x_m = float(stations[np.argmin(np.abs(stations - x_m))])
        found = section_history(results, context.span(first, to), x_m, points)
        traces = {q.name: _trace(each, context.site.zone) for q, each in found.traces.items()}
        return as_json({"section": section, "x_m": x_m, "notice": results.titled_notice()} | traces)


@router.get("/sensor-history")
def history_of_sensor(
    request: Request,
    sensor: str,
    site: str = "",
    first: From = "",
    to: str = "",
    points: Points = MOST_POINTS,
) -> Response:
    """A sensor's processed readings and its rotation."""
    with open_context(request, site) as context:
        results = context.sensor(sensor)
        traces = sensor_history(results, sensor, context.span(first, to), points)
        raw, rotation = (_trace(each, context.site.zone) for each in traces)
        return as_json(
            {
                "sensor": sensor,
                "notice": results.titled_notice(),
                "raw": raw,
                "rotation_mrad": rotation,
            }
        )


def _trace(trace: Trace, zone: tzinfo) -> dict[str, Any]:
    return {
        "times": [format_time(at, zone) for at in trace.times_us.tolist()],
        "values": [figure(value, 7) for value in trace.values.tolist()],
        "doubtful": trace.doubtful,
        "thinned": trace.thinned,
    } | ({} if trace.sd is None else {"sd": [figure(sd, 4) for sd in trace.sd.tolist()]})


@router.get("/alarms")
def open_alarms(request: Request, site: str = "") -> Response:
    """The open alarms."""
    with open_context(request, site) as context:
        return as_json(plain(context.alarms, context.site.zone))


@router.get("/alarm-history")
def alarm_history(
    request: Request,
    site: str = "",
    first: From = "",
    to: str = "",
    most: Annotated[int, Query(ge=1, le=1000)] = 1000,
) -> Response:
    """The alarms that were open at some time in a period, newest first."""
    with open_context(request, site) as context:
        found = context.store.alarms.history(context.span(first, to), most)
        return as_json(plain(found, context.site.zone))


@router.get("/alarms/{number}")
def alarm(request: Request, number: int, site: str = "") -> Response:
    """One alarm, with its events."""
    with open_context(request, site) as context:
        found, zone = context.alarm(number), context.site.zone
        events = plain(context.store.alarms.events(number), zone)
        return as_json(plain(found, zone) | {"events": events})


def _author(request: Request, claimed: str) -> str:
    """An account's name. The single login may give any name, but cannot pass for an account."""
    found = user_of(request)
    if found.role or not claimed:
        return found.name
    accounts = {without_accents(name).casefold() for name in request.app.state.web.accounts}
    is_taken = without_accents(claimed).casefold() in accounts
    return f"{claimed} ({found.name})" if is_taken else claimed


@router.post("/alarms/{number}/acknowledge")
@open_to(Right.ACKNOWLEDGE)
def acknowledge(request: Request, number: int, given: Acknowledgement, site: str = "") -> Response:
    """Record that someone has seen an alarm, which stops its reminders."""
    with open_context(request, site) as context:
        context.alarm(number)
    by = _author(request, given.by.strip())
    context.store.alarms.acknowledge(number, by, given.note, context.now_us)
    return alarm(request, number, site)


@router.post("/alarms/{number}/close")
@open_to(Right.ACKNOWLEDGE)
def close(request: Request, number: int, given: Acknowledgement, site: str = "") -> Response:
    """Close an alarm that cannot clear because it has lost a sensor."""
    with open_context(request, site) as context:
        context.alarm(number)
    by = _author(request, given.by.strip())
    close_alarm(context.store, context.site, number, by, given.note, context.now_us)
    return alarm(request, number, site)
