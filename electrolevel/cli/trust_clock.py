"""The `trust-clock` command, which tells the daemon that a clock that it doubts is right."""

from contextlib import closing

from electrolevel.cli.options import DEFAULT_SITE, Config
from electrolevel.times import format_time


def trust_clock(config: Config = DEFAULT_SITE) -> None:
    """Tell the daemon that this machine's clock is right, when it doubts it."""
    from electrolevel.config import load_site
    from electrolevel.daemon.local_store import LocalStore
    from electrolevel.storage.notes import CLOCK_TRUSTED
    from electrolevel.times import now_us

    site, now = load_site(config).site, now_us()
    with closing(LocalStore(site)) as local_store:
        local_store().notes.put(CLOCK_TRUSTED, now)
    print(f"The clock, at {format_time(now, site.zone)}, is trusted from now on.")
