"""The `import` command, which stores the readings of logger files and spreadsheets."""

from __future__ import annotations

import gc
import sys
from contextlib import ExitStack
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from electrolevel.cli import amend_options, options
from electrolevel.cli.terminal import print_message, progress_bar
from electrolevel.errors import InputError

if TYPE_CHECKING:
    from datetime import tzinfo

    from electrolevel.amending.editor import Editor
    from electrolevel.config import SiteFile
    from electrolevel.importing.layouts.blocks import Block
    from electrolevel.importing.parsing.inspection import ImportOptions
    from electrolevel.importing.summary import Summary
    from electrolevel.storage import Store
    from electrolevel.storage.amendments import Amendment


class DateOrder(StrEnum):
    """The values of `--dates`."""

    DMY = "dmy"
    MDY = "mdy"
    YMD = "ymd"


class DecimalMark(StrEnum):
    """The values of `--decimal`."""

    POINT = "point"
    COMMA = "comma"


class TimeCount(StrEnum):
    """The values of `--time-count`."""

    DAYS_1900 = "days1900"
    DAYS_1904 = "days1904"
    UNIX = "unix"


class HourStyle(StrEnum):
    """The values of `--hours`."""

    DECIMAL = "decimal"
    HHMM = "hhmm"
    HHMMSS = "hhmmss"
    HH_MM = "hh.mm"
    FRACTION = "fraction"


TimeColumn = Annotated[
    str | None,
    typer.Option("--time-column", metavar="HEADING", help="The column that has the time."),
]
Count = Annotated[
    TimeCount | None, typer.Option("--time-count", help="What times that are numbers count.")
]
Sheet = Annotated[
    str | None, typer.Option("--sheet", metavar="NAME", help="Read only this sheet of a workbook.")
]
Timezone = Annotated[
    str | None,
    typer.Option("--timezone", metavar="ZONE", help="The zone of times that have no offset."),
]
Decimal = Annotated[
    DecimalMark | None, typer.Option("--decimal", help="The decimal mark, if it is in doubt.")
]
Encoding = Annotated[
    str | None,
    typer.Option("--encoding", metavar="NAME", help="If not Unicode or Windows-1252, as in cp850."),
]


def import_files(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="Campbell's files, CSV, workbooks or JSON Lines, or archives of them.",
        ),
    ],
    config: options.Config = options.DEFAULT_SITE,
    device: Annotated[
        str | None, typer.Option("--device", metavar="NAME", help="Import into this device only.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Tell what would happen, and store nothing.")
    ] = False,
    dates: Annotated[
        DateOrder | None, typer.Option("--dates", help="The order of day, month and year.")
    ] = None,
    decimal: Decimal = None,
    timezone: Timezone = None,
    time_column: TimeColumn = None,
    time_count: Count = None,
    hours: Annotated[
        HourStyle | None,
        typer.Option("--hours", help="How times of day that are numbers are written."),
    ] = None,
    year: Annotated[
        int | None,
        typer.Option("--year", min=1969, max=2999, help="Of the first row, if the rows have none."),
    ] = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Let the file's values supersede stored ones.")
    ] = False,
    note: amend_options.Note = "",
    by: amend_options.By = None,
) -> None:
    """Store the readings of logger files and saved spreadsheets."""
    from electrolevel.amending.editor import Editor
    from electrolevel.config import load_site
    from electrolevel.importing.parsing.column_mapping import ColumnMapping
    from electrolevel.importing.parsing.inspection import ImportOptions
    from electrolevel.language import Words
    from electrolevel.storage.amendments import Kind

    site_file = load_site(config)
    chosen = ImportOptions(
        device, dates, decimal, zone_named(timezone), time_column, time_count, year, hours
    )
    # Report a wrong --device once, and before the database is opened.
    ColumnMapping(site_file.site, device)
    with ExitStack() as stack:
        # Rows hold no reference cycles, so frequent garbage collection would only waste time.
        stack.callback(gc.set_threshold, *gc.get_threshold())
        gc.set_threshold(200_000)
        store, seed_from = _stores(stack, site_file, dry_run)
        editor = Editor(site_file.site, store, amend_options.author(by), Words("en"))
        kind, used = Kind.REPLACEMENT if replace else Kind.IMPORT, []
        earlier: dict[Block, str] | None = {} if len(files) > 1 else None
        for path in files:
            signed = editor.signed(kind, note, needs_note=False)
            summaries = _import(path, encoding, sheet, chosen, editor, signed, seed_from, earlier)
            _print(summaries, site_file.site.zone, dry_run)
            used.append(bool(summaries) and all(map(_is_used, summaries)))
    if dry_run:
        print("Dry run: nothing was stored.")
    if not all(used):
        raise typer.Exit(2)


def _is_used(summary: Summary) -> bool:
    from electrolevel.importing.archive_summary import ArchiveSummary

    if isinstance(summary, ArchiveSummary):
        return not summary.refused
    return not summary.gave_nothing


def zone_named(name: str | None) -> tzinfo | None:
    """The zone that `--timezone` gives."""
    from electrolevel.config.fields import parse_zone

    try:
        return None if name is None else parse_zone(name)
    except ValueError as error:
        raise InputError(f"--timezone: {error}") from None


def _stores(stack: ExitStack, site_file: SiteFile, dry_run: bool) -> tuple[Store, Store | None]:
    """The store to write to and, for a dry run, the real one if it exists."""
    from electrolevel.importing.importer import scratch_store
    from electrolevel.storage.markers import apply_markers
    from electrolevel.storage.site_store import open_site_store

    url = site_file.site.database
    path = url.removeprefix("sqlite:///")
    if dry_run and path != url and not Path(path).exists():
        return stack.enter_context(scratch_store()), None
    store = stack.enter_context(open_site_store(site_file.site))
    if dry_run:
        return stack.enter_context(scratch_store()), store
    store.settings.record(site_file.stored_text)
    apply_markers(store, site_file.site)
    return store, None


def _import(
    path: Path,
    encoding: str | None,
    sheet: str | None,
    chosen: ImportOptions,
    editor: Editor,
    signed: Amendment,
    seed_from: Store | None,
    earlier: dict[Block, str] | None,
) -> list[Summary]:
    """Import one file, or say why it cannot be used and give no summary."""
    from electrolevel.importing.importer import import_file

    try:
        with progress_bar() as show:
            return import_file(
                path,
                editor.site,
                editor.store,
                chosen,
                lambda task, fraction: show(f"{path.name}: {task}", fraction),
                signed=signed,
                sheet=sheet,
                encoding=encoding,
                seed_from=seed_from,
                earlier=earlier,
            )
    except InputError as error:
        print_message(str(error))
        return []


def _print(summaries: list[Summary], zone: tzinfo, dry_run: bool) -> None:
    for summary in summaries:
        # File and channel names may hold characters that the terminal cannot encode.
        codec = sys.stdout.encoding or "utf-8"
        results = "\n".join(summary.results(zone)).encode(codec, "backslashreplace")
        print(results.decode(codec), flush=True)
        for message in summary.messages():
            print_message(message)
    if any(each.conflicts.count for each in summaries):
        print_message(
            "To use the file's values, import it with --replace. `electrolevel correct` settles "
            "one conflict."
        )
    if summaries and (number := summaries[-1].import_id) and not dry_run:
        print_message(
            f"This is import {number}; `electrolevel imports withdraw {number}` takes it back."
        )
