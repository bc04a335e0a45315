"""The daemon's memory, the dashboard's pages, and the command's start."""

import copy
import statistics
import sys
import time

import httpx

from benchmarks.measuring import cost_of, memory_mb
from electrolevel.simulation.folder import open_simulation
from electrolevel.simulation.instruments import Instruments
from electrolevel.storage.outbox import Message
from electrolevel.times import now_us
from tests.alarms.receivers import Receivers
from tests.command import COMMAND, started
from tests.postgres import free_port
from tests.web.serving import served


def resident_mb(path, url=None, pages=()):
    """A daemon's memory after 20 s of polling and processing, and of serving these pages."""
    with started("run", "-c", path) as daemon:
        time.sleep(12)
        for page in pages:
            httpx.get(url + page, trust_env=False, timeout=30).raise_for_status()
        time.sleep(8)
        assert daemon.poll() is None, daemon.stderr.read()
        return memory_mb(daemon.pid)


def notified_mb(site):
    """The same, for a daemon that has sent a mail and called a webhook."""
    with Receivers() as receivers:
        site.settings["alarms"] = {"notify": receivers.routes}
        with site.open() as store, store.alarms.writing() as writer:
            for route in receivers.routes:
                writer.queue(Message(route, "1", "Alert", "A limit is passed.", now_us(), "raised"))
        mb = resident_mb(site.path)
        assert receivers.mails and receivers.posts
    del site.settings["alarms"]
    return mb


def memory(decade):
    site = copy.deepcopy(decade.processed())
    site.settings["schedule"] = {"poll": "1s", "process": "2s"}
    for device in site.devices.values():
        channels = {
            n: {"register": 2 * at, "type": "float32"} for at, n in enumerate(device["channels"])
        }
        device |= {
            "driver": "modbus",
            "port": f"tcp://127.0.0.1:{free_port()}",
            "channels": channels,
        }
    site.path = site.path.with_name("polled.yaml")
    libraries = "numpy, scipy.linalg, sqlalchemy, pymodbus.client, yaml, apscheduler.job"
    bare = cost_of(sys.executable, "-c", f"import {libraries}, time; time.sleep(1)").peak_mb
    pages = ["/", "/section?name=A", "/sensor?name=A05", "/alarms", "/metrics"] * 3
    values = dict.fromkeys(site.sensors, 1.0)
    with Instruments(site.load().site.devices, lambda _: values):
        plain = resident_mb(site.path)
        notified = notified_mb(site)
        site.settings["web"] = {"listen": (address := f"127.0.0.1:{free_port()}")}
        site.save()
        serving = resident_mb(site.path, f"http://{address}", pages)
    baseline = f"{bare:.0f} MB to import the main libraries"
    for name, mb, target in (
        ("", plain, 100),
        (", after a mail and a webhook", notified, 100),
        (", with the dashboard", serving, 150),
    ):
        work = f"Resident memory of the daemon, 100 sensors, 10 years{name}"
        yield work, f"{mb:.0f} MB", baseline, f"{mb / bare:.2f}×", f"{target} MB", mb <= target
    scene = open_simulation(decade.folder / "demo")
    cost_of(*COMMAND, "demo", decade.folder / "demo", "--for", "1s")
    with scene.instruments():
        full = resident_mb(scene.site_file.path, scene.site_file.site.web.url().rstrip("/"), pages)
    work = "The same for the demo: dashboard, slab models and openings"
    yield work, f"{full:.0f} MB", baseline, f"{full / bare:.2f}×", "170 MB", full <= 170


def pages(decade):
    with served(decade.processed()) as long, served(decade.processed(730)) as short:
        for name, page in (
            ("A section page", "/section?name=A"),
            ("A sensor page", "/sensor?name=A05"),
        ):
            runs = [
                [
                    client.get(page).raise_for_status().elapsed.total_seconds()
                    for client in (long, short)
                ]
                for _ in range(21)
            ]
            ours, month = map(statistics.median, zip(*runs, strict=True))
            yield (
                f"{name} with its plots' data, 10 years",
                f"{1000 * ours:.0f} ms",
                f"{1000 * month:.0f} ms with 1 month",
                f"{ours / month:.1f}×",
                "3×",
                ours / month <= 3,
            )


def help_time(decade):
    commands = [*COMMAND, "--help"], [sys.executable, "-c", "import numpy, sqlalchemy"]
    runs = [[cost_of(*command).seconds for command in commands] for _ in range(15)]
    ours, theirs = map(statistics.median, zip(*runs, strict=True))
    yield (
        "`electrolevel --help`",
        f"{1000 * ours:.0f} ms",
        f"{1000 * theirs:.0f} ms to import numpy and sqlalchemy",
        f"{ours / theirs:.2f}×",
        "1×",
        ours <= theirs,
    )
