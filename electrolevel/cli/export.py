"""The `export` command, which writes readings or results as CSV, JSON Lines or xlsx."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from electrolevel.cli import options
from electrolevel.cli.import_files import DecimalMark
from electrolevel.cli.terminal import print_message
from electrolevel.errors import InputError


class ExportedTable(StrEnum):
    """The tables that can be exported."""

    READINGS = "readings"
    ROTATIONS = "rotations"
    PROFILES = "profiles"
    MODEL = "model"
    OPENINGS = "openings"
    EXPECTED = "expected"
    CONFLICTS = "conflicts"
    AMENDMENTS = "amendments"
    ORIGINALS = "originals"


class Format(StrEnum):
    """The values of `--format`."""

    CSV = "csv"
    JSONL = "jsonl"
    XLSX = "xlsx"


def export(
    what: ExportedTable,
    config: options.Config = options.DEFAULT_SITE,
    first: options.From = None,
    last: options.To = None,
    section: options.Section = None,
    sensors: Annotated[
        list[str] | None,
        typer.Option("--sensor", metavar="NAME", help="Only this sensor. It may be repeated."),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE", help="Write to a file.")
    ] = None,
    chosen: Annotated[
        Format | None, typer.Option("--format", help="By default from the file's name, or csv.")
    ] = None,
    decimal: Annotated[
        DecimalMark, typer.Option(help="With comma, a CSV file is separated by semicolons.")
    ] = DecimalMark.POINT,
    wide: Annotated[
        bool, typer.Option("--wide", help="A column for each channel or sensor.")
    ] = False,
    formatted: Annotated[
        bool, typer.Option("--formatted", help="A workbook with date cells and units.")
    ] = False,
    train_to: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="For expected: predict from the readings up to then."),
    ] = None,
    database: options.Database = None,
    site_name: options.SiteName = None,
) -> None:
    """Write readings or results as CSV, JSON Lines or a workbook."""
    from electrolevel.exporting import writers
    from electrolevel.exporting.selection import export_of

    suffix = output.suffix.lower().removeprefix(".") if output else ""
    chosen = chosen or next((each for each in Format if each == suffix), Format.CSV)
    if chosen is Format.XLSX and output is None:
        raise InputError("--format xlsx: needs a file. Add -o FILE.xlsx.")
    if formatted and chosen is not Format.XLSX:
        raise InputError("--formatted: is for workbooks. Add -o FILE.xlsx.")
    with options.open_site(config, database, site_name) as (site_file, store), store.snapshot():
        site = site_file.site
        if output and output.resolve() in {p.resolve() for p in (config, store.database.path) if p}:
            raise InputError(f"{output}: is the site's own file. Name another.")
        span = options.span_of(first, last, site.zone)
        train_to_us = (
            None
            if train_to is None
            else options.time_of("--train-to", train_to, site.zone, end_of_day=True)
        )
        table, notices = export_of(
            what, store, site, span, section, wide, train_to_us, sensors or ()
        )
        for notice in notices:
            print_message(notice)
        if chosen is Format.XLSX and output:
            with writers.replacing(output) as partial:
                writers.write_workbook(table, partial, what, site.zone if formatted else None)
            return
        with writers.text_output(output) as file:
            if chosen is Format.JSONL:
                writers.write_json_lines(table, file)
            else:
                writers.write_csv(table, file, decimal_comma=decimal is DecimalMark.COMMA)
