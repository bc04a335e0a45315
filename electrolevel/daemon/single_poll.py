"""One poll outside the schedule, kept as safely as the daemon's."""

import logging
from contextlib import closing

from electrolevel.config import SiteFile
from electrolevel.daemon.clock import Clock
from electrolevel.daemon.jobs.following import follow_once
from electrolevel.daemon.jobs.polling import poll_once
from electrolevel.daemon.local_store import Keeper
from electrolevel.errors import StorageError
from electrolevel.scans import Scan
from electrolevel.storage import forwarding
from electrolevel.storage.notes import CLOCK_TRUSTED, HEALTH
from electrolevel.storage.site_store import open_server

_log = logging.getLogger(__name__)


def single_poll(site_file: SiteFile) -> list[Scan]:
    """Scan every device and store the scans. If PostgreSQL is away they wait in the spool."""
    site = site_file.site
    with closing(Keeper(site)) as keeper:
        notes = keeper().notes
        clock = Clock((notes.get(HEALTH) or {}).get("clock"))
        clock.vouch(notes.get(CLOCK_TRUSTED))
        keeper().settings.record(site_file.stored_text)
        scans = poll_once(site, clock)
        keeper.add(scans)
        follow_once(site, keeper)
        if keeper.is_spool or site.forward_to:
            try:
                with open_server(site) as target:
                    while forwarding.forward(keeper(), target, spool=keeper.is_spool):
                        pass
            except StorageError as error:
                _log.warning("%s. The scans wait in %s.", error, keeper.path)
    return scans
