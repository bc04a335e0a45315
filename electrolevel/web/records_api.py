"""The JSON routes of corrections, withdrawals, manual readings and notes. The forms use them."""

from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field, StrictFloat

from electrolevel.amending import corrections, entries, withdrawals
from electrolevel.amending.editor import Done, Editor
from electrolevel.amending.history import Line
from electrolevel.amending.notes import add_note, notes_of
from electrolevel.amending.plausibility import doubts_about
from electrolevel.errors import InputError
from electrolevel.results.plain import plain
from electrolevel.times import format_time
from electrolevel.web import listings
from electrolevel.web.api import as_json
from electrolevel.web.downloads import From
from electrolevel.web.guard import LONGEST_BODY
from electrolevel.web.listings import Before, Shown, Skip
from electrolevel.web.page_context import PageContext, open_context
from electrolevel.web.writing import editor_of

Most = Annotated[int, Query(ge=1, le=1000)]
Typed = str | StrictFloat | None
"""A reading, as a number or as it was typed."""

router = APIRouter(prefix="/api/v1")


class _Body(BaseModel):
    # With a length to check, pydantic also refuses text that is not Unicode.
    model_config = ConfigDict(extra="forbid", str_max_length=LONGEST_BODY)


class Why(_Body):
    """The reason for a change."""

    note: str


class NewValue(Why):
    """One reading's right value, or that it is invalid."""

    channel: str
    at: str
    value: Typed = None
    invalid: bool = False
    confirmed: dict[str, StrictFloat] = {}


class _Period(Why):
    first: str = Field(alias="from")
    to: str


class InvalidPeriod(_Period):
    """A channel's readings that are invalid."""

    channel: str


class WithdrawnPeriod(_Period):
    """A device's scans that are to be taken back."""

    device: str


class ManualReadings(_Body):
    """Readings of one time. One that is blank was not read."""

    values: dict[str, Typed]
    at: str = ""
    note: str = ""
    confirmed: dict[str, StrictFloat] = {}


class NewNote(_Body):
    """A field note."""

    text: str
    at: str = ""
    section: str = ""
    sensor: str = ""


class _Questioned(Exception):
    """Carries the answer that asks for a confirmation."""

    def __init__(self, answer: dict[str, object]) -> None:
        self.answer = answer


def _write(request: Request, site: str, given: _Body, amend: Callable[[Editor], Done]) -> Response:
    def write() -> Response:
        try:
            done = amend(editor_of(request, site))
        except _Questioned as questioned:
            return as_json(questioned.answer, 409)
        number = done.amendment.id if done.amendment else None
        return as_json({"amendment": number, "message": " ".join(done.sentences)})

    answer: Response = request.app.state.writes.once(request, given, write)
    return answer


def _question(
    editor: Editor, time_us: int, values: Mapping[str, float], confirmed: Mapping[str, float]
) -> None:
    """Raise unless each implausible value is the very one that has been confirmed."""
    doubts = doubts_about(editor, time_us, values)
    if any(confirmed.get(channel) != values[channel] for channel in doubts):
        confirm = {channel: values[channel] for channel in doubts}
        raise _Questioned({"error": "\n".join(doubts.values()), "confirm": confirm})


def _text(value: Typed) -> str:
    return "" if value is None else str(value).strip()


@router.post("/corrections")
def correct(request: Request, given: NewValue, site: str = "") -> Response:
    """Correct one reading, mark it as invalid, or settle a conflict about it."""

    def amend(editor: Editor) -> Done:
        text = _text(given.value)
        if given.invalid == bool(text):
            raise InputError(editor.say("Either give a value, or mark the reading as invalid."))
        wanted = corrections.read_correction(editor, given.channel, given.at, text or None)
        if wanted.value is not None:
            _question(editor, wanted.time_us, {wanted.channel: wanted.value}, given.confirmed)
        return corrections.correct(editor, wanted, given.note)

    return _write(request, site, given, amend)


