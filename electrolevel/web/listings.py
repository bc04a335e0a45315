"""Reads amendments, imports, conflicts and readings a page at a time, for pages and API alike."""

from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass
from itertools import groupby, islice
from operator import attrgetter
from typing import Annotated, Literal, cast

from fastapi import Query

from electrolevel.amending.history import Line, lines_of
from electrolevel.importing.records import ImportRecord, import_records
from electrolevel.scans import Flag
from electrolevel.spans import Span
from electrolevel.storage.amendments import SHOWN, Kind
from electrolevel.storage.merging import Conflict
from electrolevel.web.page_context import PageContext

Before = Annotated[int | None, Query(ge=1, description="Only those with a lower number.")]
Skip = Annotated[int, Query(ge=0, le=10**6, description="How many to pass over.")]
Shown = Literal["all", "readings", "notes"]

_KINDS = {"all": SHOWN, "readings": set(SHOWN) - {Kind.NOTE}, "notes": [Kind.NOTE]}


@dataclass(frozen=True)
class Reading:
    """A channel's value in use at one time."""

    time_us: int
    value: float | None
    flag: Flag | None


def amendments(
    context: PageContext, show: Shown, before: int | None, most: int
) -> list[list[Line]]:
    """The lines of each amendment, newest first."""
    lines = lines_of(context.store, context.store.amendments.newest(_KINDS[show], most, before))
    return [list(found) for _, found in groupby(lines, attrgetter("id"))]


def imports(context: PageContext, before: int | None, most: int) -> list[ImportRecord]:
    """The imports, newest first."""
    found = [each for each in import_records(context.store) if before is None or each.id < before]
    return sorted(found, key=attrgetter("id"), reverse=True)[:most]


def conflicts(context: PageContext, span: Span, skip: int, most: int) -> list[Conflict]:
    """The open conflicts, oldest first."""
    every = cast(Generator[Conflict, None, None], context.store.scans.conflicts(span))
    with closing(every):
        return list(islice(every, skip, skip + most))


def readings(context: PageContext, channel: str, span: Span, most: int) -> list[Reading]:
    """A channel's last readings in a span, newest first."""
    scans = context.store.scans
    starts = [at for at in scans.step([channel], span, most - 1, forward=False) if at is not None]
    found = [
        Reading(scan.time_us, value, flag)
        for scan in scans.stream((max(starts, default=span[0]), span[1]), [channel])
        for name, value, flag in scan.entries()
        if name == channel
    ]
    return found[::-1][:most]
