"""Imports a file that is sent as a request's body, or tells what importing it would do."""

import asyncio
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Annotated, Any, Literal

from fastapi import APIRouter, HTTPException, Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect

from electrolevel.amending.editor import Editor
from electrolevel.config.fields import parse_zone
from electrolevel.errors import InputError
from electrolevel.importing.archive_summary import ArchiveSummary
from electrolevel.importing.importer import import_file, scratch_store
from electrolevel.importing.parsing.inspection import ImportOptions
from electrolevel.importing.records import checksum_of
from electrolevel.importing.summary import Summary
from electrolevel.storage import Outcome
from electrolevel.storage.amendments import Kind
from electrolevel.text import plain_text
from electrolevel.times import format_time
from electrolevel.web.access import words_of_writer
from electrolevel.web.api import as_json
from electrolevel.web.guard import takes_a_file
from electrolevel.web.rendering import render
from electrolevel.web.writing import editor_of

LARGEST_FILE_MB = 25
_SILENT_S, _WHOLE_BODY_S = 30, 300
_PAUSE_SHARE, _LONGEST_PAUSE_S = 0.25, 0.5

router = APIRouter(prefix="/api/v1")


class Upload(BaseModel):
    """The options of `electrolevel import`."""

    model_config = ConfigDict(extra="forbid")

    name: str = Field(min_length=1, max_length=255, description="What the file is called.")
    site: str = ""
    lang: str = ""
    device: str = ""
    timezone: str = ""
    dates: Literal["", "dmy", "mdy", "ymd"] = ""
    decimal: Literal["", "point", "comma"] = ""
    sheet: str = ""
    time_column: str = ""
    time_count: Literal["", "days1900", "days1904", "unix"] = ""
    hours: Literal["", "decimal", "hhmm", "hhmmss", "hh.mm", "fraction"] = ""
    year: int | None = Field(None, ge=1969, le=2999)
    encoding: str = Field("", pattern=r"^[\w .-]*$")
    replace: bool = False
    note: str = ""
    checksum: str = Field("", description="The preview's. Another file is then refused.")


@dataclass(frozen=True)
class _Imported:
    editor: Editor
    checksum: str
    summaries: list[Summary]

    @property
    def has_readings(self) -> bool:
        return any(each.devices for each in self.summaries)

    @property
    def tables(self) -> list[Summary]:
        return [each for each in self.summaries if not isinstance(each, ArchiveSummary)]

    def remarks(self) -> list[str]:
        return [message for each in self.summaries for message in each.messages()]


@router.post("/imports/preview")
@takes_a_file
async def preview(request: Request, given: Annotated[Upload, Query()]) -> Response:
    """What importing the body would do. Nothing is stored."""

    def answer(file: IO[bytes]) -> Response:
        found = _import(request, given, file, dry_run=True)
        if "text/html" not in request.headers.get("accept", ""):
            return as_json(_document(found))
        zone = found.editor.site.zone
        return render(request, found.editor.say, "preview", found=found, zone=zone)

    with tempfile.NamedTemporaryFile(prefix="electrolevel-") as file:
        await _receive(request, file)
        return await run_in_threadpool(answer, file)


@router.post("/imports")
@takes_a_file
async def upload(request: Request, given: Annotated[Upload, Query()]) -> Response:
    """Import the body."""

    def write(file: IO[bytes]) -> Response:
        found = _import(request, given, file, dry_run=False)
        say, number = found.editor.say, found.summaries[-1].import_id
        if not found.has_readings:
            why = say("The file has no reading that can be stored.")
            raise InputError("\n".join([why, *found.remarks()]))
        said = say("{file} is stored, as import {number}.", file=_name(given), number=number)
        return as_json({"amendment": number, "message": said} | _document(found))

    def answer(file: IO[bytes]) -> Response:
        writes = request.app.state.uploads
        response: Response = writes.once(request, checksum_of(file), lambda: write(file))
        return response

    with tempfile.NamedTemporaryFile(prefix="electrolevel-") as file:
        await _receive(request, file)
        return await run_in_threadpool(answer, file)


