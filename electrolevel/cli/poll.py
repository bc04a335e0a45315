"""The `poll` command, which scans every device once, and stores and prints the readings."""

from electrolevel.cli.options import DEFAULT_SITE, Config
from electrolevel.cli.terminal import print_message, print_table
from electrolevel.times import format_time


def poll(config: Config = DEFAULT_SITE) -> None:
    """Scan every device once, and store and show the readings."""
    from electrolevel.config import load_site
    from electrolevel.daemon.single_poll import single_poll

    site_file = load_site(config)
    scans = single_poll(site_file)
    if not scans:
        print_message(
            "No device is polled. Any followed files have been read; others need `import`."
        )
        return
    print_message(f"Stored at {format_time(scans[0].time_us, site_file.site.zone)}.")
    rows = [
        (scan.device, channel, "" if value is None else f"{value:.12g}")
        + ((flag.quality, flag.reason) if flag else ("good", ""))
        for scan in scans
        for channel, value, flag in scan.entries()
    ]
    print_table(("device", "channel", "value", "quality", "reason"), rows, "<<>")
