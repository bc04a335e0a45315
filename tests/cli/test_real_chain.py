"""A real chain of 15 tilt sensors, against the displacements that its owner worked out."""

import csv

import numpy as np
import pytest
from pytest import approx

from electrolevel.simulation.instruments import Instruments
from tests.alarms.rig import of_quantity
from tests.postgres import free_port
from tests.programs import reference_file
from tests.sites import TrialSite, numbers
from tests.tolerance import DEFLECTION_M

COLUMNS = [f"IPI_1_Tilt_A({sensor})" for sensor in range(15, 0, -1)]


@pytest.fixture
def chain(tmp_path):
    site = TrialSite(tmp_path, 3.0 * np.arange(15), 45, incremental={"rule": "forward"})
    for name, column in zip(site.names, COLUMNS, strict=True):
        site.sensors[name]["unit"] = "sin"
        site.devices["logger"]["channels"][name] = {"column": column}
    return site


def expected():
    with reference_file("ipi_chain_expected_cum_A.csv").open() as file:
        return {row[0]: [float(mm) for mm in row[:0:-1]] for row in list(csv.reader(file))[1:]}


def displacements(site):
    site.run("process")
    rows = site.profiles(method="incremental")
    times = [row["time"][:19].replace("T", " ") for row in rows[::16]]
    return times, numbers(rows, "deflection_mm").reshape(-1, 16)[:, 1:]


def test_imported_file_gives_the_owners_displacements(chain):
    chain.run("import", reference_file("ipi_chain_cr300.toa5.dat"))
    found, wanted = dict(zip(*displacements(chain), strict=True)), expected()
    assert (len(found), len(wanted)) == (104, 82)
    assert np.array([found[time] for time in wanted]) == approx(
        np.array([*wanted.values()]), abs=0.002
    )


def test_same_rows_polled_over_modbus_give_the_same_result(chain, steady_buses):
    path = reference_file("ipi_chain_cr300.toa5.dat")
    chain.run("import", path)
    _, imported = displacements(chain)
    with path.open() as file:
        lines = list(csv.reader(file))
    rows = {line[0]: [float(line[lines[1].index(c)]) for c in COLUMNS] for line in lines[4:]}
    chain.settings["database"] = "sqlite:///polled.db"
    chain.devices["logger"] = {
        "driver": "modbus",
        "port": f"tcp://127.0.0.1:{free_port()}",
        "order": "CDAB",
        "channels": {n: {"register": 2 * i, "type": "float32"} for i, n in enumerate(chain.names)},
    }
    served = {}
    with Instruments(chain.load().site.devices, lambda device: served):
        for _, values in sorted(rows.items()):
            served.update(zip(chain.names, values, strict=True))
            chain.run("poll")
    assert displacements(chain)[1] == approx(imported, abs=1000 * DEFLECTION_M)


def test_diagnosis_names_the_frozen_sensor_and_the_spike_check_the_jumping_one(chain):
    chain.settings["checks"] = {"spike_mrad": 0.3}
    chain.run("import", reference_file("ipi_chain_cr300.toa5.dat"))
    chain.run("process")
    [alarm] = of_quantity(chain, "diagnosis")
    assert (alarm["subject"], "frozen" in alarm["detail"]) == ("S10", True)
    rows = chain.run("export", "rotations").rows
    assert {row["sensor"] for row in rows if "spike" in row["reason"]} == {"S11"}
