"""Polls every device once, for the `poll` command, and stores the scans as the daemon would."""

import logging
from contextlib import closing

from electrolevel.config import SiteFile
from electrolevel.daemon.clock import Clock
from electrolevel.daemon.jobs.following import follow_once
from electrolevel.daemon.jobs.polling import poll_once
from electrolevel.daemon.local_store import LocalStore
from electrolevel.errors import StorageError
from electrolevel.scans import Scan
from electrolevel.storage import forwarding
from electrolevel.storage.notes import CLOCK_TRUSTED, HEALTH
from electrolevel.storage.site_store import open_server

_log = logging.getLogger(__name__)


def single_poll(site_file: SiteFile) -> list[Scan]:
    """Scan every device and store the scans. If PostgreSQL is away they wait in the spool."""
    site = site_file.site
    with closing(LocalStore(site)) as local_store:
        notes = local_store().notes
        clock = Clock((notes.get(HEALTH) or {}).get("clock"))
        clock.confirm(notes.get(CLOCK_TRUSTED))
        local_store().settings.record(site_file.stored_text)
        scans = poll_once(site, clock)
        local_store.add(scans)
        follow_once(site, local_store)
        if local_store.is_spool or site.forward_to:
            try:
                with open_server(site) as target:
                    while forwarding.forward(local_store(), target, spool=local_store.is_spool):
                        pass
            except StorageError as error:
                _log.warning("%s. The scans wait in %s.", error, local_store.path)
    return scans
