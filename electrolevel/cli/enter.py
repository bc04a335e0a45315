"""The `enter` command, which stores readings that were taken by hand."""

from typing import Annotated

import typer

from electrolevel.cli import amend_options, options
from electrolevel.errors import InputError


def enter(
    readings: Annotated[
        list[str], typer.Argument(metavar="NAME=VALUE...", help="As read, before calibration.")
    ],
    config: options.Config = options.DEFAULT_SITE,
    at: Annotated[str, typer.Option(metavar="TIME", help="When; by default now.")] = "",
    note: amend_options.Note = "",
    by: amend_options.By = None,
    yes: amend_options.Yes = False,
    database: options.Database = None,
    site_name: options.SiteName = None,
) -> None:
    """Store manual readings of channels, sensors or gauges."""
    from electrolevel.amending import entries
    from electrolevel.amending.editor import shown
    from electrolevel.amending.plausibility import doubts_about

    if wrong := [each for each in readings if "=" not in each]:
        raise InputError(
            f'enter: "{shown(wrong[0])}" is not NAME=VALUE. Write EN01=1.23 with no spaces, and '
            "put quotes around a date with its time."
        )
    with amend_options.open_editor(config, database, site_name, by) as editor:
        time_us = editor.past_time(at)
        typed = [(name, text) for name, _, text in (each.rpartition("=") for each in readings)]
        values = entries.read_values(editor, typed, time_us)
        doubts = doubts_about(editor, time_us, values)
        amend_options.confirm(doubts.values(), "Store them all the same?", yes)
        amend_options.print_done(entries.enter(editor, time_us, values, note))
