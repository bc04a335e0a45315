"""The `check` command, which validates a site file and warns of doubtful settings."""

from __future__ import annotations

from collections.abc import Sized
from typing import TYPE_CHECKING

from electrolevel.cli.options import DEFAULT_SITE, Config
from electrolevel.cli.terminal import print_message
from electrolevel.errors import ElectrolevelError

if TYPE_CHECKING:
    from electrolevel.config import SiteFile

_FULLEST_BUS = 0.9


def check(config: Config = DEFAULT_SITE) -> None:
    """Validate the site file, and compare it with the stored history. Changes nothing."""
    from electrolevel.config import load_site
    from electrolevel.config.site_warnings import advice_on

    site_file = load_site(config)
    site = site_file.site
    if site.alarms.notify:
        from electrolevel.alarms.recipients import advice_on_url, service_for

        unknown = [name for name, route in site.alarms.notify.items() if not service_for(route.url)]
        if unknown:
            message = "Apprise does not understand this address. See its manual for the form."
            raise site_file.document.error(
                (("alarms", "notify", n, "url"), message) for n in unknown
            )
        for name, route in site.alarms.notify.items():
            if advice := advice_on_url(route.url):
                url_place = ("alarms", "notify", name, "url")
                print_message(site_file.document.describe(url_place, f"warning: {advice}"))
    _check_tls(site_file)
    for place, message in advice_on(site):
        print_message(site_file.document.describe(place, f"warning: {message}"))
    _check_history(site_file)
    counts: dict[str, Sized] = {
        "device": site.devices,
        "channel": site.device_of,
        "sensor": site.sensors,
        "section": site.sections,
    }
    parts = [f"{len(items)} {word}{'s' * (len(items) != 1)}" for word, items in counts.items()]
    print(f"{config} is valid: {', '.join(parts)}.")
    _check_buses(site_file)


def _check_tls(site_file: SiteFile) -> None:
    from electrolevel.config.fields import Mistakes

    if (web := site_file.site.web) and web.tls:
        try:
            web.tls.load()
        except Mistakes as error:
            found = ((("web", "tls", *place), why) for place, why in error.found)
            raise site_file.document.error(found) from None


def _check_history(site_file: SiteFile) -> None:
    from electrolevel.storage.history_checks import breaks_with_history

    try:
        for place, message in breaks_with_history(site_file.site):
            print_message(site_file.document.describe(place, f"warning: {message}"))
    except ElectrolevelError as error:
        print_message(f"The site file was not compared with its history: {error}")


def _check_buses(site_file: SiteFile) -> None:
    from electrolevel.config.drivers import sharing_a_port
    from electrolevel.config.plugins import UnavailableDevice
    from electrolevel.drivers.timing import scan_s

    site, describe = site_file.site, site_file.document.describe
    for name, device in site.devices.items():
        if isinstance(device, UnavailableDevice):
            message = f"warning: it cannot be loaded, so it will give no readings: {device.problem}"
            print_message(describe(("devices", name, "driver"), message))
    for bus in sharing_a_port(site.devices):
        intervals = {n: (d.poll or site.schedule.poll).total_seconds() for n, d in bus.items()}
        # Slots are aligned to the clock, so sooner or later all the devices are due together.
        name, needed_s = min(intervals, key=intervals.__getitem__), scan_s(bus.values())
        busy = sum(
            scan_s(device for n, device in bus.items() if intervals[n] == each) / each
            for each in set(intervals.values())
        )
        print(
            f"{bus[name].port}: a scan takes about {needed_s:.3f} s; in use {busy:.1%} of the time."
        )
        if needed_s > _FULLEST_BUS * intervals[name]:
            message = (
                f"warning: a scan of this bus takes about {needed_s:.3f} s, which does not fit the "
                f"interval of {intervals[name]:g} s. Poll less often, take fewer samples, raise "
                "the baud rate or use another port."
            )
            print_message(describe(("devices", name, "port"), message))
