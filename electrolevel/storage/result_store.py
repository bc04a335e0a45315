"""Results, as blocks of binary records in order of time.

A series (a section, or the other sensors of a device) has products, such as `profiles`. A
product's blocks never overlap. Each names its settings version and its format, a JSON document
that gives the fields of a record and whatever else is needed to read it.
"""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby
from typing import Any

import numpy as np
import orjson
import sqlalchemy as sa
from numpy.typing import NDArray

from electrolevel.errors import DamagedResults
from electrolevel.spans import ALWAYS, Span
from electrolevel.storage.database import Database, insert_new
from electrolevel.storage.documents import parse_json
from electrolevel.storage.envelopes import RECORDS_PER_ENVELOPE, envelope_type, envelopes_of
from electrolevel.storage.layouts import insert_for_id
from electrolevel.storage.tables import result_changes, result_formats, results, series
from electrolevel.times import now_us

_BLOCK_BYTES = 256 * 1024
_BLOCKS_PER_QUERY = 16
_SMALL_BLOCKS_TO_COMPACT = 32
_IDS_PER_QUERY = 500


@dataclass(frozen=True, slots=True)
class ResultSeries:
    """What is processed as one, and how far that has got."""

    id: int
    kind: str
    name: str
    progress: Any
    """Parsed JSON, or None if it is damaged."""


@dataclass(frozen=True, slots=True)
class ResultChange:
    """Says that a product was rewritten from a time on. It stays until alarms have seen it."""

    id: int
    series_id: int
    product: str
    start_us: int
    made_us: int


@dataclass(frozen=True, slots=True)
class StoredBlock:
    """Records with a field `time_us`, rising, and the facts that hold for all of them."""

    records: NDArray[np.void]
    facts: Mapping[str, Any]
    settings_version: int


class ResultStore:
    """The results of one site."""

    def __init__(self, database: Database, site_id: int) -> None:
        self._database = database
        self._site_id = site_id

    def all_series(self) -> dict[tuple[str, str], ResultSeries]:
        """Every series, by kind and name."""
        query = sa.select(series.c.id, series.c.kind, series.c.name, series.c.progress)
        with self._database.reading() as connection:
            rows = connection.execute(query.where(series.c.site_id == self._site_id)).all()
        return {
            (kind, name): ResultSeries(id_, kind, name, parse_json(p))
            for id_, kind, name, p in rows
        }

    def series(self, kind: str, name: str) -> ResultSeries:
        """The series of this kind and name, which is created if need be."""
        if (kind, name) not in (known := self.all_series()):
            row = {"site_id": self._site_id, "kind": kind, "name": name, "progress": "{}"}
            with self._database.writing() as connection:
                connection.execute(insert_new(connection, series), row)
            known = self.all_series()
        return known[kind, name]

    def delete(self, series_id: int) -> None:
        """Remove a series with all its results."""
        with self._database.writing() as connection:
            for table in (results, result_formats, result_changes):
                connection.execute(table.delete().where(table.c.series_id == series_id))
            connection.execute(series.delete().where(series.c.id == series_id))

    def save(
        self,
        series_id: int,
        progress: Mapping[str, Any],
        span: Span = (0, 0),
        products: Mapping[str, StoredBlock] | None = None,
        touched: Mapping[str, int] | None = None,
    ) -> None:
        """In one transaction, note the progress and replace each product's records in a span.

        `touched` gives the times from which other products have changed their meaning.
        """
        with self._database.writing() as connection:
            text = orjson.dumps(progress).decode()
            connection.execute(series.update().where(series.c.id == series_id), {"progress": text})
            for product, block in (products or {}).items():
                _Product(connection, series_id, product).replace(span, block)
            if starts_us := dict.fromkeys(products or (), span[0]) | dict(touched or {}):
                row = {"series_id": series_id, "made_us": now_us()}
                rows = [row | {"product": p, "start_us": at} for p, at in starts_us.items()]
                connection.execute(result_changes.insert(), rows)

    def changes(self) -> list[ResultChange]:
        """The changes of results that alarm evaluation has not yet seen."""
        query = sa.select(result_changes).join(series).where(series.c.site_id == self._site_id)
        with self._database.reading() as connection:
            return [ResultChange(*row) for row in connection.execute(query)]

    def forget_changes(self, connection: sa.Connection, seen: Sequence[ResultChange]) -> None:
        """Delete changes as part of a larger transaction."""
        for at in range(0, len(seen), _IDS_PER_QUERY):
            ids = [change.id for change in seen[at : at + _IDS_PER_QUERY]]
            connection.execute(result_changes.delete().where(result_changes.c.id.in_(ids)))

    def read(
        self, series_id: int, product: str, span: Span = ALWAYS, *, newest_first: bool = False
    ) -> Iterator[StoredBlock]:
        """The records in a span, a block at a time."""
        start, stop = map(int, span)
        # One block is often all that the caller wants.
        limit = 1
        while start < stop:
            with self._database.reading() as connection:
                stored = _Product(connection, series_id, product)
                rows = stored.overlapping((start, stop), limit, newest_first)
            for row in rows:
                records, facts = _decode(row)
                first, last = np.searchsorted(records["time_us"], (start, stop))
                if first < last:
                    yield StoredBlock(records[first:last], facts, row.settings_version)
            if len(rows) < limit:
                return
            start, stop = (
                (start, rows[-1].first_us) if newest_first else (rows[-1].last_us + 1, stop)
            )
            limit = min(_BLOCKS_PER_QUERY, limit * 4)

    def envelopes(self, series_id: int, product: str, span: Span, fewest: int) -> list[StoredBlock]:
        """Those of the blocks wholly in a span, if these hold at least `fewest` records."""
        chosen = {"series": series_id, "of": product, "start": span[0], "last": span[1] - 1}
        with self._database.reading() as connection:
            rows = connection.execute(_ENVELOPES, chosen).all()
            if sum(row[1] for row in rows) < fewest:
                return []
            found = []
            for format_id, alike in groupby(rows, lambda row: row[0]):
                query = sa.select(result_formats.c.document).filter_by(id=format_id)
                dtype, facts = _parse_format(connection.execute(query).scalar_one())
                brief = envelope_type(dtype, facts.get("plotted", ()))
                joined = np.frombuffer(b"".join(row[2] for row in alike), brief)
                found.append(StoredBlock(joined.reshape(-1, 3), facts, 0))
        return found

    def counts_by_version(self, product: str) -> dict[int, int]:
        """How many of the site's records each settings version has produced."""
        query = (
            sa.select(results.c.settings_version, sa.func.sum(results.c["count"]))
            .join(series)
            .where(series.c.site_id == self._site_id, results.c.product == product)
            .group_by(results.c.settings_version)
        )
        with self._database.reading() as connection:
            return {version: int(count) for version, count in connection.execute(query)}