@router.post("/invalid-periods")
def mark_invalid(request: Request, given: InvalidPeriod, site: str = "") -> Response:
    """Mark a channel's readings in a period as invalid."""

    def amend(editor: Editor) -> Done:
        span = editor.period(given.first, given.to)
        return corrections.mark_invalid(editor, given.channel, span, given.note)

    return _write(request, site, given, amend)


@router.post("/entries")
def enter(request: Request, given: ManualReadings, site: str = "") -> Response:
    """Store manual readings, all or none."""

    def amend(editor: Editor) -> Done:
        time_us = editor.past_time(given.at)
        typed = [(name, text) for name, each in given.values.items() if (text := _text(each))]
        values = entries.read_values(editor, typed, time_us)
        _question(editor, time_us, values, given.confirmed)
        return entries.enter(editor, time_us, values, given.note)

    return _write(request, site, given, amend)


@router.post("/notes")
def note(request: Request, given: NewNote, site: str = "") -> Response:
    """Record a field note."""

    def amend(editor: Editor) -> Done:
        return add_note(editor, given.text, editor.past_time(given.at), given.section, given.sensor)

    return _write(request, site, given, amend)


@router.post("/withdrawals")
def withdraw_period(request: Request, given: WithdrawnPeriod, site: str = "") -> Response:
    """Take back a device's scans in a period."""

    def amend(editor: Editor) -> Done:
        span = editor.period(given.first, given.to)
        return withdrawals.withdraw_period(editor, given.device, span, given.note)

    return _write(request, site, given, amend)


@router.post("/imports/{number}/withdraw")
def withdraw_import(request: Request, number: int, given: Why, site: str = "") -> Response:
    """Take back the readings and notes that an import brought."""
    return _write(
        request, site, given, lambda editor: withdrawals.withdraw_import(editor, number, given.note)
    )


@router.post("/amendments/{number}/undo")
def undo(request: Request, number: int, given: Why, site: str = "") -> Response:
    """Take back any amendment."""
    return _write(request, site, given, lambda editor: withdrawals.undo(editor, number, given.note))


@router.get("/amendments")
def amendments(
    request: Request, site: str = "", show: Shown = "all", before: Before = None, most: Most = 100
) -> Response:
    """The history, newest first. An entry has a line for each of its readings."""
    with open_context(request, site) as context:
        found = listings.amendments(context, show, before, most)
        return as_json([_plain_line(context, line) for lines in found for line in lines])


def _plain_line(context: PageContext, line: Line) -> dict[str, Any]:
    zone, span, fields = context.site.zone, line.span, asdict(line)
    return {key: value for key, value in fields.items() if key not in ("span", "made_us")} | {
        "made": format_time(line.made_us, zone),
        "from": span and format_time(span[0], zone),
        "to": span and format_time(span[1] - 1, zone),
    }


@router.get("/imports")
def imports(request: Request, site: str = "", before: Before = None, most: Most = 100) -> Response:
    """The imports, newest first."""
    with open_context(request, site) as context:
        found = listings.imports(context, before, most)
        return as_json([each.document(context.site.zone) for each in found])


@router.get("/conflicts")
def conflicts(
    request: Request,
    site: str = "",
    first: From = "",
    to: str = "",
    skip: Skip = 0,
    most: Most = 100,
) -> Response:
    """The conflicts that nobody has settled, oldest first."""
    with open_context(request, site) as context:
        found = listings.conflicts(context, context.span(first, to), skip, most)
        return as_json(plain(found, context.site.zone))


@router.get("/notes")
def notes(
    request: Request,
    site: str = "",
    first: From = "",
    to: str = "",
    section: str = "",
    sensor: str = "",
    most: Most = 100,
) -> Response:
    """The last notes of a period, newest first."""
    with open_context(request, site) as context:
        if section:
            context.section(section)
        if sensor and sensor not in context.site.gauges:
            context.sensor(sensor)
        span = context.span(first, to)
        found = notes_of(context.store, context.site, span, section, sensor, most)
        return as_json(plain(found[::-1], context.site.zone))
