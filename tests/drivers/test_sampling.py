import pytest

from tests.drivers.rigs import bus_of, read_once, reasons, scripted


@pytest.mark.parametrize(
    ("replies", "value", "reason"),
    [
        ("1 900 2", 2, None),
        ("4 1 3 2", 2, None),
        ("5 NAN 7", 5, None),
        ("5 NAN NAN", None, "bad: not a number"),
        ("5 6 NAN NAN", None, "bad: not a number"),
        ("5 6 -", 5, None),
        ("5 - 6", None, "missing: no reply"),
    ],
)
def test_scan_is_the_median_if_most_samples_are_numbers(tmp_path, replies, value, reason):
    lines = [b"" if each == "-" else f"{each}\n".encode() for each in replies.split()]
    keys = {"request": "R", "reply": "(?P<A>.+)", "channels": {"A": {}}, "samples": len(lines)}
    with scripted(lambda _: lines.pop(0)) as port:
        scan = read_once(tmp_path, driver="serial", port=port, timeout="300ms", retries=0, **keys)
    assert (scan.values, reasons(scan)) == ((value,), [reason])


def test_each_sample_has_its_own_trigger(start):
    rig = start(bus_of("rtu", registers=(0,), samples=3, trigger={"register": 9, "wait": "1ms"}))
    rig.poll()
    assert [heard.frame[1] for heard in rig.instruments.requests] == [6, 3] * 3