_MINE = sa.and_(
    results.c.series_id == sa.bindparam("series"), results.c.product == sa.bindparam("of")
)
_ENDS_INSIDE = sa.and_(
    _MINE, results.c.last_us >= sa.bindparam("start"), results.c.last_us <= sa.bindparam("last")
)
_BLOCKS = (
    sa.select(results, result_formats.c.document)
    .join(result_formats, result_formats.c.id == results.c.format_id)
    .where(_ENDS_INSIDE)
    .limit(sa.bindparam("most"))
)
_OLDEST_FIRST = _BLOCKS.order_by(results.c.last_us)
_NEWEST_FIRST = _BLOCKS.order_by(results.c.last_us.desc())
_HEADS = sa.select(
    *(column for column in results.c if column.name not in ("records", "envelopes"))
).where(_ENDS_INSIDE)
_FIRST_HEAD = _HEADS.order_by(results.c.last_us).limit(1)
_LAST_HEADS = _HEADS.order_by(results.c.last_us.desc()).limit(_SMALL_BLOCKS_TO_COMPACT)
_ENVELOPES = (
    sa.select(results.c.format_id, results.c["count"], results.c.envelopes)
    .where(_ENDS_INSIDE, results.c.first_us >= sa.bindparam("start"))
    .order_by(results.c.last_us)
)
_DELETE = results.delete().where(_ENDS_INSIDE)
_FORMAT_ID = sa.select(result_formats.c.id).where(
    result_formats.c.series_id == sa.bindparam("series"),
    result_formats.c.digest == sa.bindparam("of"),
)


