"""The `init` command, which writes a first site file."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from electrolevel.cli.import_files import Encoding, Sheet, Timezone, zone_named
from electrolevel.cli.options import DEFAULT_SITE, Config
from electrolevel.cli.terminal import print_message
from electrolevel.errors import InputError


def init(
    config: Config = DEFAULT_SITE,
    source: Annotated[
        Path | None,
        typer.Option("--from", metavar="FILE", help="Draft it from this file's columns."),
    ] = None,
    timezone: Timezone = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
) -> None:
    """Write a commented site file to start from."""
    if config.exists():
        raise InputError(f"{config}: is there already. Name another file with -c.")
    if source:
        from electrolevel.importing.site_draft import draft_site

        zone_named(timezone)
        text, notes = draft_site(source, timezone or "UTC", encoding, sheet)
        for note in notes:
            print_message(f"{source}: {note}.")
        zone = "" if timezone else "Its time zone is UTC: correct that first if the file's is not. "
        advice = f"{zone}Look over its channels, then run `electrolevel import`."
    elif timezone or sheet or encoding:
        raise InputError("--timezone, --sheet and --encoding describe a file. Name it with --from.")
    else:
        text = (files("electrolevel") / "config" / "starter.yaml").read_text(encoding="utf-8")
        advice = "Describe your devices in it, then run `electrolevel check`."
    config.parent.mkdir(parents=True, exist_ok=True)
    config.write_text(text, encoding="utf-8")
    print_message(f"Wrote {config}. {advice}")
