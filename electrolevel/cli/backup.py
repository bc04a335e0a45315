"""The `backup` command, which writes a verified copy of the site's data to a SQLite file."""

from pathlib import Path
from typing import Annotated

import typer

from electrolevel.cli.options import DEFAULT_SITE, Config, open_site
from electrolevel.cli.terminal import print_message
from electrolevel.errors import InputError


def backup(
    path: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="By default a dated file, in rotation.")
    ] = None,
    config: Config = DEFAULT_SITE,
) -> None:
    """Write a verified backup. The daemon may go on running."""
    from electrolevel.daemon.jobs.backups import make_backup
    from electrolevel.storage.backup import BackupFolder, write_backup

    with open_site(config) as (site_file, store):
        if path is None:
            path, count = make_backup(store, site_file.site)
        else:
            if path.is_dir():
                path = BackupFolder(path, store.site).next_path()
            if path.exists():
                raise InputError(f"{path}: is there already. Name a new file.")
            count = write_backup(store.database, path, store.site_id)
    print_message(f"Backed up {count} scans, and verified the file.")
    print(path)
