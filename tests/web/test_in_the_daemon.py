import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import httpx

from tests.command import COMMAND, started
from tests.daemon.rig import SLOT_US, polled_site, running, scans_of, wait_for
from tests.web.serving import client_of, free_port


def answers(port):
    try:
        with client_of(f"http://127.0.0.1:{port}") as client:
            return client.get("api/v1/status").status_code == 200
    except httpx.TransportError:
        return False


def test_flood_of_requests_and_a_report_cost_no_poll_slot(tmp_path, stalls):
    site, port, done = polled_site(tmp_path), free_port(), threading.Event()
    site.settings["web"] = {"listen": f"127.0.0.1:{port}"}
    site.settings["schedule"]["poll"] = "400ms"
    site.save()
    statuses = []

    def flood(path):
        while not done.is_set():
            # In a flood, even a busy connection can wait long enough for the server to close it.
            statuses.append(client.get(path, headers={"Connection": "close"}).status_code)

    paths = ["/", "section?name=A", "sensor?name=S0", "metrics", "api/v1/export/profiles"] * 8
    with (
        started("run", "-c", site.path),
        site.open() as store,
        client_of(f"http://127.0.0.1:{port}") as client,
        ThreadPoolExecutor(len(paths)) as pool,
    ):
        wait_for(lambda: answers(port) and scans_of(store, "S0"))
        start_us = time.time_ns() // 1000
        floods = [pool.submit(flood, path) for path in paths]
        try:
            report = [*COMMAND, "report", "-c", site.path, "-o", tmp_path / "report.pdf"]
            subprocess.run(report, check=True, capture_output=True)
            wait_for(lambda: sum(s.time_us > start_us for s in scans_of(store, "S0")) >= 10)
            wait_for(lambda: min(statuses.count(200), statuses.count(503)) > 20)
        finally:
            done.set()
        for each in floods:
            each.result()
        scans = [scan for scan in scans_of(store, "S0") if scan.time_us > start_us - 2 * SLOT_US]
    assert stalls.missed_slots(scans, 2 * SLOT_US) == []
    assert set(statuses) == {200, 503}


def test_taken_port_stops_no_logging_and_a_reload_moves_the_dashboard(tmp_path, caplog):
    site, port = polled_site(tmp_path), free_port()
    with socket.create_server(("127.0.0.1", 0)) as taken:
        site.settings["web"] = {"listen": f"127.0.0.1:{taken.getsockname()[1]}"}
        with running(site) as daemon, site.open() as store:
            wait_for(lambda: "cannot listen on" in caplog.text and len(scans_of(store, "S0")) > 2)
            site.settings["web"] = {"listen": f"127.0.0.1:{port}"}
            site.save()
            daemon.reload()
            wait_for(lambda: answers(port))
            del site.settings["web"]
            site.save()
            daemon.reload()
            wait_for(lambda: not answers(port))


def test_daemon_without_web_loads_none_of_it(tmp_path):
    site = polled_site(tmp_path)
    site.save()
    script = """
import sys
from electrolevel.config import load_site
from electrolevel.daemon.service import DaemonProcess
DaemonProcess(load_site(sys.argv[1])).run(0.3)
print(*sys.modules)
"""
    loaded = subprocess.check_output([sys.executable, "-c", script, site.path], text=True).split()
    assert "electrolevel.daemon.jobs.dashboard" in loaded
    assert {"electrolevel.web", "fastapi", "uvicorn", "jinja2", "plotly"}.isdisjoint(loaded)
    assert "electrolevel.importing.importer" not in loaded
