"""The Modbus server for SCADA, read with literal frames and with mbpoll."""

import contextlib
import json
import math
import re
import socket
import struct
import subprocess
import sys
from time import monotonic

import pytest

from electrolevel.alarms.site_state import SiteState
from electrolevel.config.scada import VALUES, Point, Scada
from electrolevel.daemon.jobs.scada import ScadaJob
from electrolevel.language import Words
from electrolevel.results.quantities import QUANTITIES
from electrolevel.scada.codes import alarm_levels
from electrolevel.scada.registers import Registers
from electrolevel.scada.server import MOST_CLIENTS, Server
from electrolevel.scada.values import value_of
from electrolevel.times import now_us
from tests.daemon.rig import polled_site, running, wait_for
from tests.drivers.rigs import free_port
from tests.programs import program
from tests.sites import HOUR, START, TrialSite

READ_10 = "1234 0000 0006 11 03 000A 0002"
REPLY_10 = "1234 0000 0007 11 03 04 3F9E 0651"


def registers_of(expires=math.inf, **keys):
    keys_of_points = {10: "level_m", 14: "closure_mm", 16: "quality"}
    points = [{"register": at, "section": "A", "value": v} for at, v in keys_of_points.items()]
    points += [{"register": 18, "value": "verdict"}, {"register": 20, "value": "heartbeat"}]
    scada = Scada.model_validate({"listen": "127.0.0.1:0", "points": points} | keys)
    values = dict(zip(scada.points, (1.2345678, None, 1, 1), strict=False))
    return Registers(scada, values, monotonic() - 100, expires)


@pytest.fixture
def server():
    refused = []
    server = Server(registers_of(), refused.append)
    server.refused = refused
    yield server
    server.stop()


def connect(port, source="127.0.0.1"):
    return socket.create_connection(("127.0.0.1", port), 60, (source, 0))


def ask(connection, frame):
    with contextlib.suppress(ConnectionError):
        connection.sendall(bytes.fromhex(frame))
        if header := connection.recv(6, socket.MSG_WAITALL):
            return header + connection.recv(header[5], socket.MSG_WAITALL)
    return b""


def floats(port, address, count):
    with contextlib.suppress(ConnectionError), connect(port) as connection:
        reply = ask(connection, f"0001 0000 0006 01 04 {address:04X} {2 * count:04X}")
        return list(struct.unpack(f">{count}f", reply[9:])) if len(reply) > 9 else None
    return None


@pytest.mark.parametrize(
    ("asked", "answer"),
    [
        ("03 000A 0002", "03 04 3F9E 0651"),
        ("04 000A 0006", "04 0C 3F9E 0651 FFFF FFFF 7FC0 0000"),
        ("03 000B 0002", "83 02"),
        ("03 0064 0002", "83 02"),
        ("03 000A 007E", "83 03"),
        ("03 000A 0000", "83 03"),
        ("03 00", "83 03"),
        ("06 000A 0001", "86 01"),
        ("10 000A 0001 02 0000", "90 01"),
        ("17 000A 0002 000A 0001 02 0000", "97 01"),
        ("08 0004 0000", "88 01"),
    ],
)
def test_only_reads_are_answered(server, asked, answer):
    def frame(body):
        return f"BEEF 0000 {len(bytes.fromhex(body)) + 1:04X} FF {body}"

    with connect(server.port) as connection:
        assert ask(connection, frame(asked)) == bytes.fromhex(frame(answer))
        assert ask(connection, READ_10) == bytes.fromhex(REPLY_10)


@pytest.mark.parametrize(
    ("order", "words"),
    [("CDAB", [0x0651, 0x3F9E]), ("BADC", [0x9E3F, 0x5106]), ("DCBA", [0x5106, 0x9E3F])],
)
def test_byte_order_can_be_chosen(order, words):
    assert registers_of(order=order).read(10, 2) == words


def test_values_that_are_not_refreshed_expire_and_the_heartbeat_stops(server):
    server.registers = registers_of(expires=monotonic() - 59.5)
    level, _, _, quality, verdict, heartbeat = floats(server.port, 10, 6)
    assert (math.isnan(level), quality, verdict, heartbeat) == (True, 0, 0, 40)


def test_only_listed_clients_are_served_also_after_a_reload(server):
    with connect(server.port) as earlier:
        assert ask(earlier, READ_10)
        server.registers = registers_of(allow=["127.0.0.2/31"])
        assert not ask(earlier, READ_10)
    with connect(server.port, "127.0.0.4") as other, connect(server.port, "127.0.0.3") as listed:
        assert not ask(other, READ_10)
        assert ask(listed, READ_10)
    assert server.refused == ["127.0.0.4"]


def test_stalled_and_garbled_clients_do_not_displace_a_working_one(server):
    with contextlib.ExitStack() as stack:
        working, deaf, garbled = (stack.enter_context(connect(server.port)) for _ in range(3))
        working.sendall(bytes.fromhex(READ_10)[:9])
        deaf.sendall(bytes.fromhex(READ_10) * 2000)
        assert not ask(garbled, b"GET / HTTP/1.1\r\n\r\n".hex())
        assert ask(working, "0A 0002") == bytes.fromhex(REPLY_10)
        stalled = [stack.enter_context(connect(server.port)) for _ in range(MOST_CLIENTS)]
        assert stalled[0].recv(1) == b""
        assert ask(working, READ_10) == bytes.fromhex(REPLY_10)


def test_every_quantity_can_be_served():
    for name, quantity in QUANTITIES.items():
        about = {"sensor": "S"} if quantity.per == "sensor" else {"section": "A"}
        point = Point.model_validate({"register": 0, "value": name} | about)
        assert VALUES[point.scope][point.key] == quantity.unit