class _Product:
    """One product's blocks, inside one transaction."""

    def __init__(self, connection: sa.Connection, series_id: int, product: str) -> None:
        self._connection = connection
        self._series_id = series_id
        self._product = product

    def _run(self, statement: sa.Executable, start: int, last: int, most: int = 1) -> Any:
        chosen = {"series": self._series_id, "of": self._product, "start": start, "last": last}
        extra = {"most": most} if statement is _OLDEST_FIRST or statement is _NEWEST_FIRST else {}
        return self._connection.execute(statement, chosen | extra)

    def _last_us(self, span: Span) -> int:
        """Where the last block that reaches into the span can end."""
        beyond = self._run(_FIRST_HEAD, span[1], ALWAYS[1]).first()
        return int(beyond.last_us if beyond and beyond.first_us < span[1] else span[1] - 1)

    def overlapping(self, span: Span, most: int, newest_first: bool = False) -> list[Any]:
        statement = _NEWEST_FIRST if newest_first else _OLDEST_FIRST
        return list(self._run(statement, span[0], self._last_us(span), most))

    def replace(self, span: Span, block: StoredBlock) -> None:
        start, stop = span
        last_us = self._last_us(span)
        kept = []
        first = self._run(_FIRST_HEAD, start, last_us).first()
        if first and first.first_us < start:
            kept += self._part(first.last_us, (ALWAYS[0], start))
        if last_us >= stop:
            kept += self._part(last_us, (stop, ALWAYS[1]))
        if first:
            self._run(_DELETE, start, last_us)
        if len(block.records):
            kept += self._rows(block, self._format_id(block))
        if kept:
            self._connection.execute(results.insert(), kept)
        if 0 < len(block.records) < _SMALL_BLOCKS_TO_COMPACT:
            self._compact_small_blocks(stop)

    def _part(self, last_us: int, span: Span) -> list[dict[str, object]]:
        row = self._run(_OLDEST_FIRST, last_us, last_us).one()
        records, facts = _decode(row)
        first, last = np.searchsorted(records["time_us"], span)
        return self._rows(
            StoredBlock(records[first:last], facts, row.settings_version), row.format_id
        )

    def _compact_small_blocks(self, stop: int) -> None:
        # Scheduled cycles leave blocks of one record, which would make a long history slow to read.
        heads = self._run(_LAST_HEADS, ALWAYS[0], stop - 1).all()
        kinds = {(head.format_id, head.settings_version) for head in heads}
        largest = max(head._mapping["count"] for head in heads)
        if (
            len(heads) < _SMALL_BLOCKS_TO_COMPACT
            or len(kinds) > 1
            or largest >= _SMALL_BLOCKS_TO_COMPACT
        ):
            return
        ends = heads[-1].last_us, heads[0].last_us
        rows = self._run(_OLDEST_FIRST, *ends, most=len(heads)).all()
        decoded = [_decode(row) for row in rows]
        records, facts = np.concatenate([each for each, _ in decoded]), decoded[0][1]
        self._run(_DELETE, *ends)
        merged = StoredBlock(records, facts, rows[0].settings_version)
        self._connection.execute(results.insert(), self._rows(merged, rows[0].format_id))

    def _rows(self, block: StoredBlock, format_id: int) -> list[dict[str, object]]:
        records = block.records
        runs = max(1, _BLOCK_BYTES // records.itemsize // RECORDS_PER_ENVELOPE)
        size = runs * RECORDS_PER_ENVELOPE
        envelopes = envelopes_of(records, block.facts.get("plotted", ()))
        pieces = (
            (records[at : at + size], envelopes[number * runs : (number + 1) * runs])
            for number, at in enumerate(range(0, len(records), size))
        )
        return [
            {
                "series_id": self._series_id,
                "product": self._product,
                "last_us": int(piece["time_us"][-1]),
                "first_us": int(piece["time_us"][0]),
                "count": len(piece),
                "format_id": format_id,
                "settings_version": block.settings_version,
                "envelopes": brief.tobytes(),
                "records": piece.tobytes(),
            }
            for piece, brief in pieces
        ]

    def _format_id(self, block: StoredBlock) -> int:
        document = orjson.dumps({"fields": block.records.dtype.descr, "facts": block.facts})
        digest = hashlib.sha256(document).hexdigest()
        known = self._connection.scalar(_FORMAT_ID, {"series": self._series_id, "of": digest})
        if known is not None:
            return int(known)
        return insert_for_id(
            self._connection,
            result_formats,
            series_id=self._series_id,
            digest=digest,
            document=document.decode(),
        )


def _decode(row: Any) -> tuple[NDArray[np.void], Mapping[str, Any]]:
    """The records and the facts of a stored block."""
    try:
        dtype, facts = _parse_format(row.document)
        records = np.frombuffer(row.records, dtype)
        if records["time_us"][[0, -1]].tolist() == [row.first_us, row.last_us]:
            return records, facts
    except (LookupError, TypeError, ValueError):
        pass
    raise DamagedResults("stored results are damaged. Run `electrolevel process --all`.")


@lru_cache(maxsize=64)
def _parse_format(document: str) -> tuple[np.dtype[np.void], Mapping[str, Any]]:
    parsed = orjson.loads(document)
    fields = [(name, kind, *map(tuple, shape)) for name, kind, *shape in parsed["fields"]]
    return np.dtype(fields), parsed["facts"]
