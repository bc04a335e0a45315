import csv
import signal
import subprocess
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from shutil import copy, copytree, ignore_patterns

import numpy as np

from electrolevel.daemon.service import DaemonProcess
from tests.command import electrolevel, started
from tests.daemon.rig import wait_for
from tests.sites import numbers

ROOT = Path(__file__).parents[2]


def test_demo_polls_live_and_carries_on_when_run_again(tmp_path, monkeypatch, polled, steady_buses):
    def run_until_polled(daemon, for_s):
        """In place of a fixed time, which a slow machine may spend without a poll."""
        polled.clear()
        with ThreadPoolExecutor(1) as pool:
            running = pool.submit(run, daemon)
            try:
                wait_for(lambda: polled["intake"] or running.done())
            finally:
                daemon.stop()
            running.result()

    run = DaemonProcess.run
    monkeypatch.setattr(DaemonProcess, "run", run_until_polled)

    def level_times():
        rows = electrolevel("export", "readings", "-c", tmp_path / "site.yaml").rows
        return [row["time"] for row in rows if row["channel"] == "level" and row["value"]]

    shown = electrolevel("demo", tmp_path).out
    assert shown.startswith("SIMULATED DATA")
    assert "without A12" in shown
    first = level_times()
    assert len(first) > 4 * 730
    electrolevel("demo", tmp_path)
    second = level_times()
    assert second[: len(first)] == first
    # One more may be history, if its next time has come between the two runs.
    assert len(second) - len(first) - len(polled["intake"]) in (0, 1)
    assert polled["intake"]


def test_demo_keeps_out_of_a_real_site(tmp_path):
    electrolevel("init", "-c", tmp_path / "site.yaml")
    assert "is not from a simulation" in electrolevel("demo", tmp_path, status=2).err
    assert [path.name for path in tmp_path.iterdir()] == ["site.yaml"]


def test_simulated_dam_is_recovered_within_the_band(tmp_path):
    config = ("-c", tmp_path / "site.yaml")
    with started("simulate", tmp_path) as simulator:
        next(line for line in simulator.stderr if line.startswith("Serving"))
        assert electrolevel("poll", *config).out.count(" good") == 61
        simulator.send_signal(signal.SIGTERM)
        assert simulator.wait(60) == 0
    electrolevel("import", tmp_path / "history.csv", *config)
    electrolevel("process", *config)
    with (tmp_path / "truth.csv").open() as file:
        truth = {(r["time"], r["section"], r["x_m"]): r for r in csv.DictReader(file)}
    rows = electrolevel("export", "profiles", "--section", "C", *config).rows
    rows = [r for r in rows if r["method"] == "sequential" and (r["time"], "C", r["x_m"]) in truth]
    true = numbers([truth[row["time"], "C", row["x_m"]] for row in rows], "deflection_mm")
    error = np.abs(numbers(rows, "deflection_mm") - true)
    assert (len(rows), true.max() > 150) == (731 * 22, True)
    assert error.max() < 0.05 * true.max()
    assert 0.9 < np.mean(error <= 1.96 * numbers(rows, "deflection_sd_mm")) < 0.99


def test_wheel_holds_every_file_of_the_package(tmp_path):
    source = tmp_path / "source"
    copytree(ROOT / "electrolevel", source / "electrolevel", ignore=ignore_patterns("__pycache__"))
    wanted = {str(path.relative_to(source)) for path in source.rglob("*") if path.is_file()}
    for name in ("pyproject.toml", "README.md"):
        copy(ROOT / name, source)
    command = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, source]
    subprocess.run(command, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert wanted <= set(wheel.namelist())
