"""The pages of the engineer's own records, with their forms."""

from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query, Request, Response

from electrolevel.alarms.verdict import is_left_unprocessed
from electrolevel.amending.history import lines_of
from electrolevel.amending.notes import notes_of
from electrolevel.amending.plausibility import LastReading, last_reading
from electrolevel.config import Site
from electrolevel.importing.records import import_records
from electrolevel.spans import ALWAYS
from electrolevel.storage.amendments import IMPORTS, Kind
from electrolevel.times import to_us
from electrolevel.web import listings, uploads
from electrolevel.web.chart_notes import MOST_NOTES, ShownNotes
from electrolevel.web.downloads import From, can_export
from electrolevel.web.listings import Before, Shown, Skip
from electrolevel.web.page_context import PageContext, open_context
from electrolevel.web.pages import recent_periods
from electrolevel.web.rendering import site_page

ROWS_ON_A_PAGE, READINGS_ON_A_PAGE = 50, 20

router = APIRouter(include_in_schema=False)


@dataclass(frozen=True)
class EntryField:
    """One line of the form for manual readings."""

    label: str
    name: str
    """What the value is sent under."""
    channel: str
    x_m: float | None
    last: LastReading | None


def _page(context: PageContext, page: str, /, **values: Any) -> Response:
    waiting = [
        each.group.name
        for each in context.groups
        if is_left_unprocessed(context, each) or each.is_reprocessing()
    ]
    return site_page(context, page, waiting=waiting, **values)


@router.get("/enter")
def enter(request: Request, site: str = "", section: str = "") -> Response:
    """The form for manual readings: one section's sensors in walking order, and all the rest."""
    with open_context(request, site) as context:
        settings = context.site
        if section:
            context.section(section)
        section = section or next(iter(settings.sections), "")
        places = settings.sections[section].sensors if section else {}
        walk = [
            _sensor_field(context, n, places[n]) for n in sorted(places, key=places.__getitem__)
        ]
        placed = {name for each in settings.sections.values() for name in each.sensors}
        others = [_field(context, n, each.channel or n) for n, each in settings.gauges.items()]
        others += [_sensor_field(context, n) for n in settings.sensors if n not in placed]
        others += [_field(context, name, name) for name in _unused_channels(settings)]
        # Two gauges may read one channel, which takes one value.
        once = {each.channel: each for each in reversed(others)}
        others = [each for each in others if once[each.channel] is each]
        return _page(context, "enter", section=section, walk=walk, others=others)


def _field(
    context: PageContext, label: str, channel: str, name: str = "", x_m: float | None = None
) -> EntryField:
    last = last_reading(context.store, channel, context.now_us + 1)
    return EntryField(label, name or f"channel:{channel}", channel, x_m, last)


def _sensor_field(context: PageContext, name: str, x_m: float | None = None) -> EntryField:
    sensor = context.site.sensors[name]
    changes = sorted(sensor.changes, key=lambda each: each.at)
    moved = [each.channel for each in changes if each.channel and to_us(each.at) <= context.now_us]
    channel = [sensor.channel or name, *moved][-1]
    # Under the sensor's name, a late entry goes to the channel that the sensor had at its time.
    is_clear = channel == name or name not in context.site.device_of
    return _field(context, name, channel, name if is_clear else "", x_m)


def _unused_channels(site: Site) -> list[str]:
    used = {channel for name in site.sensors for channel in site.channels_of(name)}
    used |= {each.channel or name for name, each in site.gauges.items()}
    return [name for name in site.device_of if name not in used]


@router.get("/readings")
def readings(request: Request, name: str, site: str = "", at: str = "", to: str = "") -> Response:
    """A channel's readings to pick from, and the forms that correct the one picked, or a period."""
    with open_context(request, site) as context:
        if name not in context.site.device_of and name not in context.store.scans.channels():
            raise HTTPException(404, context.say('There is no channel "{name}".', name=name))
        found = listings.readings(context, name, context.span("", to), READINGS_ON_A_PAGE + 1)
        picked, rivals = None, []
        if at:
            time_us = context.time_of(at)
            moment = time_us, time_us + 1
            picked = next(iter(listings.readings(context, name, moment, 1)), None)
            rivals = [
                each for each in context.store.scans.conflicts(moment) if each.channel == name
            ]
        return _page(
            context,
            "readings",
            name=name,
            readings=found[:READINGS_ON_A_PAGE],
            earlier=found[READINGS_ON_A_PAGE:],
            picked=picked,
            rivals=rivals,
        )


@router.get("/conflicts")
def conflicts(
    request: Request, site: str = "", first: From = "", to: str = "", skip: Skip = 0
) -> Response:
    """The open conflicts."""
    with open_context(request, site) as context:
        found = listings.conflicts(context, context.span(first, to), skip, ROWS_ON_A_PAGE + 1)
        return _page(
            context,
            "conflicts",
            conflicts=found[:ROWS_ON_A_PAGE],
            count=context.store.scans.conflict_count(),
            next_skip=skip + ROWS_ON_A_PAGE if found[ROWS_ON_A_PAGE:] else None,
        )


@router.get("/upload")
def upload(request: Request, site: str = "") -> Response:
    """The form that previews and imports a file."""
    with open_context(request, site) as context:
        devices = [(name, name) for name in context.site.devices]
        return _page(context, "upload", devices=devices, largest_mb=uploads.LARGEST_FILE_MB)


@router.get("/imports")
def imports(request: Request, site: str = "", before: Before = None) -> Response:
    """The imports, and the form that withdraws a device's scans in a period."""
    with open_context(request, site) as context:
        found = listings.imports(context, before, ROWS_ON_A_PAGE + 1)
        return _page(
            context,
            "imports",
            imports=found[:ROWS_ON_A_PAGE],
            more=len(found) > ROWS_ON_A_PAGE,
            devices=context.store.scans.devices(),
        )


@router.get("/notes")
def notes(request: Request, site: str = "", first: From = "", to: str = "") -> Response:
    """The form for a note, and the notes of a period."""
    with open_context(request, site) as context:
        found = notes_of(context.store, context.site, context.span(first, to), most=MOST_NOTES + 1)
        return _page(context, "notes", notes=ShownNotes(found), periods=recent_periods(context))


@router.get("/audit")
def audit(request: Request, site: str = "", show: Shown = "all", before: Before = None) -> Response:
    """Every amendment, newest first."""
    with open_context(request, site) as context:
        found = listings.amendments(context, show, before, ROWS_ON_A_PAGE + 1)
        return _page(
            context,
            "audit",
            amendments=found[:ROWS_ON_A_PAGE],
            more=len(found) > ROWS_ON_A_PAGE,
            show=show,
            exportable=can_export(context, list(context.site.device_of), ALWAYS),
        )


@router.get("/amendment")
def amendment(
    request: Request, number: Annotated[int, Query(alias="id")], site: str = ""
) -> Response:
    """One amendment, with the form that undoes it."""
    with open_context(request, site) as context:
        store = context.store
        if (entry := store.amendments.get(number)) is None:
            why = context.say("There is no amendment {number}.", number=number)
            raise HTTPException(404, why)
        undoings = [each for each in store.amendments.about(entry) if each.kind is Kind.UNDO]
        records = import_records(store) if entry.kind in IMPORTS else []
        return _page(
            context,
            "amendment",
            lines=lines_of(store, [entry]),
            undoings=[[each] for each in lines_of(store, undoings)],
            record=next((each for each in records if each.id == number), None),
        )
