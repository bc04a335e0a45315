import contextlib
import itertools
import os
import threading
import tty

import pytest

from electrolevel.drivers import build_buses
from electrolevel.errors import InputError
from tests.drivers.rigs import devices_of, read_once, reasons, scripted, wait_for

POLL = b"*9900XY\r\n"
SIM = b"$-0.619,0.023,18.910,N0000\r\n"
XDR = b"$YXXDR,A,000.034,D,N,A,-00.625,D,E,C,021.651,C,T-N0000*47\r\n"
ASH = b"$PASHS,XDR,A,004.261,D,N,A,004.280,D,E,C,021.288,C,T-N1346\r\n"
TCM = b"$P-00.907R002.186*1C\r\n"


def settings(form, **keys):
    fields = ("x", "y") if form == "TCM" else ("x", "y", "temperature")
    unit = {"unit": "deg"} if form in ("XDR", "ASH") else {}
    channels = {field: {"field": field} for field in fields}
    return {"driver": "jewell", "format": form, "channels": channels} | unit | keys


def read(folder, form, reply, timeout="5s", **keys):
    heard = []
    with scripted(lambda request: heard.append(request) or reply + POLL) as port:
        scan = read_once(folder, **settings(form, port=port, timeout=timeout, **keys))
    assert set(heard) == {POLL}
    return scan


@pytest.mark.parametrize(
    ("form", "reply", "values"),
    [
        ("SIM", SIM, (-0.619, 0.023, 18.91)),
        ("ASH", ASH.replace(b"PASHS", b"PASH"), (4.28, 4.261, 21.288)),
        ("SIM", b"$-000.619,   0.023,018.910,N0000\r\n", (-0.619, 0.023, 18.91)),
        ("SIM", b"AGI Tiltmeter Firmware V5.2\r\n" + SIM, (-0.619, 0.023, 18.91)),
        ("SIM", b"9,0.5,18.910,N0000\r\n" + SIM * 3 + b"$7.7", (-0.619, 0.023, 18.91)),
        ("XDR", XDR, (-0.625, 0.034, 21.651)),
        ("ASH", ASH, (4.28, 4.261, 21.288)),
        ("TCM", TCM, (2.186, -0.907)),
    ],
)
def test_literal_reply_is_read_among_banner_stream_and_echo(tmp_path, form, reply, values):
    assert read(tmp_path, form, reply).values == values


@pytest.mark.parametrize(
    ("form", "reply", "reason"),
    [
        ("XDR", XDR.replace(b"625", b"725"), "bad: wrong checksum"),
        ("TCM", TCM.replace(b"-", b"0"), "bad: wrong checksum"),
        ("XDR", XDR.replace(b"*47", b""), "bad: reply does not match the pattern"),
        ("SIM", ASH, "bad: reply does not match the pattern"),
        ("SIM", b"ERR XY\r\n", "bad: device reports an error"),
        ("SIM", b"", "missing: no reply"),
    ],
)
def test_what_is_no_reading_gives_a_reason(tmp_path, form, reply, reason):
    assert set(reasons(read(tmp_path, form, reply, timeout="100ms"))) == {reason}


def test_streaming_unit_gives_no_line_from_before_the_poll(tmp_path):
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    sent, done = [0], threading.Event()

    def stream():
        for number in itertools.takewhile(lambda _: not done.wait(0.02), itertools.count(1)):
            os.write(ours, b"$%d.0,0.0,18.9,N0000\r\n" % number)
            sent.append(number)

    thread = threading.Thread(target=stream, daemon=True)
    thread.start()
    (bus,) = build_buses(devices_of(tmp_path, a=settings("SIM", port=os.ttyname(theirs))))
    with contextlib.closing(bus):
        for lines in (3, 10, 17):
            wait_for(lambda lines=lines: len(sent) > lines)
            before = sent[-1]
            assert next(bus.poll(lines)).values[0] > before
    done.set()
    thread.join()
    os.close(ours)
    os.close(theirs)


def test_microradians_are_never_stored_as_degrees(tmp_path):
    scan = read(tmp_path, "ASH", ASH.replace(b",D,", b",M,"))
    assert reasons(scan) == [*["bad: reply is in urad, not deg"] * 2, None]


def test_tilt_at_the_limit_is_off_scale(tmp_path):
    assert reasons(read(tmp_path, "SIM", SIM, limit=0.619)) == ["bad: off scale", None, None]


def test_settings_that_would_hide_a_wrong_number_are_refused(tmp_path):
    with pytest.raises(InputError, match='needs "unit"'):
        devices_of(tmp_path, a=settings("XDR", port="p", unit=None))
    other = settings("SIM", port="p", channels={"B": {"field": "x"}})
    with pytest.raises(InputError, match="its own port"):
        devices_of(tmp_path, a=settings("SIM", port="p"), b=other)


@pytest.mark.parametrize(
    ("checksum", "pattern", "line"),
    [("nmea", r"\$P(?P<A>.*)R.*", TCM), ("sum8", r">(?P<A>.*)", b">-00.90799\r")],
)
def test_text_driver_verifies_a_checksum(tmp_path, checksum, pattern, line):
    # 3E + 2D + 30 + 30 + 2E + 39 + 30 + 37 = 199
    keys = {"driver": "serial", "request": "R", "reply": pattern, "checksum": checksum}
    keys |= {"timeout": "100ms", "channels": {"A": {}}}
    with scripted(lambda _: line) as port:
        assert read_once(tmp_path, port=port, **keys).values == (-0.907,)
    with scripted(lambda _: line.replace(b"907", b"807")) as port:
        assert reasons(read_once(tmp_path, port=port, **keys)) == ["bad: wrong checksum"]


def test_unit_that_averages_1000_samples_is_read_with_the_default_timeout(tmp_path, stalls):
    with scripted(lambda request: stalls.sleep(2.2) or SIM + POLL) as port:
        assert read_once(tmp_path, **settings("SIM", port=port, retries=0)).values[0] == -0.619
