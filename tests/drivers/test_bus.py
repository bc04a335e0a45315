import contextlib
import os
import socket
import statistics
import threading
import time

import pytest
import serial
import serial.rfc2217

from electrolevel.drivers import build_buses
from electrolevel.simulation.instruments import Fault, Late
from tests.drivers.rigs import bus_of, devices_of, is_good, read_once, reasons, wait_for


def test_devices_of_one_port_share_a_bus(tmp_path):
    (tmp_path / "alias").symlink_to("bus")
    devices = bus_of("rtu", units=4)
    devices["u2"]["port"] = "alias"
    devices["u3"]["port"], devices["u4"]["port"] = "tcp://localhost", "tcp://127.0.0.1:502"
    devices["trial"] = {"driver": "loopback", "channels": {"L": {}}}
    devices["archive"] = {"driver": "file", "channels": {"F": {}}}
    buses = build_buses(devices_of(tmp_path, **devices))
    assert [bus.devices for bus in buses] == [("u1", "u2"), ("u3", "u4"), ("trial",)]


def test_loopback_gives_its_values(tmp_path):
    channels = {"zero": {}, "fixed": {"value": 1.5}, "noisy": {"value": 7, "noise": 0.1}}
    (bus,) = build_buses(devices_of(tmp_path, trial={"driver": "loopback", "channels": channels}))
    zero, fixed, noisy = zip(*(next(bus.poll(at)).values for at in range(2000)), strict=True)
    assert (set(zero), set(fixed)) == ({0}, {1.5})
    assert statistics.stdev(noisy, 7) == pytest.approx(0.1, rel=0.15)


def test_only_the_devices_named_are_polled(start):
    assert list(start(bus_of("rtu", units=3)).poll("u3", "u1")) == ["u1", "u3"]


@pytest.mark.parametrize("protocol", ["rtu", "tcp", "text"])
def test_dead_device_is_asked_last_and_briefly_and_is_read_once_back(start, protocol):
    rig = start(bus_of(protocol, units=8, timeout="100ms"))
    rig.instruments.switch_off("u2")
    rig.poll()
    rig.instruments.requests.clear()
    scans = rig.poll()
    assert [name for name, scan in scans.items() if not is_good(scan)] == ["u2"]
    assert set(reasons(scans["u2"])) == {"missing: no reply"}
    asked = [heard.device for heard in rig.instruments.requests]
    assert asked[asked.index("u2") :] == ["u2", "u2"]
    rig.instruments.switch_on("u2")
    assert is_good(rig.poll()["u2"])


@pytest.mark.parametrize("protocol", ["rtu", "text"])
def test_retry_waits_until_the_neighbours_have_been_read(start, protocol):
    rig = start(bus_of(protocol, units=3, timeout="150ms"))
    rig.instruments.inject("u1", Fault.SILENCE)
    scans = rig.poll(within_s=60)
    assert list(scans) == ["u2", "u3", "u1"]
    assert all(map(is_good, scans.values()))


def test_slow_device_that_fits_the_interval_comes_to_be_waited_for(start):
    slow = {"u1": Late(0.15)}
    rig = start(bus_of("rtu", units=2, registers=(0,)), faults=lambda heard: slow.get(heard.device))
    assert any(all(map(is_good, rig.poll(within_s=0.3).values())) for _ in range(20))


def test_dead_device_gets_only_the_spare_time(start, stalls):
    rig = start(bus_of("rtu", units=2, timeout="20s"))
    rig.instruments.unplug("u1")
    rig.poll("u1")
    rig.instruments.plug_in("u1")
    rig.instruments.switch_off("u1")
    began = stalls.monotonic()
    scans = rig.poll(within_s=0.2)
    assert stalls.monotonic() - began < 10
    assert (is_good(scans["u2"]), reasons(scans["u1"])[0]) == (True, "missing: no reply")
    rig.instruments.switch_on("u1")
    assert is_good(rig.poll(within_s=5)["u1"])


@pytest.mark.parametrize(
    ("protocol", "reason"),
    [("rtu", "port is absent"), ("text", "port is absent"), ("tcp", "connection refused")],
)
def test_port_is_read_at_the_first_poll_after_it_returns(start, protocol, reason, caplog):
    rig = start(bus_of(protocol, units=2))
    for _ in range(2):
        rig.instruments.unplug("u1")
        for _ in range(3):
            assert {reasons(scan)[0] for scan in rig.poll().values()} == {f"missing: {reason}"}
        rig.instruments.plug_in("u1")
        assert all(map(is_good, rig.poll().values()))
    assert caplog.text.count("cannot be opened") == 2


@pytest.mark.parametrize("protocol", ["rtu", "tcp"])
def test_port_that_went_and_came_between_polls_costs_no_retry(start, protocol):
    rig = start(bus_of(protocol, retries=0))
    rig.poll()
    rig.instruments.unplug("u1")
    rig.instruments.plug_in("u1")
    assert is_good(rig.poll()["u1"])


def test_connection_closed_instead_of_a_reply_is_opened_again(start):
    rig = start(bus_of("rtu+tcp"))
    rig.instruments.inject("u1", Fault.HANG_UP)
    assert is_good(rig.poll()["u1"])
    assert rig.bus.errors["u1"] == {"port was lost": 1}


