"""The `correct` command, which gives a reading its right value, or marks readings as invalid."""

from typing import Annotated

import typer

from electrolevel.cli import amend_options, options
from electrolevel.errors import InputError


def correct(
    channel: Annotated[str, typer.Argument(metavar="CHANNEL", help="A channel, sensor or gauge.")],
    config: options.Config = options.DEFAULT_SITE,
    at: Annotated[str | None, typer.Option(metavar="TIME", help="The time of the reading.")] = None,
    value: Annotated[
        str | None, typer.Option(metavar="X", help="The right reading, before calibration.")
    ] = None,
    invalid: Annotated[
        bool, typer.Option("--invalid", help="The reading, or those of a period, has no value.")
    ] = False,
    first: options.From = None,
    last: options.To = None,
    note: amend_options.Note = "",
    by: amend_options.By = None,
    yes: amend_options.Yes = False,
    database: options.Database = None,
    site_name: options.SiteName = None,
) -> None:
    """Correct a reading, settle a conflict, or mark readings as invalid. Originals are kept."""
    from electrolevel.amending import corrections
    from electrolevel.amending.plausibility import doubts_about

    if invalid == (value is not None):
        raise InputError("correct: give either --value X or --invalid.")
    is_period = first is not None or last is not None
    if is_period == (at is not None) or (is_period and not (invalid and first and last)):
        raise InputError("correct: give --at TIME, or else --invalid with both --from and --to.")
    amend_options.require_note("correct", note)
    with amend_options.open_editor(config, database, site_name, by) as editor:
        if at is None:
            span = editor.period(first or "", last or "")
            amend_options.print_done(corrections.mark_invalid(editor, channel, span, note))
            return
        wanted = corrections.read_correction(editor, channel, at, value)
        if wanted.value is not None:
            doubts = doubts_about(editor, wanted.time_us, {wanted.channel: wanted.value})
            amend_options.confirm(doubts.values(), "Store it all the same?", yes)
        amend_options.print_done(corrections.correct(editor, wanted, note))
