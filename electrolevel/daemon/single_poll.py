"""Polls every device once, for the `poll` command, and stores the scans as the daemon would."""

import logging
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass

from electrolevel.config import Site, SiteFile
from electrolevel.daemon.clock import Clock
from electrolevel.daemon.jobs.collecting import collected
from electrolevel.daemon.jobs.following import follow_once
from electrolevel.daemon.jobs.forwarding import share_collection_notes
from electrolevel.daemon.jobs.polling import poll_once
from electrolevel.daemon.local_store import LocalStore
from electrolevel.errors import StorageError
from electrolevel.scans import Scan
from electrolevel.storage import forwarding
from electrolevel.storage.notes import CLOCK_TRUSTED, HEALTH
from electrolevel.storage.site_store import open_server

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Collection:
    """What came of asking one logger for its new records."""

    device: str
    count: int
    newest: Scan | None
    failure: str


def single_poll(site_file: SiteFile) -> tuple[list[Scan], list[Collection]]:
    """Scan every device, collect every logger, and store it all.

    If PostgreSQL is away, the scans wait in the spool.
    """
    site = site_file.site
    with closing(LocalStore(site)) as local_store:
        notes = local_store().notes
        clock = Clock((notes.get(HEALTH) or {}).get("clock"))
        clock.confirm(notes.get(CLOCK_TRUSTED))
        local_store().settings.record(site_file.stored_text)
        scans = poll_once(site, clock)
        local_store.add(scans)
        collections = _collect_once(site, local_store) if collected(site) else []
        follow_once(site, local_store)
        if local_store.is_spool or site.forward_to:
            try:
                with open_server(site) as target:
                    while forwarding.forward(local_store(), target, spool=local_store.is_spool):
                        pass
                    share_collection_notes(collected(site), local_store(), target)
            except StorageError as error:
                _log.warning("%s. The scans wait in %s.", error, local_store.path)
    return scans, collections


def _collect_once(site: Site, local_store: LocalStore) -> list[Collection]:
    from electrolevel.daemon.campbell.collector import Collector
    from electrolevel.drivers.campbell import LoggerError

    collectors = {name: Collector(site, name, local_store) for name in collected(site)}

    def collect(name: str) -> Collection:
        collector, failure = collectors[name], ""
        try:
            collector.collect()
        except LoggerError as error:
            failure = str(error)
        return Collection(name, collector.count, collector.newest, failure)

    with ThreadPoolExecutor(len(collectors)) as pool:
        try:
            return list(pool.map(collect, collectors))
        finally:
            # Ctrl-C must not wait for the rest of a long table.
            for each in collectors.values():
                each.stop.set()
