"""The `run` command, which starts the daemon that polls, stores and processes on a schedule."""

from typing import Annotated

import typer

from electrolevel.cli.options import DEFAULT_SITE, Config, For, seconds_of
from electrolevel.cli.terminal import log_as_daemon


def run(
    config: Config = DEFAULT_SITE,
    duration: For = None,
    verbose: Annotated[bool, typer.Option("--verbose", help="Log each stored scan.")] = False,
) -> None:
    """Poll, store and process on the site's schedule, until stopped."""
    from electrolevel.alarms.sender_process import sending_apart
    from electrolevel.config import load_site
    from electrolevel.daemon.service import DaemonProcess

    for_s = seconds_of(duration)
    site_file = load_site(config)
    with log_as_daemon(verbose), sending_apart():
        DaemonProcess(site_file).run(for_s)