def test_first_request_waits_for_the_connect_delay(start):
    times = []
    rig = start(
        bus_of("rtu", connect_delay="150ms"), faults=lambda _: times.append(time.monotonic())
    )
    began = time.monotonic()
    rig.poll()
    assert times[0] - began >= 0.15


def in_background(function):
    result = []
    thread = threading.Thread(target=lambda: result.append(function()), daemon=True)
    thread.start()
    return lambda: thread.join(20) or result[0]


def test_port_unplugged_during_a_request_gives_missing(start):
    rig = start(bus_of("rtu", timeout="60s", retries=0), faults=lambda _: Fault.SILENCE)
    scans = in_background(rig.poll)
    wait_for(lambda: rig.instruments.requests)
    rig.instruments.unplug("u1")
    assert set(reasons(scans()["u1"])) == {"missing: port was lost"}


def test_interrupt_ends_the_wait_and_keeps_what_was_read(start):
    rig = start(bus_of("rtu", units=3, timeout="60s"))
    rig.instruments.inject("u2", None, Fault.SILENCE)
    finished = in_background(rig.poll)
    wait_for(lambda: len(rig.instruments.requests) == 4)
    rig.bus.interrupt()
    scans = finished()
    assert list(scans) == ["u1", "u2"]
    assert reasons(scans["u2"]) == [None, None, *["missing: polling was stopped"] * 2]
    assert rig.poll() == {}


def test_second_program_is_refused_the_port_and_told_who_has_it(start, caplog):
    rig = start(bus_of("rtu"))
    rig.poll()
    (rival,) = build_buses(rig.devices)
    assert reasons(next(rival.poll(1)))[0] == "missing: port is in use"
    assert f"in use by process {os.getpid()}" in caplog.text
    rig.bus.close()
    with contextlib.closing(rival):
        assert is_good(next(rival.poll(2)))


def test_ordinary_file_is_not_written_to(tmp_path):
    (tmp_path / "bus").write_text("mine")
    scan = read_once(tmp_path, **bus_of("rtu")["u1"])
    assert reasons(scan)[0] == "missing: port cannot be opened"
    assert (tmp_path / "bus").read_text() == "mine"


def test_port_that_takes_no_bytes_does_not_hang_the_poll(tmp_path):
    ours, theirs = os.openpty()
    with serial.Serial(os.ttyname(theirs)) as other:
        other.set_output_flow_control(False)
        scan = read_once(tmp_path, **bus_of("rtu", port=other.port, timeout="50ms")["u1"])
    os.close(ours)
    os.close(theirs)
    assert reasons(scan)[0] == "missing: port was lost"


def test_connection_that_stays_silent_is_replaced(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(10)
        port = f"tcp://127.0.0.1:{listener.getsockname()[1]}"
        (bus,) = build_buses(devices_of(tmp_path, **bus_of("tcp", port=port, timeout="10ms")))
        with contextlib.closing(bus):
            assert [reasons(next(bus.poll(at)))[0] for at in (1, 2)] == ["missing: no reply"] * 2
        for _ in range(2):
            listener.accept()[0].close()


def test_name_server_that_hangs_delays_no_stop(tmp_path, monkeypatch):
    asked, release = threading.Event(), threading.Event()

    def look_up(*_):
        asked.set()
        release.wait(60)
        return []

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    (bus,) = build_buses(devices_of(tmp_path, **bus_of("tcp", timeout="60s")))
    scans = in_background(lambda: list(bus.poll(1)))
    assert asked.wait(10)
    bus.interrupt()
    assert scans() == []
    bus.close()
    release.set()


@pytest.mark.parametrize("protocol", ["ascii", "text"])
def test_socket_port_carries_any_framing(start, protocol):
    port = bus_of("tcp")["u1"]["port"].replace("tcp", "socket")
    assert is_good(start(bus_of(protocol, port=port)).poll()["u1"])


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(("round_trip_s", "timeout"), [(0, "5s"), (0.5, "1s")])
def test_rfc2217_server_gets_the_line_settings_and_carries_the_frames(
    tmp_path, stalls, round_trip_s, timeout
):
    remote = serial.serial_for_url("loop://")

    def serve():
        connection, _ = listener.accept()
        with connection, connection.makefile("wb", buffering=0) as writer:
            telnet, request = serial.rfc2217.PortManager(remote, writer), b""
            while data := connection.recv(1024):
                stalls.sleep(round_trip_s * (b"R" not in data))
                request += b"".join(telnet.filter(data))
                if request == b"R\xff\r":
                    connection.sendall(b"".join(telnet.escape(b"\xff1.5\r")))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        served = in_background(serve)
        port = f"rfc2217://127.0.0.1:{listener.getsockname()[1]}"
        keys = {"request": r"R\xff\r", "reply": r"\xff(?P<A>.+)", "channels": {"A": {}}}
        scan = read_once(
            tmp_path, driver="serial", port=port, baud=2400, parity="even", timeout=timeout, **keys
        )
        served()
    assert (scan.values, remote.baudrate, remote.parity) == ((1.5,), 2400, "E")
