"""The `serve` command, which runs the dashboard and the API without polling or processing."""

from __future__ import annotations

import contextlib
import os
import signal
import threading
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from electrolevel.cli import options
from electrolevel.cli.terminal import log_as_daemon
from electrolevel.errors import InputError

if TYPE_CHECKING:
    from electrolevel.config.web import Web
    from electrolevel.web.sites import Sites

_FROM_ENVIRONMENT = {
    "username": "ELECTROLEVEL_WEB_USERNAME",
    "password": "ELECTROLEVEL_WEB_PASSWORD",
}


def serve(
    config: options.Config = options.DEFAULT_SITE,
    listen: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="In place of the site file's address.")
    ] = None,
    hosts: Annotated[
        list[str] | None,
        typer.Option("--host", metavar="NAME", help="Another name by which it may be called."),
    ] = None,
    web_file: Annotated[
        Path | None,
        typer.Option("--web", metavar="FILE", help="A file with only a `web` block, to be used."),
    ] = None,
    database: options.Database = None,
    site_name: options.SiteName = None,
    duration: options.For = None,
) -> None:
    """Serve the dashboard and the API, without polling or processing."""
    from electrolevel.config.web import load_web
    from electrolevel.web.server import Server

    for_s = options.seconds_of(duration)
    with contextlib.ExitStack() as stack:
        sites, given = _sites(stack, config, database, site_name)
        web = _settings(load_web(web_file) if web_file else given, listen, hosts or [])
        stack.enter_context(log_as_daemon())
        server = Server(web, sites)
        stack.callback(server.stop)
        before = signal.signal(signal.SIGTERM, signal.default_int_handler)
        stack.callback(signal.signal, signal.SIGTERM, before)
        with contextlib.suppress(KeyboardInterrupt):
            print(f"Dashboard: {server.url}", flush=True)
            threading.Event().wait(for_s)


def _sites(
    stack: contextlib.ExitStack, config: Path, database: str | None, name: str | None
) -> tuple[Sites, Web | None]:
    from electrolevel.web.sites import FleetSites, OneSite, reloading

    if database is not None:
        return FleetSites(stack.enter_context(options.open_fleet(database)), name), None
    site_file, store = stack.enter_context(options.open_site(config, None, name))
    return OneSite(reloading(site_file), lambda: store), site_file.site.web


def _settings(given: Web | None, listen: str | None, hosts: list[str]) -> Web:
    from pydantic import ValidationError

    from electrolevel.config.validation import mistakes_in
    from electrolevel.config.web import Web

    keys = dict(given or {})
    keys |= {key: os.environ[name] for key, name in _FROM_ENVIRONMENT.items() if os.getenv(name)}
    keys |= {"listen": listen or keys.get("listen"), "hosts": [*keys.get("hosts", ()), *hosts]}
    try:
        return Web.model_validate(keys)
    except ValidationError as error:
        place, why = next(mistakes_in(error))
        # A fault of the block as a whole is about the login, even where it is placed at `listen`.
        if error.errors()[0]["loc"][:1] in (("listen",), ("hosts",)):
            raise InputError(f"--{str(place[0]).removesuffix('s')}: {why}") from None
        names = " and ".join(_FROM_ENVIRONMENT.values())
        remedy = f"The login may be given in {names}, and accounts with --web."
        raise InputError(": ".join(["serve", *map(str, place), f"{why} {remedy}"])) from None
