import math
import re
import socket
import subprocess
import sys

import pytest
import serial

from electrolevel.errors import InputError
from electrolevel.simulation.instruments import Instruments
from tests.drivers.rigs import bus_of, devices_of, line_of
from tests.programs import program


def serving(folder, values, **device):
    return Instruments(devices_of(folder, device=device), lambda _: values)


def plain(folder, **keys):
    return serving(folder, {}, **bus_of("rtu", **keys)["u1"])


def exchange(folder, request, length):
    with serial.Serial(str(folder / "bus"), timeout=120) as port:
        port.write(request)
        return port.read(length)


@pytest.mark.parametrize("protocol", ["rtu", "tcp"])
def test_mbpoll_reads_the_simulator(tmp_path, protocol):
    line = line_of(protocol)
    channels = {
        "low word first": {"register": 10, "type": "float32", "order": "CDAB"},
        "high word first": {"register": 12, "type": "float32"},
        "long": {"register": 14, "type": "int32"},
        "count": {"register": 10, "type": "uint16", "table": "input"},
    }
    values = dict(zip(channels, [31.4335, -1.11, -123456, 1234], strict=True))
    target = ["-b", "115200", "-P", "none", tmp_path / "bus"]
    if protocol == "tcp":
        target = ["-p", line["port"].rpartition(":")[2], "127.0.0.1"]

    def mbpoll(options):
        command = [program("mbpoll"), "-m", protocol, *f"-a 7 -0 -1 -o 10 {options}".split()]
        done = subprocess.run([*command, *target], capture_output=True, text=True, check=False)
        return re.findall(r"^\[\d+\]:\s+(\S+)", done.stdout, re.MULTILINE) or done.stderr

    with serving(tmp_path, values, unit_id=7, channels=channels, **line):
        assert mbpoll("-r 10 -t 4:float") == ["31.4335"]
        assert mbpoll("-r 12 -t 4:float -B") == ["-1.11"]
        assert mbpoll("-r 14 -t 4:int -B") == ["-123456"]
        assert mbpoll("-r 10 -t 3") == ["1234"]
        assert "Illegal data address" in mbpoll("-r 9 -t 4")


def test_literal_exchange(tmp_path):
    channels = {"A": {"register": 0x0102, "type": "float32", "order": "CDAB"}}
    with serving(tmp_path, {"A": 10802.121}, unit_id=2, channels=channels, **line_of("rtu")):
        reply = exchange(tmp_path, bytes.fromhex("02 03 01 02 00 02 64 04"), 9)
    assert reply == bytes.fromhex("02 03 04 C8 7C 46 28 04 F5")


@pytest.mark.parametrize(
    ("keys", "value", "reply"),
    [
        ({"type": "float32", "order": "DCBA"}, 31.433521, "0304DA77FB41"),
        ({"type": "float32", "order": "BADC"}, -1.11, "03048EBF7B14"),
        ({"type": "float32"}, math.nan, "03047FC00000"),
        ({"type": "float32"}, 1e300, "03047F800000"),
        ({"type": "int32"}, math.nan, "030480000000"),
        ({"type": "int32"}, 1e300, "03047FFFFFFF"),
        ({"type": "uint32", "no_value": 2**32 - 1}, math.nan, "0304FFFFFFFF"),
        ({"type": "uint32"}, math.nan, "8304"),
    ],
)
def test_value_is_encoded(tmp_path, keys, value, reply):
    with serving(
        tmp_path, {"A": value}, channels={"A": {"register": 0} | keys}, **line_of("ascii")
    ):
        expected = f":01{reply}".encode()
        assert exchange(tmp_path, b":010300000002FA\r\n", len(expected)) == expected


@pytest.mark.parametrize(
    ("pattern", "value", "line"),
    [
        (r"\$(?P<A>[^,]+),\w+,N\d{4}", -0.619, b"$-0.619,0,N0000"),
        (r"^(?:X|Y)\s*=\s*(?P<A>[+-]\d{3}\.\d{2})$", 1.5, b"X = +001.50"),
        (r"(?P<A>\d+) counts", 32768.0, b"32768 counts"),
        (r"(?P<A>.+)", math.nan, b"NAN"),
        (r"(?P<A>-?\d+)", math.nan, b"-7999"),
    ],
)
def test_text_reply_is_made_up_from_the_pattern(tmp_path, pattern, value, line):
    keys = {"request": "R\r", "reply": pattern, "channels": {"A": {}}}
    with serving(tmp_path, {"A": value}, **keys, **line_of("text")):
        assert exchange(tmp_path, b"R\r", len(line) + 2) == line + b"\r\n"


def test_pattern_that_cannot_be_served_is_refused(tmp_path):
    keys = {"request": "R", "reply": r"(?P<A>\d)(?=x)", "channels": {"A": {}}}
    with pytest.raises(InputError, match="cannot make up a line"):
        serving(tmp_path, {}, **keys, **line_of("text"))


def test_live_link_is_kept_from_a_second_simulator_and_removed_at_exit(tmp_path):
    with plain(tmp_path):
        target = (tmp_path / "bus").readlink()
        with pytest.raises(InputError, match="another simulator"), plain(tmp_path):
            pass
        assert (tmp_path / "bus").readlink() == target
    assert not list(tmp_path.iterdir())


def test_link_left_by_a_killed_simulator_is_replaced(tmp_path):
    script = (
        "import os, pathlib, sys; from electrolevel.simulation.instruments.endpoints import *; "
        "left = Terminal(pathlib.Path(sys.argv[1])); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "bus"], check=True)
    assert (tmp_path / "bus").is_symlink()
    # The first of these is likely to be given the dead link's terminal.
    with plain(tmp_path, port="other"), plain(tmp_path):
        assert (tmp_path / "bus").readlink() != (tmp_path / "other").readlink()


@pytest.mark.parametrize("kind", ["file", "link to a file", "link to a terminal in use"])
def test_what_is_not_ours_is_not_replaced(tmp_path, kind):
    path = tmp_path / "bus"
    with plain(tmp_path, port="other"):
        if kind == "file":
            path.write_text("mine")
        else:
            path.symlink_to(
                "absent" if kind == "link to a file" else (tmp_path / "other").resolve()
            )
        before = path.lstat()
        with pytest.raises(InputError, match="was not left by a simulator"), plain(tmp_path):
            pass
        assert (path.lstat().st_ino, path.lstat().st_mtime_ns) == (
            before.st_ino,
            before.st_mtime_ns,
        )


@pytest.mark.parametrize(
    ("port", "message"),
    [
        ("/dev/null/bus", "nothing under /dev"),
        ("tcp://logger.invalid:502", "this machine only"),
        ("rfc2217://127.0.0.1:2217", "RFC 2217"),
    ],
)
def test_port_that_is_not_for_a_simulator_is_refused(tmp_path, port, message):
    with pytest.raises(InputError, match=message), plain(tmp_path, port=port):
        pass


def test_taken_port_is_refused_and_the_others_are_given_back(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        devices = bus_of("rtu", units=2)
        devices["u2"]["port"] = f"tcp://127.0.0.1:{taken.getsockname()[1]}"
        instruments = Instruments(devices_of(tmp_path, **devices), dict)
        with pytest.raises(InputError, match="already in use"), instruments:
            pass
    assert not list(tmp_path.iterdir())
