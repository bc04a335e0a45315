"""The `settings` command, which lists, prints and compares the stored versions of the site file."""

from typing import Annotated

import typer

from electrolevel.cli.options import DEFAULT_SITE, Config, open_site
from electrolevel.errors import InputError
from electrolevel.times import format_time


def settings(
    numbers: Annotated[
        list[int] | None,
        typer.Argument(metavar="[VERSION [VERSION]]", help="One to print it, two to compare them."),
    ] = None,
    config: Config = DEFAULT_SITE,
) -> None:
    """List the versions of the site file, and what changed between them."""
    from electrolevel.config.differences import differences
    from electrolevel.results.records import PROFILES

    with open_site(config) as (site_file, store):
        versions = store.settings.all()
        counts = store.results.counts_by_version(PROFILES)

    def show_changes(old: str, new: str, indent: str) -> None:
        for line in differences(old, new) or ["only comments, order or layout"]:
            print(indent + line)

    if numbers:
        texts = {version.version: version.text for version in versions}
        if len(numbers) > 2 or not texts.keys() >= set(numbers):
            raise InputError(f"Give one or two of the site's {len(texts)} version numbers.")
        if len(numbers) == 1:
            print(texts[numbers[0]], end="")
        else:
            show_changes(texts[numbers[0]], texts[numbers[1]], "")
        return
    previous = None
    for version in versions:
        since = format_time(version.first_used_us // 10**6 * 10**6, site_file.site.zone)
        print(f"version {version.version}, from {since}: {counts.get(version.version, 0)} profiles")
        if previous:
            show_changes(previous, version.text, "  ")
        previous = version.text
    if previous != site_file.stored_text:
        print(f"{config}, not used yet")
        if previous:
            show_changes(previous, site_file.stored_text, "  ")
