"""A site's scans: adding them, and finding them by channel, time and arrival.

Queries go by channel, so a channel's history follows it to another device.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from operator import itemgetter
from typing import Any

import sqlalchemy as sa

from electrolevel import spans
from electrolevel.scans import Scan
from electrolevel.spans import ALWAYS, Span
from electrolevel.storage import conflict_rows, encoding
from electrolevel.storage.amendments import Amendment
from electrolevel.storage.database import Database
from electrolevel.storage.layouts import Layout, Layouts
from electrolevel.storage.merging import Conflict, WriteResult
from electrolevel.storage.readings import Readings, tabulate
from electrolevel.storage.scan_writer import ScanWriter
from electrolevel.storage.tables import conflicts, removals, scans, sites

READINGS_PER_CHUNK = 100_000
_MOST_SPANS = 200

Channels = Collection[str] | None
"""Channel names; None stands for all that the site has ever stored."""

_IN_SPAN = sa.and_(
    scans.c.device_id == sa.bindparam("device"),
    scans.c.time_us >= sa.bindparam("start"),
    scans.c.time_us < sa.bindparam("stop"),
)
_OF_LAYOUTS = scans.c.layout_id.in_(sa.bindparam("layouts", expanding=True))
_ROWS = (
    sa.select(scans.c.time_us, scans.c.layout_id, scans.c.flags, scans.c.readings)
    .where(_IN_SPAN, _OF_LAYOUTS)
    .order_by(scans.c.time_us)
)


def _joined(rows: sa.SelectBase) -> sa.Executable:
    """Aggregate each column into one multi-line text, which is faster than fetching each cell."""
    time_us, layout_id, flags, readings = rows.subquery().c
    texts = sa.cast(time_us, sa.Text), sa.cast(layout_id, sa.Text), sa.func.coalesce(flags, "")
    return sa.select(*(sa.func.aggregate_strings(each, "\n") for each in (*texts, readings)))


_JOINED = _joined(_ROWS.order_by(None))
_LAST_JOINED = _joined(
    _ROWS.order_by(None).order_by(scans.c.time_us.desc()).limit(sa.bindparam("count"))
)
_TIME = sa.select(scans.c.time_us).where(_IN_SPAN).limit(1).offset(sa.bindparam("skip"))
_STEP = {
    (forward, some): (_TIME.where(_OF_LAYOUTS) if some else _TIME).order_by(
        scans.c.time_us if forward else scans.c.time_us.desc()
    )
    for forward in (True, False)
    for some in (True, False)
}
_REMOVED = sa.select(removals.c.start_us, removals.c.stop_us).where(
    removals.c.device_id.in_(sa.bindparam("devices", expanding=True)),
    removals.c.arrival > sa.bindparam("after"),
    removals.c.arrival <= sa.bindparam("until"),
)


class ScanStore:
    """The scans of one site."""

    def __init__(self, database: Database, site_id: int) -> None:
        self._database = database
        self._site_id = site_id
        self.layouts = Layouts(site_id)

    def add(
        self, incoming: Sequence[Scan], source: str = "poll", origin: Amendment | None = None
    ) -> WriteResult:
        """Store scans in one durable transaction.

        `source` labels any conflict that they cause. `origin` is the import that brings them.
        """
        with self.writing() as writer:
            return writer.add(incoming, source, origin)

    @contextmanager
    def writing(self) -> Iterator[ScanWriter]:
        """One durable transaction."""
        with self._database.writing() as connection:
            yield ScanWriter(connection, self._site_id, self.layouts)

    def channels(self) -> dict[str, str]:
        """Every channel that was ever stored, with the device that had it last."""
        with self._database.reading() as connection:
            layouts = sorted(self.layouts.all(connection).items())
        return {name: layout.device for _, layout in layouts for name in layout.channels}

    def devices(self) -> list[str]:
        """Every device that was ever stored."""
        with self._database.reading() as connection:
            return sorted({each.device for each in self.layouts.all(connection).values()})

    def count(self, device: str, span: Span) -> int:
        """How many scans a device has in a span."""
        with self._database.reading() as connection:
            held = [each for each in self.layouts.all(connection).values() if each.device == device]
            query = sa.select(sa.func.count()).where(_IN_SPAN)
            return connection.execute(query, _parameters(held, span)).scalar_one() if held else 0

    def stream(self, span: Span = ALWAYS, channels: Channels = None) -> Iterator[Scan]:
        """The scans that have any of these channels, in order of time, in bounded memory."""
        for chunk in self.chunks(channels, span):
            layouts: dict[int, Layout] = {}
            rows: list[Any] = []
            with self._database.reading() as connection:
                for having, _ in self._holders(connection, channels):
                    layouts |= {layout.id: layout for layout in having}
                    rows += connection.execute(_ROWS, _parameters(having, chunk))
            for time_us, layout_id, flags, readings in sorted(rows, key=itemgetter(0)):
                layout = layouts[layout_id]
                yield encoding.decode(layout.device, time_us, layout.channels, readings, flags)

    def read(self, channels: Sequence[str], span: Span, earlier: int = 0) -> Readings:
        """These channels as arrays, at every time in the span at which one of them was scanned.

        `earlier` adds that many scans of each device from before the span.
        """
        layouts: dict[int, Layout] = {}
        found: list[Any] = []
        with self._database.reading() as connection:
            for having, _ in self._holders(connection, channels):
                layouts |= {layout.id: layout for layout in having}
                if earlier:
                    before = _parameters(having, (ALWAYS[0], span[0])) | {"count": earlier}
                    found += connection.execute(_LAST_JOINED, before)
                found += connection.execute(_JOINED, _parameters(having, span))
        return tabulate(channels, layouts, [row for row in found if row[0]])

    def step(
        self, channels: Channels, span: Span, skip: int = 0, *, forward: bool = True
    ) -> list[int | None]:
        """For each device with these channels, the time of its scan after `skip` others.

        Counts from the span's start or, unless `forward`, from its end. None if it has too few.
        """
        with self._database.reading() as connection:
            return [
                connection.scalar(_STEP[forward, some], _parameters(having, span) | {"skip": skip})
                for having, some in self._holders(connection, channels)
            ]

    def extent(self, channels: Channels = None, span: Span = ALWAYS) -> Span | None:
        """The shortest span that holds the same scans, or None if there are none."""
        with self._database.reading():
            first = [at for at in self.step(channels, span) if at is not None]
            last = [at for at in self.step(channels, span, forward=False) if at is not None]
        return (min(first), max(last) + 1) if first else None

    def chunks(self, channels: Channels, span: Span) -> Iterator[Span]:
        """Cut a span into consecutive pieces whose scans fit in memory."""
        start, stop = span
        while start < stop:
            with self._database.reading() as connection:
                holders = self._holders(connection, channels)
                width = sum(max(len(each.channels) for each in having) for having, _ in holders)
                count = max(1, READINGS_PER_CHUNK // (width + 4))
                cuts = [at for at in self.step(channels, (start, stop), count) if at is not None]
            cut = min(cuts, default=stop)
            yield start, cut
            start = cut

    def latest(self, channels: Collection[str], span: Span = ALWAYS) -> Scan | None:
        """The newest scan in the span that has any of these channels."""
        with self._database.reading():
            times = [at for at in self.step(channels, span, forward=False) if at is not None]
            return next(self.stream((max(times), max(times) + 1), channels)) if times else None

    def arrival(self) -> int:
        """A number that rises whenever scans or amendments are stored."""
        with self._database.reading() as connection:
            query = sa.select(sites.c.arrival).where(sites.c.id == self._site_id)
            return int(connection.execute(query).scalar_one())

    def any_arrived(self, channels: Collection[str], after: int) -> bool:
        """Whether any scan of these channels arrived, changed or went after `after`."""
        with self._database.reading() as connection:
            held = [each for having, _ in self._holders(connection, channels) for each in having]
            query = sa.select(scans.c.arrival).where(
                scans.c.site_id == self._site_id, scans.c.arrival > after, _OF_LAYOUTS
            )
            found = connection.scalar(query.limit(1), {"layouts": [each.id for each in held]})
            return found is not None or bool(_removed(connection, held, after, ALWAYS[1]))

    def arrived(self, channels: Collection[str], after: int, until: int) -> list[Span]:
        """Spans that cover the scans of these channels which came or went after `after`.

        They leave out older scans, unless that would take hundreds of spans.
        """
        found: list[Span] = []
        with self._database.reading() as connection:
            for having, _ in self._holders(connection, channels):
                batches = connection.execute(
                    sa.select(sa.func.min(scans.c.time_us), sa.func.max(scans.c.time_us) + 1)
                    .where(scans.c.site_id == self._site_id, _OF_LAYOUTS)
                    .where(scans.c.arrival > after, scans.c.arrival <= until)
                    .group_by(scans.c.arrival),
                    {"layouts": [layout.id for layout in having]},
                )
                for span in spans.coarsen(map(tuple, batches), 8):
                    found += _runs_of_new_scans(connection, having, span, after)
                found += _removed(connection, having, after, until)
        return spans.coarsen(found, _MOST_SPANS)

    def conflicts(self, span: Span = ALWAYS) -> Iterator[Conflict]:
        """The values that differ from one that came first, and that nobody has decided about."""
        query = (
            self._open_conflicts()
            .where(conflicts.c.time_us >= span[0], conflicts.c.time_us < span[1])
            .order_by(conflicts.c.time_us, conflicts.c.channel, conflicts.c.value)
            .execution_options(yield_per=1000)
        )
        with self._database.reading() as connection:
            yield from (Conflict(*row) for row in connection.execute(query))

    def conflict_count(self) -> int:
        """How many of those there are."""
        query = sa.select(sa.func.count()).select_from(self._open_conflicts().subquery())
        with self._database.reading() as connection:
            return connection.execute(query).scalar_one()

    def _open_conflicts(self) -> conflict_rows.Query:
        rows = conflict_rows.conflicts_of(self._site_id)
        return rows.where(conflicts.c.state != conflict_rows.DECIDED)

    def _holders(
        self, connection: sa.Connection, channels: Channels
    ) -> list[tuple[list[Layout], bool]]:
        """For each device, its layouts with any of the channels, and whether it has others."""
        wanted = None if channels is None else set(channels)
        having: dict[int, list[Layout]] = defaultdict(list)
        others = set()
        for _, layout in sorted(self.layouts.all(connection).items()):
            if wanted is None or not wanted.isdisjoint(layout.channels):
                having[layout.device_id].append(layout)
            else:
                others.add(layout.device_id)
        return [(layouts, device_id in others) for device_id, layouts in having.items()]


def _parameters(layouts: list[Layout], span: Span) -> dict[str, object]:
    ids = [layout.id for layout in layouts]
    # SQLite would take a numpy integer for a blob, which sorts after every number.
    start, stop = map(int, span)
    return {"device": layouts[0].device_id, "layouts": ids, "start": start, "stop": stop}


def _removed(
    connection: sa.Connection, layouts: list[Layout], after: int, until: int
) -> list[Span]:
    bounds = {"devices": list({each.device_id for each in layouts}), "after": after, "until": until}
    return [(start, stop) for start, stop in connection.execute(_REMOVED, bounds)]


def _runs_of_new_scans(
    connection: sa.Connection, layouts: list[Layout], span: Span, after: int
) -> list[Span]:
    query = sa.select(scans.c.time_us, scans.c.arrival).where(_IN_SPAN).order_by(scans.c.time_us)
    rows = connection.execute(query.execution_options(yield_per=5000), _parameters(layouts, span))
    runs: list[Span] = []
    running = False
    for time_us, arrival in rows:
        if arrival > after:
            runs.append((runs.pop()[0] if running else time_us, time_us + 1))
            if len(runs) > 50 * _MOST_SPANS:
                runs = spans.coarsen(runs, _MOST_SPANS)
        running = arrival > after
    return runs
