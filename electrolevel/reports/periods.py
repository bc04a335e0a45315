"""Calendar periods in a site's zone, the names of their files, and whether they are processed."""

from collections.abc import Iterator
from datetime import date, timedelta, tzinfo

from electrolevel import spans
from electrolevel.config import Site
from electrolevel.config.reports import Every
from electrolevel.results.queries import GroupResults
from electrolevel.results.records import MODEL
from electrolevel.spans import Span
from electrolevel.storage import Store
from electrolevel.text import file_name_for
from electrolevel.times import from_us, start_of_day, to_us


def periods_before(time_us: int, every: Every, zone: tzinfo) -> Iterator[Span]:
    """The periods that had ended by a time, newest first, without end. Weeks start on Monday."""
    following = _first_day(from_us(time_us, zone).date(), every)
    while True:
        first = _first_day(following - timedelta(days=1), every)
        start, stop = (to_us(start_of_day(day, zone)) for day in (first, following))
        # A zone that crosses the date line skips a whole day.
        if start < stop:
            yield start, stop
        following = first


def _first_day(day: date, every: Every) -> date:
    return day - timedelta(days={"day": 0, "week": day.weekday(), "month": day.day - 1}[every])


def report_name(site: Site, span: Span, language: str, section: str | None = None) -> str:
    """A file name that differs between sites, sections, days and languages."""
    days = dict.fromkeys(str(from_us(at, site.zone).date()) for at in (span[0], span[1] - 1))
    subject = site.id if section is None else f"{site.id} {section}"
    return "_".join([file_name_for(subject), *days, language]) + ".pdf"


def is_processed(store: Store, results: GroupResults, span: Span) -> bool:
    """Whether processing has nothing left to do for a group within a span."""
    progress, channels = results.progress, results.group.channels
    if results.settings_changed:
        return False
    if progress.arrival is None:
        return store.scans.extent(channels, span) is None
    return not spans.intersect([*results.unprocessed_spans(), *results.pending(MODEL)], [span])
