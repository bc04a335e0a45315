"""The `simulate` command, which serves a simulated dam's instruments."""

import contextlib
import signal
import sys
import threading
from pathlib import Path
from typing import Annotated

import typer

from electrolevel.cli.options import For, seconds_of
from electrolevel.cli.terminal import print_message

Folder = Annotated[Path, typer.Argument(metavar="[DIR]", help="Where its files are kept.")]


def simulate(
    folder: Folder = Path("simulation"),
    duration: For = None,
    faults: Annotated[
        list[str] | None,
        typer.Option("--fault", metavar="NAME", help="Spoil replies: late, corrupt, ... or all."),
    ] = None,
    fault_rate: Annotated[float, typer.Option(help="The share of replies to spoil.")] = 0.05,
) -> None:
    """Serve a simulated dam's instruments, for another command or program to poll."""
    from electrolevel.cli.terminal import print_table
    from electrolevel.simulation.folder import open_simulation
    from electrolevel.simulation.instruments import random_faults

    for_s = seconds_of(duration)
    simulation = open_simulation(folder)
    path, devices = simulation.site_file.path, simulation.site_file.site.devices
    timeouts = (getattr(each, "timeout", None) for each in devices.values())
    timeout_s = max((each.total_seconds() for each in timeouts if each), default=1.0)
    choose_fault = random_faults(faults or (), fault_rate, timeout_s)
    print_message(simulation.notice)
    stopped = threading.Event()
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt), simulation.instruments(choose_fault):
        simulation.write_history(folder / "history.csv")
        simulation.write_truth(folder / "truth.csv")
        ports = [(n, str(getattr(d, "port", getattr(d, "url", "-")))) for n, d in devices.items()]
        print_table(("device", "port"), ports)
        sys.stdout.flush()
        print_message(f"Serving {path}; its past is in history.csv and truth.csv beside it.")
        stopped.wait(for_s)
    signal.signal(signal.SIGTERM, before)
