"""The `process` command, for one site or a whole fleet."""

from __future__ import annotations

import os
import random
import sys
import time
from typing import TYPE_CHECKING, Annotated

import typer

from electrolevel.cli.options import (
    DEFAULT_SITE,
    Config,
    Database,
    SiteName,
    open_fleet,
    open_site,
    seconds_of,
)
from electrolevel.cli.terminal import print_message, progress_bar
from electrolevel.errors import ElectrolevelError, InputError, StorageError, describe_error
from electrolevel.times import now_us

if TYPE_CHECKING:
    from pathlib import Path

    from electrolevel.alarms.delivery import Courier
    from electrolevel.alarms.direct import DirectAlarm
    from electrolevel.config import Site, SiteFile
    from electrolevel.storage import Store


def process(
    config: Config = DEFAULT_SITE,
    everything: Annotated[bool, typer.Option("--all", help="Compute every result again.")] = False,
    database: Database = None,
    site_name: SiteName = None,
    every: Annotated[
        str | None, typer.Option(metavar="DURATION", help="Go on, with this pause, until stopped.")
    ] = None,
) -> None:
    """Compute the results that new scans or new settings affect."""
    from electrolevel.alarms.delivery import Courier
    from electrolevel.alarms.direct import DirectAlarm

    pause_s = seconds_of(every, "--every")
    courier, direct = Courier(), DirectAlarm()
    while True:
        try:
            if database is not None and site_name is None:
                _process_fleet(database, everything)
            elif database is not None or site_name is not None:
                with open_site(config, database, site_name) as opened:
                    _process_site(*opened, everything)
            else:
                _process_own_site(config, everything, courier, direct)
        except Exception as error:
            if pause_s is None:
                raise
            print_message(describe_error(error))
        if pause_s is None:
            return
        sys.stdout.flush()
        everything = False
        time.sleep(pause_s)


def _process_own_site(
    config: Path, everything: bool, courier: Courier, direct: DirectAlarm
) -> None:
    """Process the site of a site file. If its database fails, people are told directly."""
    from electrolevel.config import load_site
    from electrolevel.storage.site_store import open_site_store

    site_file = load_site(config)
    site, cause = site_file.site, ""
    try:
        with open_site_store(site) as store:
            try:
                direct.record(store)
                _process_site(site_file, store, everything)
            finally:
                _send_messages(site, store, courier)
    except StorageError as error:
        cause = str(error)
        raise
    finally:
        direct.update(site, cause)


def _process_fleet(database: str, everything: bool) -> None:
    """Process every site. One that fails, in whatever way, holds up no other."""
    errors: dict[str, Exception] = {}
    with open_fleet(database) as fleet:
        names = fleet.names()
        # In different orders, several workers are seldom in each other's way.
        for name in random.sample(names, len(names)):
            try:
                _process_site(*fleet.site(name), everything, f"{name}, ")
            except Exception as error:
                errors[name] = error
    if errors:
        lines = (
            str(error) if isinstance(error, InputError) else f"{name}: {describe_error(error)}"
            for name, error in errors.items()
        )
        only_mistakes = all(isinstance(error, InputError) for error in errors.values())
        raise (InputError if only_mistakes else ElectrolevelError)("\n".join(lines))


def _process_site(site_file: SiteFile, store: Store, everything: bool, prefix: str = "") -> None:
    from electrolevel.alarms.unraised import unraised_crossings
    from electrolevel.alarms.watch import evaluate
    from electrolevel.processing.processor import Controls, Processor
    from electrolevel.storage.reclaiming import reclaim_space

    try:
        with progress_bar() as show:
            cores = len(os.sched_getaffinity(0))
            controls = Controls(cores=cores, advise_on_history=True, show=show)
            outcomes = Processor(store, site_file).run(everything=everything, controls=controls)
    finally:
        # A site that cannot be processed needs its alarms all the more.
        checked = evaluate(store, site_file.site, now_us())
    reclaim_space(store.database)
    if not outcomes:
        print_message(f"{site_file.path}: has no sensors, so there is nothing to compute.")
    failures = [each.problem for each in outcomes if each.failed]
    for outcome in outcomes:
        for warning in outcome.warnings:
            print_message(prefix + warning)
        if outcome.advice:
            print_message(f"{prefix}{outcome.group.title}: {outcome.advice}.")
        if not outcome.finished:
            failures.append(f"{outcome.group.title}: another process holds it, so it is not done.")
        elif not outcome.problem:
            done = f"{outcome.computed} computed" if outcome.computed else "up to date"
            print(f"{prefix}{outcome.group.title}: {done}")
        elif not outcome.is_mistake:
            print(prefix + outcome.problem)
    for alarm in store.alarms.open():
        if alarm.announced_us is None:
            what = f"{prefix}alarm {alarm.id} ({alarm.rule}, {alarm.subject}: {alarm.level})"
            print_message(
                f'{what} is open. Nobody is told, since its results are older than "news_for".'
            )
    for sentence in unraised_crossings(store, site_file.site, now_us()):
        print_message(prefix + sentence)
    if not (checked or failures):
        failures.append("Some limits could not be checked. `electrolevel alarms` says why.")
    mistakes = [each.problem for each in outcomes if each.is_mistake and not each.failed]
    if failures or mistakes:
        raise (ElectrolevelError if failures else InputError)("\n".join(failures + mistakes))


def _send_messages(site: Site, store: Store, courier: Courier) -> None:
    """Send what waits in the outbox, and say which routes fail."""
    for name, reason in courier.deliver(store, site.alarms.notify).items():
        print_message(f"notify {name}: {reason}; its messages wait.")
