"""Finds the newest values that are beyond a limit, but whose alarm still waits."""

from collections.abc import Iterator
from contextlib import suppress

from electrolevel.alarms.signals import signals, source_of, watched
from electrolevel.config import Site
from electrolevel.errors import DamagedResults
from electrolevel.results.overview import until_now
from electrolevel.results.quantities import QUANTITIES
from electrolevel.results.queries import results_of
from electrolevel.storage import Store


def unraised_crossings(store: Store, site: Site, now_us: int) -> list[str]:
    """A sentence for each. An alarm waits for a rule's `persistence`, or for a round to end."""
    with suppress(DamagedResults), store.snapshot():
        return list(_sentences(store, site, now_us))
    return []


def _sentences(store: Store, site: Site, now_us: int) -> Iterator[str]:
    groups = results_of(store, site) if site.alarms.rules else []
    opened = {(alarm.rule, alarm.subject) for alarm in store.alarms.open()}
    for name, rule in site.alarms.rules.items():
        unit = QUANTITIES[rule.quantity].suffix
        for results, subjects in watched(rule, groups):
            last = results.last_block(source_of(rule, results.group), until_now(now_us))
            time_us = int(last.data["time_us"][-1]) if last else 0
            for each in signals(rule, results, (time_us, time_us + 1)) if last else ():
                value, limit = each.values[-1], each.limits[-1, 0]
                if (
                    value >= limit
                    and each.subject in subjects
                    and (name, each.subject) not in opened
                ):
                    doubt = f" ({reason})" if (reason := each.doubt(0)) else ""
                    yield (
                        f'{each.subject} is beyond the limit of "{name}", with no alarm yet: '
                        f"{value:.4g}{unit} against {limit:g}{doubt}."
                    )
