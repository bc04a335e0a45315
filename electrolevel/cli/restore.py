"""The `restore` command, which adds a backup's data to the database and computes the results."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from electrolevel.cli.amend_options import Yes, confirm
from electrolevel.cli.options import DEFAULT_SITE, Config, open_site
from electrolevel.cli.terminal import print_message, progress_bar
from electrolevel.errors import ElectrolevelError, InputError
from electrolevel.times import format_time, now_us

if TYPE_CHECKING:
    from electrolevel.config import Site
    from electrolevel.storage import Store


def restore(
    path: Annotated[Path | None, typer.Argument(metavar="FILE", help="A backup.")] = None,
    config: Config = DEFAULT_SITE,
    replace: Annotated[
        bool, typer.Option("--replace", help="Set the SQLite database aside, and start from this.")
    ] = False,
    salvage: Annotated[
        bool, typer.Option("--salvage", help="FILE is damaged: take what can be read.")
    ] = False,
    nothing: Annotated[
        bool, typer.Option("--nothing", help="Go on without a history that has been lost.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="With --replace: only say what would be lost.")
    ] = False,
    yes: Yes = False,
) -> None:
    """Add what a backup has and the database lacks, then compute the results."""
    from electrolevel.alarms.replacement import ReplacedState
    from electrolevel.config import load_site
    from electrolevel.daemon.instance_lock import daemon_lock
    from electrolevel.processing.processor import Controls, Processor
    from electrolevel.storage import open_store
    from electrolevel.storage import restore as restoring
    from electrolevel.storage.notes import INCOMPLETE

    if nothing == (path is not None) or (nothing and (replace or salvage)):
        raise InputError("Name a backup to restore, or else give --nothing by itself.")
    if dry_run and not replace:
        raise InputError("--dry-run: goes with --replace. Any other restore only adds.")
    if path is None:
        with open_site(config) as (_, store):
            store.notes.put(INCOMPLETE, None)
        print("Results will be computed from the scans that the database has.")
        return
    site_file = load_site(config)
    site = site_file.site
    if replace and site.database_file is None:
        raise InputError("--replace: is for SQLite. On PostgreSQL, restore into a new database.")
    with ExitStack() as stack:
        copy = stack.enter_context(
            restoring.opened_copy(path, site.id, site.state, verify=not salvage)
        )
        present = site.database_file if site.database_file and site.database_file.exists() else None
        if replace:
            losses = list(_losses(site, copy)) if present else []
            if dry_run:
                print("\n".join(losses) or "Nothing would be lost.")
                return
            confirm(losses, "Replace the database?", yes)
        replaced = ReplacedState.read(site) if present and replace else ReplacedState()
        if present and (replace or restoring.is_damaged(present)):
            stack.enter_context(daemon_lock(site))
            aside = restoring.set_aside(present, "replaced" if replace else "damaged")
            print_message(f"The {'present' if replace else 'damaged'} database is kept as {aside}.")
        store = stack.enter_context(open_store(site.database, site.id, site.backup_folder))
        added, whole = (
            restoring.salvage(copy, store) if salvage else (restoring.restore(copy, store), True)
        )
        store.notes.put(INCOMPLETE, None)
        print(f"Restored {added} scans{'' if whole else '; some could not be read'}.", flush=True)
        for alarm in replaced.carry_over(store, site, now_us()):
            what = f"{alarm.rule}, {alarm.subject}: {alarm.level}"
            print_message(
                f"Alarm {alarm.id} ({what}) was open. "
                "The backup lacks it at that level, so it is withdrawn."
            )
        with progress_bar() as show:
            for outcome in Processor(store, site_file).run(controls=Controls(show=show)):
                if outcome.problem:
                    print_message(outcome.problem)


def _losses(site: Site, backup: Store) -> Iterator[str]:
    """Lines that say what replacing the database would lose; none if nothing."""
    from electrolevel.amending.history import lines_of
    from electrolevel.importing.summary import counted, listed
    from electrolevel.storage import open_store
    from electrolevel.storage.losses import losses_of

    try:
        with open_store(site.database, site.id, site.backup_folder) as present:
            lost = losses_of(present, backup)
            kinds = {line.id: line.kind for line in lines_of(present, lost.amendments)}
    except (ElectrolevelError, LookupError, TypeError, ValueError) as error:
        yield f"What the backup lacks will be lost, and cannot be counted: {error}"
        return
    lines = []
    for device, count in lost.scans.items():
        first_us, stop_us = lost.spans[device]
        period = f"{format_time(first_us, site.zone)} to {format_time(stop_us - 1, site.zone)}"
        scans, readings = counted(count, "scan"), counted(lost.readings[device], "reading")
        lines.append(f"{device}: {readings} in {scans}, {period}")
    for kind, count in Counter(kinds.values()).items():
        numbers = listed([str(number) for number, each in kinds.items() if each == kind])
        lines.append(f"{counted(count, 'amendment')} of the kind {kind}: {numbers}")
    lines += [counted(lost.acknowledgements, "acknowledgement")] * bool(lost.acknowledgements)
    lines += [f'all of the site "{name}"' for name in lost.other_sites]
    if lines:
        yield "The backup lacks these, which will be lost from the database:"
        yield from (f"  {line}" for line in lines)
        yield "To take back one import and keep the rest, use `electrolevel imports withdraw`."
    if lines and site.forward_to:
        yield "The central server keeps what it was sent, and the logger will fetch that again."
        numbers = listed([str(each) for each in lost.unsent_amendments]) or "none"
        yield f"Never sent, so lost: {counted(lost.unsent_scans, 'scan')}; amendments: {numbers}."