async def _receive(request: Request, file: IO[bytes]) -> None:
    say, closing = words_of_writer(request), {"Connection": "close"}
    room = LARGEST_FILE_MB * 10**6
    why = say("A file may have {n} MB. For more, use `electrolevel import`.", n=LARGEST_FILE_MB)
    if int(request.headers.get("content-length", 0)) > room:
        raise HTTPException(413, why, closing)
    try:
        async with asyncio.timeout(_WHOLE_BODY_S), asyncio.timeout(_SILENT_S) as silence:
            async for piece in request.stream():
                if (room := room - len(piece)) < 0:
                    raise HTTPException(413, why, closing)
                await run_in_threadpool(file.write, piece)
                silence.reschedule(asyncio.get_running_loop().time() + _SILENT_S)
    except (TimeoutError, ClientDisconnect):
        raise HTTPException(408, say("The file did not arrive in time."), closing) from None
    await run_in_threadpool(file.flush)


def _name(given: Upload) -> str:
    return " ".join(plain_text(given.name).split()) or "upload"


def _import(request: Request, given: Upload, file: IO[bytes], *, dry_run: bool) -> _Imported:
    editor, checksum = editor_of(request, given.site), checksum_of(file)
    if given.checksum not in ("", checksum):
        raise InputError(editor.say("This is not the file that was previewed. Preview it again."))
    kind = Kind.REPLACEMENT if given.replace else Kind.IMPORT
    signed, options = editor.signed(kind, given.note, needs_note=False), _options(given)
    with ExitStack() as stack:
        summaries = import_file(
            Path(file.name),
            editor.site,
            stack.enter_context(scratch_store()) if dry_run else editor.store,
            options,
            _Pauses(),
            signed=signed,
            sheet=given.sheet or None,
            encoding=given.encoding or None,
            name=_name(given),
            seed_from=editor.store if dry_run else None,
        )
    return _Imported(editor, checksum, summaries)


def _options(given: Upload) -> ImportOptions:
    try:
        zone = parse_zone(given.timezone) if given.timezone else None
    except ValueError as error:
        raise InputError(f"timezone: {error}") from None
    return ImportOptions(
        device=given.device or None,
        dates=given.dates or None,
        decimal=given.decimal or None,
        timezone=zone,
        time_column=given.time_column or None,
        time_count=given.time_count or None,
        year=given.year,
        hours=given.hours or None,
    )


class _Pauses:
    """Called between an import's steps. It leaves time to the polls, their writes and the pages."""

    def __init__(self) -> None:
        self._resumed = time.monotonic()

    def __call__(self, task: str, fraction: float) -> None:
        time.sleep(min(_LONGEST_PAUSE_S, _PAUSE_SHARE * (time.monotonic() - self._resumed)))
        self._resumed = time.monotonic()


def _document(found: _Imported) -> dict[str, Any]:
    return {"checksum": found.checksum, "tables": list(_tables(found)), "remarks": found.remarks()}


def _tables(found: _Imported) -> Iterator[dict[str, Any]]:
    zone = found.editor.site.zone
    for summary in found.tables:
        devices = [
            {
                "device": name,
                "from": format_time(each.first_us, zone),
                "to": format_time(each.last_us, zone),
                "channels": sorted(each.channels),
                "lacking": each.lacking,
                "counts": {outcome.value: each.outcomes[outcome] for outcome in Outcome},
            }
            for name, each in summary.devices.items()
        ]
        first = [
            {
                "time": format_time(each.time_us, zone),
                "values": dict(zip(each.channels, each.values, strict=True)),
            }
            for each in summary.first_scans
        ]
        yield {
            "name": summary.name,
            "rows": summary.rows,
            "rejected": summary.rejected.count,
            "conflicts": summary.conflicts.count,
            "notes": len(summary.field_notes),
            "devices": devices,
            "first_scans": first,
        }
