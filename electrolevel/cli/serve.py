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
    database: options.Database = None,
    site_name: options.SiteName = None,
    duration: options.For = None,
) -> None:
    """Serve the dashboard and the API, without polling or processing."""
    from electrolevel.web.server import Server

    for_s = options.seconds_of(duration)
    with contextlib.ExitStack() as stack:
        sites, given = _sites(stack, config, database, site_name)
        web = _settings(given, listen, hosts or [])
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

    from electrolevel.config.web import Web

    keys = {key: os.environ.get(name) or None for key, name in _FROM_ENVIRONMENT.items()}
    keys = {key: value or getattr(given, key, None) for key, value in keys.items()}
    keys["listen"] = listen or getattr(given, "listen", None)
    try:
        return Web.model_validate(keys | {"hosts": [*getattr(given, "hosts", ()), *hosts]})
    except ValidationError as error:
        first = error.errors()[0]
        cause = first.get("ctx", {}).get("error", first["msg"])
        if first["loc"][:1] in (("listen",), ("hosts",)):
            raise InputError(f"--{str(first['loc'][0]).removesuffix('s')}: {cause}") from None
        place = f"{cause.found[0][0][0]}: " if hasattr(cause, "found") else ""
        names = " and ".join(_FROM_ENVIRONMENT.values())
        raise InputError(f"serve: {place}{cause} They may be given in {names}.") from None
