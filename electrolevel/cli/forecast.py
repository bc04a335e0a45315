"""`forecast`."""

import json
import math
from typing import Annotated

import typer

from electrolevel.cli import options
from electrolevel.cli.status import print_models
from electrolevel.cli.terminal import print_message
from electrolevel.errors import InputError
from electrolevel.times import LATEST


def forecast(
    level_m: Annotated[float, typer.Option(help="The reservoir level to forecast for.")],
    config: options.Config = options.DEFAULT_SITE,
    section: options.Section = None,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="Fit the last profile up to this time.")
    ] = None,
    on: Annotated[
        str | None, typer.Option(metavar="DATE", help="Include the creep until this date.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Forecast deflection and cracking at a reservoir level, and on a date."""
    from electrolevel.processing.models.forecast import forecast_state
    from electrolevel.processing.models.maker import Target
    from electrolevel.results.plain import plain
    from electrolevel.results.queries import results_of

    with options.open_site(config) as (site_file, store), store.snapshot():
        site = site_file.site
        stop = LATEST if at is None else options.time_of("--at", at, site.zone, end_of_day=True) + 1
        on_us = None if on is None else options.time_of("--on", on, site.zone, end_of_day=True)
        states = {}
        for results in results_of(store, site, section):
            model = results.group.section and results.group.section.model
            if not model:
                continue
            if not math.isfinite(level_m) or model.wrong_level(level_m):
                raise InputError(f"--level-m: {model.wrong_level(level_m) or 'must be a number.'}")
            if results.settings_changed or results.progress.pending or not results.progress.zeros:
                raise InputError(
                    results.titled_notice() or f"{results.group.title}: has no profiles yet."
                )
            if notice := results.titled_notice():
                print_message(notice)
            states[results.group.name] = forecast_state(
                store, results, Target(level_m, on_us), stop
            )
    if not states:
        raise InputError(f'{config}: no section has a "model". Add one; see docs/site-file.md.')
    if as_json:
        print(json.dumps(plain(states, site.zone), indent=2))
    else:
        print_models(states, site.zone)
