"""Fetches the pages of a logger's table that follow the last record held."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from electrolevel.alarms.collection import LastRecord
from electrolevel.drivers.campbell import LoggerError, Mode, OversizedReply, WebApi
from electrolevel.importing.formats.campbell_json import Record, Reply, parse_reply

RECORD_NUMBERS = 2**31
# Loggers count time from here. Record 0 would not do: it is not the oldest after a wrap.
_BEFORE_ANY_RECORD = "1990-01-01T00:00:00"
_MOST_RESTARTS = 3


@dataclass(frozen=True)
class Page:
    """One reply, whose records all have numbers."""

    reply: Reply
    new: tuple[Record, ...]
    """Its records, less the one that was already held."""
    from_oldest: bool
    """Whether it begins at the table's oldest record, since the one held was not found."""
    error: LoggerError | None
    """Why the rest of the reply did not come."""


def pages_after(api: WebApi, table: str, last: LastRecord | None) -> Iterator[Page]:
    """Each page up to the newest record. Raises LoggerError, after any records that came whole."""
    held = (last.number, last.time, last.signature) if last else None
    restarts = 0
    while True:
        page = _page_after(api, table, held)
        restarts += page.from_oldest
        if restarts > _MOST_RESTARTS or (page.reply.more and not page.new):
            raise LoggerError("the logger repeats a page", 'Check "url" and "table".')
        yield page
        if page.error:
            raise page.error
        if not page.reply.more:
            return
        held = page.new[-1].number or 0, page.new[-1].time, page.reply.head.signature


def fetch(api: WebApi, table: str, mode: Mode, start: int | str) -> Page:
    """One reply, or as many of its records as came whole."""
    failure = None
    try:
        reply = parse_reply(api.query(table, mode, start))
    except ValueError as error:
        raise LoggerError("the reply is not a table", f'Check "table": {error}.') from None
    except LoggerError as error:
        # Otherwise a table too long for one reply, or for a slow link, would never be collected.
        reply = _whole_records(error)
        failure = None if isinstance(error, OversizedReply) else error
    if any(record.number is None for record in reply.records):
        raise LoggerError("the reply is not a table", "A record has no number.")
    return Page(reply, reply.records, True, failure)


def _page_after(api: WebApi, table: str, held: tuple[int, str, int | None] | None) -> Page:
    if held:
        # A number that the table lacks gives its oldest record. So the one held is asked for
        # again, and its time shows that this is still the same table.
        page = fetch(api, table, "since-record", held[0])
        first = page.new[0] if page.new else None
        if first and (first.number, first.time, page.reply.head.signature) == held:
            if len(page.new) == 1 and page.reply.more:
                return _next_alone(api, table, held[0]) or replace(page, new=())
            return replace(page, new=page.new[1:], from_oldest=False)
        if first and first.number != held[0]:
            return page
    return fetch(api, table, "since-time", _BEFORE_ANY_RECORD)


def _next_alone(api: WebApi, table: str, number: int) -> Page | None:
    """The next record, from a logger whose pages hold only one. A power cut may skip a number."""
    for wanted in ((number + 1) % RECORD_NUMBERS, (number + 2) % RECORD_NUMBERS):
        page = fetch(api, table, "since-record", wanted)
        if page.new and page.new[0].number == wanted:
            return replace(page, from_oldest=False)
    return None


def _whole_records(error: LoggerError) -> Reply:
    """The start of an unfinished reply. Raises the error unless that goes beyond one record."""
    with suppress(ValueError):
        reply = parse_reply(error.received[: error.received.rindex(b"}") + 1] + b"]}")
        if len(reply.records) > 1:
            return replace(reply, more=True)
    raise error
