"""The `report` command, which writes a PDF report of a period."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from electrolevel.cli import options
from electrolevel.cli.terminal import print_message
from electrolevel.errors import InputError
from electrolevel.times import now_us


class ReportLanguage(StrEnum):
    """The values of `--language`."""

    ENGLISH = "en"
    PORTUGUESE = "pt-BR"


def report(
    config: options.Config = options.DEFAULT_SITE,
    first: options.From = None,
    last: options.To = None,
    section: options.Section = None,
    language: Annotated[
        ReportLanguage | None, typer.Option(case_sensitive=False, help="By default the site's.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="FILE", help="By default, named after the period."),
    ] = None,
    database: options.Database = None,
    site_name: options.SiteName = None,
) -> None:
    """Write a PDF report of a period, or of all that is stored."""
    from electrolevel.reports.findings import gather
    from electrolevel.reports.period_report import write_report
    from electrolevel.reports.periods import report_name

    with options.open_site(config, database, site_name) as (site_file, store):
        site = site_file.site
        if output and output.resolve() in {p.resolve() for p in (config, store.database.path) if p}:
            raise InputError(f"{output}: is the site's own file. Name another.")
        span = options.span_of(first, last, site.zone)
        findings = gather(store, site_file, span, section, now_us())
    for results, notice in findings.notices:
        print_message(f"{results.group.title}: {notice}")
    chosen = language.value if language else site.site.language
    path = output or Path(report_name(site, findings.span, chosen, section))
    write_report(findings, chosen, path)
    if path.is_file():
        print(path)
