"""The `init` command, which writes a first site file."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from electrolevel.cli.import_files import (
    Count,
    Decimal,
    Encoding,
    Sheet,
    TimeColumn,
    Timezone,
    zone_named,
)
from electrolevel.cli.options import DEFAULT_SITE, Config
from electrolevel.cli.terminal import print_message
from electrolevel.errors import InputError


def init(
    config: Config = DEFAULT_SITE,
    sources: Annotated[
        list[Path] | None,
        typer.Option(
            "--from", metavar="FILE", help="Draft it from this file's columns. May be repeated."
        ),
    ] = None,
    sensors: Annotated[
        Path | None,
        typer.Option("--sensors", metavar="FILE", help="Draft it from this list of sensors."),
    ] = None,
    unit: Annotated[
        str | None,
        typer.Option("--unit", metavar="UNIT", help="Of the list's factors, if it gives none."),
    ] = None,
    timezone: Timezone = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    time_column: TimeColumn = None,
    time_count: Count = None,
) -> None:
    """Write a commented site file to start from."""
    if config.exists():
        raise InputError(f"{config}: is there already. Name another file with -c.")
    if (unit or decimal) and not sensors:
        raise InputError("--unit and --decimal describe a sensor list. Name it with --sensors.")
    if (time_column or time_count) and not sources:
        raise InputError("--time-column and --time-count describe a file. Name it with --from.")
    if sources or sensors:
        from electrolevel.importing.drafting.sensor_list import read_sensor_list
        from electrolevel.importing.parsing.options import ImportOptions
        from electrolevel.importing.site_draft import draft_site

        zone_named(timezone)
        listed = read_sensor_list(sensors, unit, decimal, encoding, sheet) if sensors else None
        text, messages = draft_site(
            sources or [],
            listed,
            timezone or "UTC",
            encoding,
            None if sensors else sheet,
            ImportOptions(time_column=time_column, time_count=time_count),
        )
        for message in messages:
            print_message(message)
        zone = "" if timezone else "Its time zone is UTC: correct that first if the file's is not. "
        advice = f"{zone}Look it over, then run `electrolevel check` and `electrolevel import`."
    elif timezone or sheet or encoding:
        raise InputError(
            "--timezone, --sheet and --encoding describe a file. Name it with --from or --sensors."
        )
    else:
        text = (files("electrolevel") / "config" / "starter.yaml").read_text(encoding="utf-8")
        advice = "Describe your devices in it, then run `electrolevel check`."
    config.parent.mkdir(parents=True, exist_ok=True)
    config.write_text(text, encoding="utf-8")
    print_message(f"Wrote {config}. {advice}")
