"""A watched site with a clock that tests set."""

import json

import numpy as np

from electrolevel.alarms.watch import evaluate
from electrolevel.scans import CLOCK_DOUBTFUL, Scan
from tests.sites import HOUR, START, TrialSite
from tests.web.serving import served

NOWHERE = "json://127.0.0.1:9/unused"
MM = 1e-5
"""The rotation of all three sensors that moves the crest by a millimetre."""


def watched_site(folder, database=None, **rule):
    """A rigid section, 100 m long: its largest deflection in mm is what `move` is given."""
    site = TrialSite(folder, [0, 50, 100], database=database)
    site.settings["alarms"] = {
        "rules": {"face": rule or {"deflection_mm": {"attention": 100, "alert": 200}}},
        "notify": {"all": {"url": NOWHERE}},
    }
    site.add([0], [0, 0, 0])
    return site


def move(site, *hours_and_mm, now=None):
    """Store and process scans, evaluate, and give the titles that were queued."""
    for hour, mm in hours_and_mm:
        site.add([hour], np.full(3, MM) * mm)
    site.process()
    with site.open() as store:
        evaluate(store, site.load().site, START + round((now or hours_and_mm[-1][0]) * HOUR))
        queued = store.alarms.queued()
        for message in queued:
            store.alarms.unqueue(message)
    site.last_messages = queued
    return [message.title.partition("]")[0][1:] for message in queued]


def add_doubtful(site, hour, values, device="logger"):
    """Store a scan as the daemon does while it doubts its clock."""
    channels = tuple(site.devices[device]["channels"])
    flags = (CLOCK_DOUBTFUL,) * len(channels)
    with site.open() as store:
        store.scans.add([Scan(device, START + round(hour * HOUR), channels, tuple(values), flags)])


def listed(site, *action):
    return json.loads(site.run("alarms", *action, "--json").out)


def of_quantity(site, quantity, *action):
    return [alarm for alarm in listed(site, *action) if alarm["quantity"] == quantity]


def never_stale(site):
    """Let the dashboard, which reads the real clock, take the site's old scans for current."""
    for device in site.devices.values():
        device["stale_after"] = "36500d"
    return site


def verdict(site):
    with served(site) as client:
        return client.get("api/v1/status").json()["verdict"]["state"]
