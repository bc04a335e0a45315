import json

import pytest

from benchmarks.bus_faults import devices_for
from electrolevel.config import load_site
from electrolevel.simulation.instruments import Instruments
from tests.command import electrolevel
from tests.drivers.rigs import scripted

pytestmark = pytest.mark.usefixtures("steady_buses")


def serve(folder, kind):
    devices = {name: each | {"timeout": "2s"} for name, each in devices_for(kind).items()}
    path = folder / "site.yaml"
    path.write_text(json.dumps({"site": {"name": "A"}, "devices": devices}, indent=1))
    devices = load_site(path).site.devices
    return Instruments(devices, lambda name: dict.fromkeys(devices[name].channels, 42))


def test_register_is_shown_in_each_decoding_with_its_frames():
    with scripted(lambda _: bytes.fromhex("020304C87C462804F5")) as port:
        out = electrolevel("probe", "--port", port, "--set", "unit_id=2", "--register", "0x102").out
    assert "> 02 03 01 02 00 02 64 04\n< 02 03 04 C8 7C 46 28 04 F5\n" in out
    rows = {line.split()[0]: line.split()[1:] for line in out.splitlines() if line}
    assert float(rows["float32"][rows["type"].index("CDAB")]) == pytest.approx(10802.12)
    assert rows["uint16"] == [str(each) for each in (0xC87C, 0xC87C, 0x7CC8, 0x7CC8)]
    assert rows["uint32"][3] == str(0x28467CC8)


@pytest.mark.parametrize(("kind", "driver"), [("rtu", "modbus"), ("sdi12", "sdi12")])
def test_units_that_answer_are_listed(tmp_path, kind, driver):
    with serve(tmp_path, kind):
        found = electrolevel(
            "probe", "--port", tmp_path / "bus", "--driver", driver, "--units", "2-4"
        )
    assert found.out.endswith("Units that answer: 2, 3\n")


@pytest.mark.parametrize(
    ("kind", "frame"), [("text", r"> R1\r\n"), ("jewell", "< $YXXDR"), ("sdi12", "> 1D1!")]
)
def test_scan_of_a_text_device_is_shown_and_not_stored(tmp_path, kind, frame):
    with serve(tmp_path, kind):
        out = electrolevel("probe", "u1", "-c", tmp_path / "site.yaml").out
    assert frame in out and "42.0" in out
    assert not list(tmp_path.glob("*.db"))


def test_not_even_a_trigger_is_written(tmp_path):
    with serve(tmp_path, "trigger") as instruments:
        assert "Not triggered" in electrolevel("probe", "-c", tmp_path / "site.yaml").out
    assert {heard.frame[1] for heard in instruments.requests} == {3}


def test_own_text_is_sent_and_control_characters_are_shown_escaped():
    with scripted(lambda request: b"\x1b[2J" + request) as port:
        out = electrolevel("probe", "--port", port, "--request", r"ID\r").out
    assert out.splitlines() == [r"> ID\r", r"< \x1b[2JID\r"]


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ("", 1, "port is absent"),
        ("--units 0-3", 2, "from 1 to 255"),
        ("--register 70000", 2, "not a wire address"),
        ("--set buad=1", 2, 'Did you mean "baud"'),
        ("--driver sdi12 --register 1", 2, "is for Modbus"),
        ("--driver file", 2, "Give modbus"),
    ],
)
def test_mistakes_are_named(tmp_path, options, status, message):
    absent = tmp_path / "absent"
    assert message in electrolevel("probe", "--port", absent, *options.split(), status=status).err


def test_simulate_names_an_unknown_fault(tmp_path):
    assert '"late"' in electrolevel("simulate", tmp_path, "--fault", "lat", status=2).err
