"""Sends a site's scans, amendments and settings to its server, and fetches what was done there."""

import logging
import secrets
from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa

from electrolevel.errors import StorageError
from electrolevel.storage.acknowledgements import apply_acknowledgements
from electrolevel.storage.amendments import Amendment, AmendmentLog
from electrolevel.storage.batches import Batch, add_batch, batch_after, write_batch
from electrolevel.storage.exchanges import START, Exchange, ServerHistory, extended, parsed
from electrolevel.storage.notes import FETCH_AFTER, HEALTH, IDENTITY_CONFLICT, RENAMED_FROM
from electrolevel.storage.scan_writer import ScanWriter
from electrolevel.storage.settings_store import SettingsVersion
from electrolevel.storage.store import Store
from electrolevel.storage.tables import amendments, conflicts, devices, scans, sites
from electrolevel.times import format_time

_log = logging.getLogger(__name__)

_RENEW_CONFLICT_US = 3600 * 10**6
_SENT = "forwarded"
"""The logger's note: its `exchanges`, and the arrival number that the server has `confirmed`."""
_RECEIVED = "received"
"""The server's note: a `ServerHistory`."""
_TWO_LOGGERS = (
    'Two loggers are forwarding as site "{}", so the server mixes their readings: stop one of '
    "them, or give it a site name and a database of its own."
)
_DIFFERENT_VALUES = (
    "Two loggers, or two copies of one, sent different values for the same channel and time as "
    'site "{}": see `electrolevel export conflicts` on the server and, if both are running, stop '
    "one of them or give it a site name and a database of its own."
)


def forward(source: Store, target: Store, *, spool: bool = False) -> bool:
    """Send the next batch, and return whether more is waiting.

    If the source is a `spool`, what was sent is deleted from it. Sending resumes after the newest
    exchange that both ends know. So if either is restored from an older copy, what the target lacks
    is sent again; sending twice does no harm.
    """
    # Two processes that forwarded one database at once would look like two loggers.
    with source.lock("forwarding", wait=True) as taken:
        if not taken:
            raise StorageError(f"{source.database.name}: another process is forwarding it")
        return _forward(source, target, spool)


def _forward(source: Store, target: Store, spool: bool) -> bool:
    sent = source.notes.get(_SENT) or {}
    local = parsed(sent.get("exchanges", ()))
    with target.snapshot():
        remote = ServerHistory.of(target.notes.get(_RECEIVED))
        remote_health, remote_settings = target.notes.get(HEALTH), target.settings.newest()
        last, base = (local or [START])[-1], remote.newest_among(local)
        fetched = Batch() if spool else batch_after(target, base.fetched, made_here=True)
    if fetched:
        add_batch(source, fetched, "forwarded", received=True)
    more = not spool and (_fetch_after_restore(source, target) or not fetched.is_last)
    if not spool:
        apply_acknowledgements(source)
    if spool:
        _report_loss(sent, base, target)
    if base.arrival != sent.get("confirmed", 0):
        # The backlog must be right even if this exchange fails.
        source.notes.put(_SENT, sent | {"confirmed": base.arrival})

    batch, health = batch_after(source, base.arrival), source.notes.get(HEALTH)
    versions = source.settings.all(after=base.settings)
    in_sync = last == remote.newest
    # A site's own PostgreSQL also gets settings from commands, which a spool must not undo.
    if not versions and not (spool and in_sync) and (newest := source.settings.newest()):
        versions = [] if remote_settings and remote_settings.text == newest.text else [newest]
    is_news = fetched or versions or batch.until != base.arrival or health != remote_health
    if in_sync and not is_news:
        return more

    copied = {HEALTH: health}
    if old_name := source.notes.get(RENAMED_FROM):
        copied[RENAMED_FROM] = old_name
    exchange, conflict = _send(target, batch, versions, copied, (last, base), fetched.until, spool)
    with source.database.writing() as connection:
        history = [list(each) for each in extended(local, exchange)]
        source.notes.put_in(connection, _SENT, {"exchanges": history, "confirmed": batch.until})
        if conflict:
            source.notes.put_in(connection, IDENTITY_CONFLICT, conflict)
        if spool:
            _delete_sent(connection, source.site_id, batch.until)
    if batch.amendments:
        target.amendments.apply_pending()
        apply_acknowledgements(target)
    if (batch.untrimmed or batch.duplicates) and not spool:
        # Storing them again moves the duplicates to `conflicts` here as well.
        add_batch(source, Batch(scans=[*batch.untrimmed, *batch.scans]), "poll")
        return True
    return more or not batch.is_last


def _fetch_after_restore(source: Store, target: Store) -> bool:
    """Fetch a batch of all that the server has, if a restore asked for it. True if more waits."""
    after = source.notes.get(FETCH_AFTER)
    if after is None:
        return False
    if target.notes.get(IDENTITY_CONFLICT):
        _log.warning(
            "%s may hold another logger's scans, so none are fetched.", target.database.name
        )
        batch = Batch()
    else:
        batch = batch_after(target, after)
        add_batch(source, batch, "forwarded", received=True)
    source.notes.put(FETCH_AFTER, None if batch.is_last else batch.until)
    return not batch.is_last


