"""The `poll` command, which scans every device once, and stores and prints the readings."""

from electrolevel.cli.options import DEFAULT_SITE, Config
from electrolevel.cli.terminal import print_message, print_table
from electrolevel.errors import ElectrolevelError
from electrolevel.times import format_time


def poll(config: Config = DEFAULT_SITE) -> None:
    """Scan every device once, and store and show the readings."""
    from electrolevel.config import load_site
    from electrolevel.daemon.single_poll import single_poll
    from electrolevel.importing.summary import counted

    site_file = load_site(config)
    scans, collections = single_poll(site_file)
    zone = site_file.site.zone
    if scans:
        print_message(f"Stored at {format_time(scans[0].time_us, zone)}.")
    elif not collections:
        print_message(
            "No device is polled. Any followed files have been read; others need `import`."
        )
    for each in collections:
        if each.newest:
            scans.append(each.newest)
            count, time = counted(each.count, "record"), format_time(each.newest.time_us, zone)
            print_message(f"{each.device}: collected {count}; the last is of {time}.")
        elif not each.failure:
            print_message(f"{each.device}: its table has no records.")
    rows = [
        (scan.device, channel, "" if value is None else f"{value:.12g}")
        + ((flag.quality, flag.reason) if flag else ("good", ""))
        for scan in scans
        for channel, value, flag in scan.entries()
    ]
    if rows:
        print_table(("device", "channel", "value", "quality", "reason"), rows, "<<>")
    if failures := [f"{each.device}: {each.failure}" for each in collections if each.failure]:
        raise ElectrolevelError("\n".join(failures))
