"""The `demo` command, which logs a simulated dam."""

from __future__ import annotations

import gc
import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from electrolevel.cli.options import For, seconds_of
from electrolevel.cli.simulate import Folder
from electrolevel.cli.status import print_sections
from electrolevel.cli.terminal import log_as_daemon, print_message, progress_bar
from electrolevel.times import now_us

if TYPE_CHECKING:
    from electrolevel.config import SiteFile
    from electrolevel.simulation.folder import Simulation
    from electrolevel.storage import Store


_TIMES_PER_TRANSACTION = 200


def demo(folder: Folder = Path("demo"), duration: For = None) -> None:
    """Log a simulated dam: two years of history, then live polling."""
    from electrolevel.daemon.service import DaemonProcess
    from electrolevel.processing.processor import Controls, Processor
    from electrolevel.simulation.folder import open_simulation
    from electrolevel.storage import open_store

    for_s = seconds_of(duration)
    simulation = open_simulation(folder)
    site_file, site = simulation.site_file, simulation.site_file.site
    print(simulation.notice, flush=True)
    with simulation.instruments():
        with open_store(site.database, site.id) as store, progress_bar() as show:
            _store_history(simulation, store)
            Processor(store, site_file).run(controls=Controls(show=show))
        gc.collect()  # The daemon builds its own models, in the memory that these have used.
        option = f"-c {shlex.quote(str(site_file.path))}"
        print_message(
            f"\nPolling its instruments live; Ctrl-C stops. Try `electrolevel status {option}`."
        )
        with log_as_daemon():
            DaemonProcess(site_file, _show).run(for_s)
    with open_store(site.database, site.id) as store:
        _show(site_file, store, live=False)


def _store_history(simulation: Simulation, store: Store) -> None:
    extent = store.scans.extent()
    times = simulation.past_times(extent and extent[1] - 1)
    if len(times) > _TIMES_PER_TRANSACTION:
        print_message("Simulating the first filling and the time since...")
    for at in range(0, len(times), _TIMES_PER_TRANSACTION):
        piece = times[at : at + _TIMES_PER_TRANSACTION]
        store.scans.add([scan for when in piece for scan in simulation.scans_at(when)], "demo")


def _show(site_file: SiteFile, store: Store, live: bool = True) -> None:
    from electrolevel.results.overview import overview_of
    from electrolevel.results.quantities import LEVEL

    sections = overview_of(store, site_file.site, now_us()).sections
    level = next((each.value(LEVEL) for each in sections if each.value(LEVEL) is not None), None)
    print(f"\nSimulated dam{'' if level is None else f', reservoir at {level:.2f} m'}")
    print_sections(sections, site_file.site.zone)
    if live and (web := site_file.site.web):
        print(f"Dashboard: {web.url()}")
    sys.stdout.flush()
