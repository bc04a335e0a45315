"""One request's view of one site: its data, its language, its times and its links."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from urllib.parse import urlencode

from fastapi import HTTPException, Request

from electrolevel.alarms.site_state import SiteState
from electrolevel.charts.chart import ChartContext
from electrolevel.errors import InputError
from electrolevel.language import Language, Words
from electrolevel.results.overview import until_now
from electrolevel.results.queries import GroupResults
from electrolevel.results.records import Profile
from electrolevel.results.standing import standing_profile
from electrolevel.spans import Span
from electrolevel.storage.alarm_store import Alarm
from electrolevel.times import EARLIEST, LATEST, now_us, parse_time, to_us
from electrolevel.web.sites import Sites


def words_for(request: Request, default: Language | None = None) -> Words:
    """The language in the address, or else the site's, or else the browser's."""
    languages: dict[str, Language] = {"en": "en", "pt-BR": "pt-BR"}
    default = default or getattr(request.state, "language", None)
    browser: Language = "pt-BR" if request.headers.get("accept-language", "")[:2] == "pt" else "en"
    chosen = languages.get(request.query_params.get("lang", ""), default or browser)
    return Words("en" if request.scope["path"].startswith("/api/") else chosen)


def link(request: Request, page: str, **query: object) -> str:
    """A relative address that keeps the site and the language. Names never go in the path."""
    kept = {key: request.query_params.get(key) for key in ("site", "lang")}
    given = {key: value for key, value in (kept | query).items() if value not in (None, "", [])}
    return f"./{page}?{urlencode(given, doseq=True)}".removesuffix("?")


def amended(request: Request, **changes: object) -> str:
    """The address of the request, with some of its query changed or, for None, taken out."""
    query = {
        key: [*filter(None, request.query_params.getlist(key))] for key in request.query_params
    }
    kept = {key: values for key, values in (query | changes).items() if values}
    return f"./{request.scope['path'][1:]}?{urlencode(kept, doseq=True)}".removesuffix("?")


@dataclass
class PageContext(SiteState):
    """Use it inside the block of `open_context`."""

    request: Request

    @property
    def simulated(self) -> bool:
        """Whether it is the simulator's dam, which every page must say."""
        return self.site_file.simulated

    @cached_property
    def charts(self) -> ChartContext:
        return ChartContext(self.site, self.groups, self.say, lambda n: self.link("sensor", name=n))

    def section(self, name: str) -> GroupResults:
        """A section's results."""
        if name not in self.sections:
            raise HTTPException(404, self.say('There is no section "{name}".', name=name))
        return self.sections[name]

    def sensor(self, name: str) -> GroupResults:
        """The results of the first group that a sensor is in, where its alarms are judged too."""
        for results in self.groups:
            if any(each.name == name for each in results.group.sensors):
                return results
        raise HTTPException(404, self.say('There is no sensor "{name}".', name=name))

    def alarm(self, number: int) -> Alarm:
        """One alarm of this site."""
        try:
            return self.store.alarms.get(number)
        except InputError:
            raise HTTPException(404, self.say("There is no alarm {n}.", n=number)) from None

    def profile(self, results: GroupResults, at: str = "") -> Profile | None:
        """The last profile up to a date or a time; by default the one that stands now."""
        if at:
            return standing_profile(results, (EARLIEST, self.time_of(at, end_of_day=True) + 1))
        return standing_profile(results, until_now(self.now_us)) or standing_profile(results)

    def time_of(self, text: str, *, end_of_day: bool = False) -> int:
        """A date or a time of the query."""
        try:
            return to_us(parse_time(text, self.site.zone, end_of_day=end_of_day))
        except ValueError as error:
            why = self.say('"{text}" is not a date, or is an ambiguous time.', text=text)
            raise InputError(str(error) if self.say.language == "en" else why) from None

    def span(self, first: str, last: str) -> Span:
        """The period between two dates or times, both inclusive, either of which may be empty."""
        start = self.time_of(first) if first else EARLIEST
        stop = self.time_of(last, end_of_day=True) + 1 if last else LATEST
        if start >= stop:
            raise InputError(self.say("The period ends before it begins. Swap its dates."))
        return start, stop

    def link(self, page: str, **query: object) -> str:
        """The address of another page of this site."""
        return link(self.request, page, **query)

    def when(self, moment: int | None) -> str:
        """A time on the site's clock."""
        return "–" if moment is None else self.say.time(moment, self.site.zone)

    def age(self, moment: int) -> str:
        """How long ago a time was."""
        minutes = (self.now_us - moment) / 60e6
        if minutes < 1:
            return self.say("in the future") if minutes < -1 else self.say("just now")
        if minutes < 120:
            return self.say("{n} min ago", n=int(minutes))
        if minutes < 48 * 60:
            return self.say("{n} h ago", n=int(minutes / 60))
        return self.say.plural("{n} day ago", "{n} days ago", int(minutes / 1440))


@contextmanager
def open_context(request: Request, name: str) -> Iterator[PageContext]:
    """A site in one state of its database. The block must begin and end in one thread."""
    sites: Sites = request.app.state.sites
    names, say = sites.names(), words_for(request)
    if not name and len(names) != 1:
        raise InputError(say('There are {n} sites here. Name one with "site".', n=len(names)))
    if name and name not in names:
        raise HTTPException(404, say('There is no site "{name}".', name=name))
    site_file, store = sites.open(name or names[0])
    request.state.language, request.state.many_sites = site_file.site.site.language, len(names) > 1
    with store.snapshot():
        yield PageContext(site_file, store, words_for(request), now_us(), request)
