"""The `imports` command, which lists imports and withdraws them."""

from __future__ import annotations

import json
from datetime import tzinfo
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from electrolevel.cli import amend_options, options
from electrolevel.cli.terminal import print_table
from electrolevel.errors import InputError
from electrolevel.times import format_time

if TYPE_CHECKING:
    from electrolevel.importing.records import ImportRecord


class Action(StrEnum):
    """What `imports` is to do."""

    LIST = "list"
    WITHDRAW = "withdraw"


def imports(
    action: Annotated[Action, typer.Argument()] = Action.LIST,
    number: Annotated[
        int | None, typer.Argument(metavar="[ID]", help="The import to withdraw.")
    ] = None,
    config: options.Config = options.DEFAULT_SITE,
    device: Annotated[
        str | None, typer.Option(metavar="NAME", help="Withdraw this device's scans in a period.")
    ] = None,
    first: options.From = None,
    last: options.To = None,
    note: amend_options.Note = "",
    by: amend_options.By = None,
    as_json: options.AsJson = False,
    database: options.Database = None,
    site_name: options.SiteName = None,
) -> None:
    """List the imports; or withdraw one, or a device's scans in a period. Originals are kept."""
    from electrolevel.amending import withdrawals
    from electrolevel.importing.records import import_records

    of_period = [each is not None for each in (device, first, last)]
    if action is Action.LIST:
        if number is not None or any(of_period) or note:
            raise InputError("imports: these options are for `imports withdraw`.")
        with options.open_site(config, database, site_name) as (site_file, store):
            _print(import_records(store), site_file.site.zone, as_json)
        return
    if of_period != [number is None] * len(of_period):
        raise InputError("imports withdraw: give an import's ID, or --device, --from and --to.")
    amend_options.require_note("imports withdraw", note)
    with amend_options.open_editor(config, database, site_name, by) as editor:
        if number is not None:
            done = withdrawals.withdraw_import(editor, number, note)
        else:
            span = editor.period(first or "", last or "")
            done = withdrawals.withdraw_period(editor, device or "", span, note)
        amend_options.print_done(done)


def _print(records: list[ImportRecord], zone: tzinfo, as_json: bool) -> None:
    if as_json:
        print(json.dumps([each.document(zone) for each in records], indent=2))
    elif records:
        headings = ("id", "file", "checksum", "time", "by", "from", "to", "scans", "state")
        print_table(headings, (_line(each, zone) for each in records), ">")
    else:
        print("No import is on record.")


def _line(record: ImportRecord, zone: tzinfo) -> list[str]:
    def when(time_us: int) -> str:
        return format_time(time_us, zone)[:16].replace("T", " ")

    period = [when(record.span[0]), when(record.span[1] - 1)] if record.span else ["", ""]
    counts = ", ".join(f"{count} {outcome}" for outcome, count in record.counts.items())
    state = "withdrawn" if record.withdrawn else "" if record.is_finished else "not finished"
    signed = when(record.made_us), record.author
    return [str(record.id), record.file, record.checksum[:12], *signed, *period, counts, state]
