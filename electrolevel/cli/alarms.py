"""`alarms`."""

from __future__ import annotations

import json
from collections.abc import Sequence
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from electrolevel.cli import options
from electrolevel.cli.amend_options import author
from electrolevel.cli.terminal import print_message, print_table
from electrolevel.errors import ElectrolevelError, InputError, did_you_mean
from electrolevel.times import now_us

if TYPE_CHECKING:
    from electrolevel.config import Site
    from electrolevel.storage import Store
    from electrolevel.storage.alarm_store import Alarm


class Action(StrEnum):
    """What `alarms` is to do."""

    OPEN = "open"
    HISTORY = "history"
    SHOW = "show"
    ACK = "ack"
    CLOSE = "close"
    TEST = "test"


def alarms(
    action: Annotated[Action, typer.Argument()] = Action.OPEN,
    which: Annotated[
        str | None, typer.Argument(metavar="[ID|ROUTE]", help="The alarm, or the route to test.")
    ] = None,
    config: options.Config = options.DEFAULT_SITE,
    note: Annotated[str, typer.Option(help="With ack or close: what was found or done.")] = "",
    by: Annotated[
        str | None, typer.Option(help="With ack or close: who; by default your login.")
    ] = None,
    first: options.From = None,
    last: options.To = None,
    as_json: options.AsJson = False,
    database: options.Database = None,
    site_name: options.SiteName = None,
) -> None:
    """List, show, acknowledge or close alarms, or send a test notification."""
    from electrolevel.results.plain import plain

    if action is Action.TEST:
        from electrolevel.config import load_site

        _test(load_site(config).site, which)
        return
    with options.open_site(config, database, site_name) as (site_file, store):
        site, events = site_file.site, None
        if action is Action.OPEN:
            found = store.alarms.open()
        elif action is Action.HISTORY:
            found = store.alarms.history(options.span_of(first, last, site.zone), most=None)
        else:
            found = [_one(store, site, which, action, by, note)]
            events = plain(store.alarms.events(found[0].id), site.zone)
    if as_json:
        shown = plain(found, site.zone)
        print(json.dumps(shown if events is None else shown[0] | {"events": events}, indent=2))
        return
    print_alarms(found, site)
    for event in events or ():
        said = f" by {event['by']}: {event['note']}" if event["by"] else f" {event['note']}"
        print(f"{event['time'][:19]}  {event['what']} ({event['level']}){said}".rstrip())


def _one(
    store: Store, site: Site, which: str | None, action: Action, by: str | None, note: str
) -> Alarm:
    if which is None or not which.isascii() or not which.isdigit() or len(which) > 18:
        raise InputError(f"alarms {action}: needs an alarm's number, as in `alarms {action} 12`.")
    if action is Action.SHOW:
        return store.alarms.get(int(which))
    if not note.strip():
        raise InputError(f'alarms {action}: needs --note "what was found or done".')
    signed = int(which), author(by), note, now_us()
    if action is Action.ACK:
        return store.alarms.acknowledge(*signed)
    from electrolevel.alarms.closing import close_alarm

    return close_alarm(store, site, *signed)


def print_alarms(found: Sequence[Alarm], site: Site) -> None:
    """A line for each alarm."""
    from electrolevel.alarms.wording import amount, headline
    from electrolevel.language import Words

    say = Words("en")

    def when(time_us: int | None) -> str:
        return "" if time_us is None else say.time(time_us, site.zone)

    rows = [
        (
            *(str(alarm.id), alarm.level, headline(alarm, say)),
            *(amount(alarm, v, say) if v else "" for v in (alarm.peak, alarm.limit)),
            when(alarm.raised_us),
            f"{when(alarm.cleared_us)} {alarm.ending}".strip(),
            when(alarm.acknowledged_us),
        )
        for alarm in found
    ]
    if rows:
        headings = ("alarm", "level", "what", "peak", "limit", "raised", "ended", "acknowledged")
        print_table(headings, rows, "><<>>")
    else:
        print("No alarms.")
    for alarm in found:
        if alarm.detail:
            print(f"Alarm {alarm.id}: {str(alarm.detail).rstrip('.')}.")


def _test(site: Site, only: str | None) -> None:
    from electrolevel.alarms.delivery import beat, send
    from electrolevel.alarms.wording import trial_notification

    routes, failed = site.alarms.notify, False
    if only is not None and only not in routes:
        raise InputError(f'There is no route "{only}".{did_you_mean(only, routes)}')
    if not routes and not site.alarms.heartbeat:
        raise InputError('There is nowhere to send to. Add a route under "alarms.notify".')
    for name in [only] if only else routes:
        try:
            send(routes[name], *trial_notification(site, routes[name].language, name))
            print(f"{name}: sent")
        except ElectrolevelError as error:
            failed = True
            print_message(f"{name}: not sent: {error}.")
    if site.alarms.heartbeat and only is None:
        beat(site.alarms.heartbeat.url)
        print("heartbeat: called")
    if failed:
        raise typer.Exit(1)