def _send(
    target: Store,
    batch: Batch,
    versions: Sequence[SettingsVersion],
    copied_notes: dict[str, object],
    follows: tuple[Exchange, Exchange],
    fetched: int,
    spool: bool,
) -> tuple[Exchange, object]:
    """Commit a batch on the server. Returns the exchange, and any identity conflict to report.

    `follows` has the logger's newest exchange, and the one that the batch follows. `fetched` is
    the server's arrival number up to which the logger has what was made there.
    """
    last, base = follows
    with target.database.writing() as connection:
        # The server's clock is used because two loggers' clocks may be far apart.
        clock = sa.select(sa.extract("epoch", sa.func.now()))
        site = clock.where(sites.c.id == target.site_id, sites.c.name == target.site)
        now_s = connection.scalar(site.with_for_update(key_share=True))
        history = ServerHistory.of(target.notes.get_in(connection, _RECEIVED))
        conflict = target.notes.get_in(connection, IDENTITY_CONFLICT)
        if now_s is None or history.newest_among([base]) != base:
            raise StorageError(f"{target.database.name}: has been put back to an older copy")
        now_us = int(now_s * 10**6)

        writer = ScanWriter(connection, target.site_id, target.scans.layouts)
        if spool:
            # The server is the site's own database, where an import may have come first.
            writer.amend(batch.amendments, received=True)
            writer.add(batch.scans, "forwarded")
            writer.copy((), (), "forwarded", batch.conflicts, batch.duplicates)
        else:
            write_batch(writer, batch, "forwarded", received=True)
        target.settings.adopt_in(connection, versions)
        exchange = Exchange(
            number=max(last.number, history.newest.number) + 1,
            token=secrets.token_hex(8),
            arrival=batch.until,
            settings=versions[-1].version if versions else base.settings,
            server_arrival=writer.arrival,
            time_us=now_us,
            fetched=fetched,
        )
        came_back = history.record(exchange, last, base)
        if came_back or any(map(history.came_from_another, writer.contradicted)):
            history.conflict_number = exchange.number
            if not conflict or abs(now_us - conflict["time_us"]) >= _RENEW_CONFLICT_US:
                detail = (_TWO_LOGGERS if came_back else _DIFFERENT_VALUES).format(target.site)
                conflict = {"time_us": now_us, "detail": detail}
                target.notes.put_in(connection, IDENTITY_CONFLICT, conflict)
        if spool and batch.is_last:
            # A spool deletes what it sent, so later conflicts no longer imply a second logger.
            history.foreign_arrivals = (0, 0)
        target.notes.put_in(connection, _RECEIVED, history.as_note())
        for name, value in copied_notes.items():
            target.notes.put_in(connection, name, value)
    # Do not report a conflict to a logger whose first exchange came after it.
    told = history.conflict_number >= (last.number + 1 if last.number else exchange.number)
    return exchange, conflict if told else None


def _report_loss(sent: dict[str, Any], base: Exchange, target: Store) -> None:
    """Log an error if the server does not know of scans that the spool has deleted."""
    deleted, received = sent.get("confirmed", 0), base.arrival
    if "origin" in sent:
        # Earlier releases kept an arrival number at each end.
        remote = target.notes.get(f"received from {sent['origin']}") or {}
        deleted, received = sent["arrival"], remote.get("arrival", 0)
    if received < deleted:
        _log.error(
            "%s has no record of the scans that were sent to it%s, and the spool no longer has "
            "them. If it was put back to an older copy they are lost, unless you add a later "
            "backup with `electrolevel restore`.",
            target.database.name,
            f" after {format_time(base.time_us)}" if base.number else "",
        )


def backlog(source: Store, most: int | None = None) -> int:
    """How many scans the server lacked when it was last reached, or has not been sent since.

    Counts no further than `most`.
    """
    sent = (source.notes.get(_SENT) or {}).get("confirmed", 0)
    unsent = sa.select(scans.c.arrival).where(
        scans.c.site_id == source.site_id, scans.c.arrival > sent
    )
    query = sa.select(sa.func.count()).select_from(unsent.limit(most).subquery())
    with source.database.reading() as connection:
        return connection.execute(query).scalar_one()


def unsent_amendments(source: Store) -> list[Amendment]:
    """The amendments that were made here, and that the server has not been sent."""
    sent = (source.notes.get(_SENT) or {}).get("confirmed", 0)
    with source.database.reading() as connection:
        log = AmendmentLog(connection, source.site_id)
        return log.where(amendments.c.arrival > sent, ~amendments.c.received)


def _delete_sent(connection: sa.Connection, site_id: int, until: int) -> None:
    connection.execute(scans.delete().where(scans.c.site_id == site_id, scans.c.arrival <= until))
    ids = sa.select(devices.c.id).where(devices.c.site_id == site_id)
    connection.execute(
        conflicts.delete().where(conflicts.c.device_id.in_(ids), conflicts.c.arrival <= until)
    )
