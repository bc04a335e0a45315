"""A real server on loopback, and sites for it to show."""

import contextlib
import hashlib
import html
import json
import re
import socket
import ssl
import subprocess

import httpx
import numpy as np

from electrolevel.config.web import Web
from electrolevel.web.server import Server
from electrolevel.web.sites import OneSite, reloading
from tests.programs import program
from tests.sites import TrialSite

HOSTILE = """<script>alert(1)</script><a href="//x">/../%{x}&amp;'{{7}}"""


EDITOR, VIEWER = ("João", "senha:çomprida"), ("vera", "only-looking")


def account(role, password):
    """An account whose hash is quick to check."""
    digest = hashlib.scrypt(password.encode(), salt=b"salt", n=16, r=1, p=1, dklen=32)
    return {"role": role, "password_hash": f"scrypt:16:1:1:{b'salt'.hex()}:{digest.hex()}"}


ACCOUNTS = {EDITOR[0]: account("editor", EDITOR[1]), VIEWER[0]: account("viewer", VIEWER[1])}


def certificate(folder, name="dam"):
    """The `tls` block of a new self-signed certificate for loopback."""
    tls = {"certificate": str(folder / f"{name}.crt"), "key": str(folder / f"{name}.key")}
    options = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
    options += f" -subj /CN={name} -addext subjectAltName=IP:127.0.0.1"
    files = ["-out", tls["certificate"], "-keyout", tls["key"]]
    subprocess.run([program("openssl"), *options.split(), *files], check=True, capture_output=True)
    return tls


def trusting(tls):
    return ssl.create_default_context(cafile=tls["certificate"])


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        return taken.getsockname()[1]


def client_of(url, **options):
    # The server closes a connection that is idle for 5 s, perhaps just as it is used again.
    limits = httpx.Limits(max_connections=100, keepalive_expiry=1)
    return httpx.Client(base_url=url, trust_env=False, timeout=120, limits=limits, **options)


@contextlib.contextmanager
def serving(sites, **web):
    server = Server(Web(listen="127.0.0.1:0", **web), sites)
    try:
        with client_of(server.url, verify=trusting(web["tls"]) if "tls" in web else True) as client:
            yield client
    finally:
        server.stop()


@contextlib.contextmanager
def served(site, **web):
    with (
        site.open() as store,
        serving(OneSite(reloading(site.load()), lambda: store), **web) as client,
    ):
        yield client


def tilting_site(folder, limit_mm=None, name="Dam", **options):
    """A rigid slab of 100 m that turns by 1 mrad a day, so its crest moves 100 mm a day."""
    site = TrialSite(folder, [0, 25, 50, 75, 100], **options)
    site.settings["site"]["name"] = name
    if limit_mm:
        site.settings["alarms"] = {"rules": {"moved": {"deflection_mm": {"alert": limit_mm}}}}
    site.add([0, 24, 48, 72], np.outer([0, 1, 2, 3], [0.001] * 5))
    site.run("process")
    return site


def hostile_site(folder):
    """Every name and note is markup, and its one alarm is open."""
    site = TrialSite(folder, [0, 50, 100], slab={"thickness_m": 0.4, "fck_mpa": 25})
    note = {"at": "2024-01-01 12:00", "kind": "recalibrated", "factor": 1, "note": HOSTILE}
    site.sensors[f"={HOSTILE}"] = site.sensors.pop("S1") | {"channel": "S1", "changes": [note]}
    site.section["sensors"][f"={HOSTILE}"] = site.section["sensors"].pop("S1")
    site.settings["site"]["name"] = HOSTILE
    site.settings["sections"] = {HOSTILE: site.section}
    site.settings["alarms"] = {"rules": {HOSTILE: {"deflection_mm": {HOSTILE: 50}}}}
    site.device(HOSTILE, site.names)
    del site.devices["logger"]
    site.add([0, 24], [[0] * 3, [0.001] * 3], HOSTILE)
    site.run("process")
    return site


def figures(page):
    found = re.findall(r'id="data-([\w-]+)" data-live>(.*?)</script>', page.text)
    return {key: json.loads(text) for key, text in found}


def links(page):
    return {html.unescape(each) for each in re.findall(r'href="(\./[^"#]*)', page.text)}
