"""A site with polled devices, and ways to run and watch its daemon."""

import contextlib
import threading
import time
from collections import Counter

from electrolevel.daemon.service import DaemonProcess
from tests.sites import TrialSite

SLOT_US = 200_000


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return found


class Jobs:
    """Lets a test wait for runs of the daemon's jobs. A sleep may pass with none."""

    def __init__(self):
        self.workers = {}
        self._started, self._finished = Counter(), Counter()

    def counted(self, name, task):
        def run():
            self._started[name] += 1
            try:
                return task()
            finally:
                self._finished[name] += 1

        return run

    def wait_for_runs(self, *names):
        """Wait for a whole new run of each of these jobs, one after the other."""
        for name in names:
            before = self._started[name]
            wait_for(lambda name=name, before=before: self._finished[name] > before)


def polled_site(folder, database=None):
    site = TrialSite(folder, [0, 10], database=database)
    channels = {name: {"value": 0.001, "noise": 1e-5} for name in site.names}
    site.devices["logger"] = {"driver": "loopback", "channels": channels}
    site.settings["schedule"] = {"poll": "200ms", "process": "400ms"}
    return site


def modbus_unit(port, channel, **settings):
    channels = {channel: {"register": 0, "type": "float32"}}
    return {"driver": "modbus", "port": port, "channels": channels, **settings}


def scans_of(store, channel):
    return list(store.scans.stream(channels=[channel]))


def values_of(scans):
    return [scan.values for scan in scans]


@contextlib.contextmanager
def running(site):
    """The site's daemon, in a thread."""
    daemon, failures = DaemonProcess(site.load()), []

    def run():
        try:
            daemon.run()
        except BaseException as error:
            failures.append(error)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        yield daemon
    finally:
        daemon.stop()
        thread.join(120)
    assert not thread.is_alive()
    if failures:
        raise failures[0]