def test_each_value_is_current_or_else_absent(tmp_path):
    site = TrialSite(tmp_path, [0, 5, 10])
    site.devices["logger"]["stale_after"] = "2d"
    site.settings["alarms"] = {
        "rules": {
            "tilt": {"rotation_mrad": {"alert": 0.5}, "sensors": ["S2"]},
            "far": {"deflection_mm": {"attention": 500, "alert": 900}},
        }
    }
    site.add([0, 24], [[0, 0, 0], [0.001, 0.001, 0.001]])
    site.run("process")
    scopes = {"site": {}, "section": {"section": "A"}, "sensor": {"sensor": "S1"}}

    def values(hours):
        with site.open() as store:
            state = SiteState(site.load(), store, Words("en"), START + hours * HOUR)
            return {
                f"{scope} {key}": value
                for scope, about in scopes.items()
                for key in VALUES[scope].keys() - {"heartbeat", "maintenance_alarms"}
                if (value := value_of(Point(register=0, value=key, **about), state)) is not None
            }

    # A rigid turn of 1 mrad in a day lifts the point at x m by x mm.
    expected = {"section max_deflection_mm": 10, "section rate_mm_day": 10, "section age_s": 3600}
    expected |= {"sensor deflection_mm": 5, "sensor rotation_mrad": 1, "sensor quality": 1}
    alarms = {"site verdict": 3, "site alarm_level": 2, "section alarm_level": 2}
    expected |= alarms | {"sensor alarm_level": 0}
    assert {key: values(25).get(key) for key in expected} == pytest.approx(expected, rel=1e-4)
    stale = alarms | {"section quality": 4, "sensor quality": 4}
    assert values(124) == stale | {"section age_s": 360_000, "sensor age_s": 360_000}


def test_level_has_one_number_in_every_rule(tmp_path):
    site = TrialSite(tmp_path, [0, 10])
    rules = [{"b": 1, "c": 2}, {"c": 5}, {"b": 2, "a": 1}]
    site.settings["alarms"] = {"rules": {str(r): {"deflection_mm": r} for r in rules}}
    assert alarm_levels(site.load().site) == {"movement": 1, "a": 1, "b": 2, "c": 3}


@pytest.fixture
def site(tmp_path):
    site = polled_site(tmp_path)
    site.port = free_port()
    points = [
        {"register": 10, "section": "A", "value": "max_deflection_mm"},
        {"register": 12, "value": "verdict"},
        {"register": 14, "value": "heartbeat"},
    ]
    site.settings["scada"] = {"listen": f"127.0.0.1:{site.port}", "points": points}
    return site


def test_mbpoll_reads_what_status_shows(site, monkeypatch):
    mbpoll = program("mbpoll")
    site.device("logger", site.names)
    hours = (now_us() - START) // HOUR
    site.add([hours - 1, hours], [[0, 0], [0.001, 0.003]])
    site.run("process")
    [section] = json.loads(site.run("status", "--json").out)["sections"]
    with socket.create_server(("127.0.0.1", site.port)) as taken, running(site) as daemon:
        taken.close()
        wait_for(lambda: (floats(site.port, 12, 1) or [0])[0] == 4)
        for table in (3, 4):
            options = f"-0 -1 -B -o 10 -r 10 -t {table}:float -p {site.port} 127.0.0.1".split()
            shown = subprocess.check_output([mbpoll, *options], text=True)
            value = float(re.search(r"\[10\]:\s*(\S+)", shown)[1])
            assert value == pytest.approx(section["max_deflection_mm"], rel=1e-5)
        [beat] = floats(site.port, 14, 1)
        wait_for(lambda: floats(site.port, 14, 1)[0] > beat)

        site.settings["scada"]["points"][0]["register"] = 30
        site.save()
        daemon.reload()
        wait_for(lambda: floats(site.port, 30, 1) == pytest.approx([value], rel=1e-5))
        monkeypatch.setattr(ScadaJob, "_read", lambda *_: 1 / 0)
        wait_for(lambda: math.isnan(floats(site.port, 30, 1)[0]))
    assert floats(site.port, 12, 1) is None


def test_map_lists_each_point(site):
    lines = [line.split() for line in site.run("scada").out.splitlines()]
    assert ["10", "400011", "A", "max_deflection_mm", "mm"] in lines
    assert json.loads(site.run("scada", "--json").out)["codes"]["verdict"]["within"] == 1


@pytest.mark.parametrize(
    ("keys", "point", "said"),
    [
        ({"listen": "0.0.0.0:5020"}, {}, 'its clients in "allow"'),
        ({"allow": ["scada.example"]}, {}, "is not an IP address"),
        ({}, {"register": 13}, "overlaps the point at 12"),
        ({}, {"section": "a"}, 'Did you mean "A"?'),
        ({}, {"value": "max_deflection"}, 'Did you mean "max_deflection_mm"?'),
        ({}, {"section": None}, 'Give the point a "section"'),
        ({}, {"value": "departure_mm"}, 'needs "model"'),
        ({}, {"sensor": "S9", "value": "quality"}, 'no sensor in section "A" is named "S9"'),
    ],
)
def test_mistake_in_the_settings_is_named(site, keys, point, said):
    site.settings["scada"] |= keys
    site.settings["scada"]["points"][0] |= point
    assert said in site.run("check", status=2).err


def test_daemon_imports_neither_server_nor_collector_unasked():
    code = "import sys, electrolevel.daemon.service; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert "electrolevel.daemon.daemon" in loaded
    assert not re.search(
        r"pymodbus|electrolevel\.(scada|daemon\.campbell|drivers\.campbell)", loaded
    )
