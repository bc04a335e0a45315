"""The `note` command, which records a field note."""

from typing import Annotated

import typer

from electrolevel.cli import amend_options, options


def note(
    text: Annotated[str, typer.Argument(metavar="TEXT", help="What was seen or done.")],
    config: options.Config = options.DEFAULT_SITE,
    at: Annotated[str, typer.Option(metavar="TIME", help="When; by default now.")] = "",
    section: Annotated[str, typer.Option(metavar="NAME", help="The section that it is on.")] = "",
    sensor: Annotated[str, typer.Option(metavar="NAME", help="The sensor or gauge.")] = "",
    by: amend_options.By = None,
    database: options.Database = None,
    site_name: options.SiteName = None,
) -> None:
    """Record a field note, which the charts and the report show."""
    from electrolevel.amending.notes import add_note

    with amend_options.open_editor(config, database, site_name, by) as editor:
        amend_options.print_done(add_note(editor, text, editor.past_time(at), section, sensor))
