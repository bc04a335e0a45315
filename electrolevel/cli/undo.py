"""The `undo` command, which takes back an amendment."""

from typing import Annotated

import typer

from electrolevel.cli import amend_options, options


def undo(
    number: Annotated[int, typer.Argument(metavar="ID", help="As in `export amendments`.")],
    config: options.Config = options.DEFAULT_SITE,
    note: amend_options.Note = "",
    by: amend_options.By = None,
    database: options.Database = None,
    site_name: options.SiteName = None,
) -> None:
    """Take back a correction, a withdrawal, a manual reading or a note."""
    from electrolevel.amending import withdrawals

    amend_options.require_note("undo", note)
    with amend_options.open_editor(config, database, site_name, by) as editor:
        amend_options.print_done(withdrawals.undo(editor, number, note))
