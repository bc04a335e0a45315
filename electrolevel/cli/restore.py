"""The `restore` command, which adds a backup's data to the database and computes the results."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from electrolevel.cli.options import DEFAULT_SITE, Config, open_site
from electrolevel.cli.terminal import print_message, progress_bar
from electrolevel.errors import InputError
from electrolevel.times import now_us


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
