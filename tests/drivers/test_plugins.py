import contextlib
import re
import sys
from pathlib import Path

import pytest

from electrolevel.drivers import build_buses
from electrolevel.errors import InputError
from tests.command import electrolevel
from tests.drivers.rigs import devices_of, read_once, reasons, scripted

MANUAL = (Path(__file__).parents[2] / "docs" / "adding-a-driver.md").read_text()
EXAMPLE = re.search(r"```python\n(.*?)```", MANUAL, re.DOTALL)[1]
BARE = """
from electrolevel.drivers.plugin import Driver
class Acme(Driver):
    def read(self, wire):
        {}
"""
ACME = {"driver": "acme", "timeout": "100ms", "channels": {"A": {"input": 3}, "B": {"input": 4}}}


@pytest.fixture
def install(tmp_path, monkeypatch):
    def install(source):
        record = tmp_path / "acme_tilt-1.0.dist-info"
        record.mkdir()
        (record / "METADATA").write_text("Metadata-Version: 2.1\nName: acme-tilt\nVersion: 1.0\n")
        (record / "entry_points.txt").write_text("[electrolevel.drivers]\nacme = acme_tilt:Acme\n")
        (tmp_path / "acme_tilt.py").write_text(source)
        monkeypatch.syspath_prepend(tmp_path)

    yield install
    sys.modules.pop("acme_tilt", None)


def test_the_manuals_driver_reads_through_our_port_and_is_retried(install, tmp_path):
    install(EXAMPLE)

    def answer(request):
        _, tag, number = request.split()
        value = b"OVER" if number == b"4" else b"-0.25"
        return b"" if tag == b"1" else b"1 9.99\n%s %s\n" % (tag, value)

    with scripted(answer) as port:
        scan = read_once(tmp_path, **ACME | {"port": port, "retries": 3})
    assert (scan.values, reasons(scan)) == ((-0.25, None), [None, "bad: over range"])


def test_its_settings_are_checked_with_a_line_number(install, tmp_path):
    install(EXAMPLE)
    with pytest.raises(InputError, match=r'site.yaml:\d+: .*Did you mean "input"'):
        devices_of(tmp_path, d=ACME | {"port": "p", "channels": {"A": {"inptu": 1}}})


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        (BARE.format("return [1 / 0]"), ["missing: driver failed"] * 2),
        (BARE.format("raise SystemExit"), ["missing: driver failed"] * 2),
        (BARE.format("return {0: 1.5, 1: 2.5}"), ["missing: driver failed"] * 2),
        (BARE.format("return [1]"), ["bad: driver gave the wrong number of values"] * 2),
        (BARE.format("return [float('nan'), 0]"), ["bad: not a number", None]),
        (BARE.format("return [None, -7999]"), ["bad: not a number", "bad: no-value marker -7999"]),
        ("import not_installed_anywhere", ["missing: driver cannot be loaded"] * 2),
        ("Acme = 1", ["missing: driver cannot be loaded"] * 2),
    ],
)
def test_faulty_driver_stops_no_other_device(install, tmp_path, source, expected, caplog):
    install(source)
    plugin = {"driver": "acme", "channels": {"A": {}, "B": {}}}
    trial = {"driver": "loopback", "channels": {"L": {"value": 2}}}
    scans = {}
    for bus in build_buses(devices_of(tmp_path, plugin=plugin, trial=trial)):
        with contextlib.closing(bus):
            scans |= {scan.device: scan for at in range(3) for scan in bus.poll(at)}
    assert (reasons(scans["plugin"]), scans["trial"].values) == (expected, (2,))
    assert len(caplog.records) <= 1


def test_check_warns_of_a_driver_that_cannot_be_loaded(install, tmp_path):
    install("raise RuntimeError('no licence')")
    site = tmp_path / "site.yaml"
    site.write_text(
        "site: {name: A}\ndevices:\n  d: {driver: acme, port: p, channels: {A: {x: 1}}}"
    )
    assert "RuntimeError: no licence" in electrolevel("check", "-c", site).err
