"""Results, as blocks of binary records in order of time.

A series (a section, or the other sensors of a device) has products, such as `profiles`. A
product's blocks never overlap. Each names its settings version and its format, a JSON document
that gives the fields of a record and whatever else is needed to read it.
"""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
import orjson
import sqlalchemy as sa

from electrolevel.spans import ALWAYS, Span
from electrolevel.storage import view_rows
from electrolevel.storage.blocks import StoredBlock, decode, encode, parse_format
from electrolevel.storage.database import Database, asked_once, insert_new
from electrolevel.storage.documents import parse_json
from electrolevel.storage.layouts import insert_for_id
from electrolevel.storage.packing import Records
from electrolevel.storage.tables import result_changes, result_formats, results, series
from electrolevel.storage.view_rows import ViewRows
from electrolevel.times import now_us

_BLOCKS_PER_QUERY = 16
_SMALL_BLOCKS_TO_COMPACT = 32
_IDS_PER_QUERY = 500
_ALL = 2**31 - 1

_Encoded = tuple[str, list[dict[str, object]]]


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
            view_rows.delete_rows(connection, series_id)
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
        views: Mapping[str, Sequence[ViewRows]] | None = None,
    ) -> None:
        """In one transaction, note the progress and replace each product's records in a span.

        `touched` gives the times from which other products have changed their meaning, and `views`
        the rows that the SQL views are to show of each product in the span.
        """
        # Before the transaction, so that other writers wait no longer than they must.
        products = products or {}
        encoded = {
            product: encode(block, _repeated_by(block, products))
            for product, block in products.items()
            if len(block.records)
        }
        with self._database.writing() as connection:
            text = orjson.dumps(progress).decode()
            connection.execute(series.update().where(series.c.id == series_id), {"progress": text})
            for product, block in products.items():
                _Product(connection, series_id, product).replace(span, block, encoded.get(product))
            for product, rows_shown in (views or {}).items():
                view_rows.replace_rows(connection, series_id, product, span, rows_shown)
            if starts_us := dict.fromkeys(products, span[0]) | dict(touched or {}):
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
                ask = partial(stored.overlapping, (start, stop), limit, newest_first)
                # Several checks each want a section's newest results.
                is_newest = newest_first and limit == 1
                key = series_id, product, start, stop
                blocks = asked_once(connection, key, ask) if is_newest else ask()
            parts = (_within(each, (start, stop)) for each in blocks)
            yield from (each for each in parts if len(each.records))
            if len(blocks) < limit:
                return
            first_us, last_us = blocks[-1].records["time_us"][[0, -1]].tolist()
            start, stop = (start, first_us) if newest_first else (last_us + 1, stop)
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
                form = parse_format(connection.execute(query).scalar_one())
                joined = np.frombuffer(b"".join(row[2] for row in alike), form.envelopes)
                found.append(StoredBlock(joined.reshape(-1, 3), form.facts, 0))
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
# The index is on a block's end, so a search is bounded by the first block that ends after the span.
_END_BEYOND = (
    sa.select(results.c.last_us)
    .where(_MINE, results.c.last_us >= sa.bindparam("last"))
    .order_by(results.c.last_us)
    .limit(1)
    .correlate(None)
    .scalar_subquery()
)
_BLOCKS = (
    sa.select(*(each for each in results.c if each.name != "envelopes"), result_formats.c.document)
    .join(result_formats, result_formats.c.id == results.c.format_id)
    .where(_MINE, results.c.last_us >= sa.bindparam("start"))
    .where(results.c.last_us <= sa.func.coalesce(_END_BEYOND, sa.bindparam("last")))
    .where(results.c.first_us <= sa.bindparam("last"))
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

    def overlapping(self, span: Span, most: int, newest_first: bool = False) -> list[StoredBlock]:
        """The whole blocks that reach into a span."""
        statement = _NEWEST_FIRST if newest_first else _OLDEST_FIRST
        rows = self._run(statement, span[0], span[1] - 1, most).all()
        bases: dict[str, list[StoredBlock]] = {}

        def base_of(row: Any, product: str) -> Records:
            if product not in bases:
                ends = min(each.first_us for each in rows), max(each.last_us for each in rows) + 1
                bases[product] = self._other(product, ends)
            return _records_in(bases[product], (row.first_us, row.last_us + 1))

        return [decode(row, partial(base_of, row)) for row in rows]

    def _other(self, product: str, span: Span) -> list[StoredBlock]:
        return _Product(self._connection, self._series_id, product).overlapping(span, _ALL)

    def replace(self, span: Span, block: StoredBlock, encoded: _Encoded | None) -> None:
        start, stop = span
        last_us = self._last_us(span)
        rows = self._rows(encoded) if encoded else []
        first = self._run(_FIRST_HEAD, start, last_us).first()
        if first and first.first_us < start:
            rows += self._part(first.last_us, (ALWAYS[0], start), block)
        if last_us >= stop:
            rows += self._part(last_us, (stop, ALWAYS[1]), block)
        if first:
            self._run(_DELETE, start, last_us)
        if rows:
            self._connection.execute(results.insert(), rows)
        if 0 < len(block.records) < _SMALL_BLOCKS_TO_COMPACT:
            self._compact_small_blocks(stop, block)

    def _part(self, last_us: int, span: Span, new: StoredBlock) -> list[dict[str, object]]:
        """The rows for what is kept of a block, of which the rest is being replaced."""
        row = self._run(_OLDEST_FIRST, last_us, last_us).one()
        kept = max(span[0], row.first_us), min(span[1], row.last_us + 1)
        # The product that it repeats is no longer the same outside this part.
        block = decode(row, lambda product: _records_in(self._other(product, kept), kept), kept)
        return self._rewritten(block, new)

    def _compact_small_blocks(self, stop: int, new: StoredBlock) -> None:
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
        blocks = self.overlapping((ends[0], ends[1] + 1), len(heads))
        merged = replace(blocks[0], records=np.concatenate([each.records for each in blocks]))
        self._run(_DELETE, *ends)
        self._connection.execute(results.insert(), self._rewritten(merged, new))

    def _rewritten(self, block: StoredBlock, new: StoredBlock) -> list[dict[str, object]]:
        """The rows for stored records that have been cut or joined."""
        base, times_us = None, block.records["time_us"]
        if repeats := block.facts.get("repeats"):
            span = int(times_us[0]), int(times_us[-1]) + 1
            base = _records_in(self._other(repeats[0], span), span)
        return self._rows(encode(replace(block, derived=new.derive(block)), base))

    def _rows(self, encoded: _Encoded) -> list[dict[str, object]]:
        document, rows = encoded
        digest = hashlib.sha256(document.encode()).hexdigest()
        format_id = self._connection.scalar(_FORMAT_ID, {"series": self._series_id, "of": digest})
        if format_id is None:
            values = {"series_id": self._series_id, "digest": digest, "document": document}
            format_id = insert_for_id(self._connection, result_formats, **values, packed=True)
        own = {"series_id": self._series_id, "product": self._product, "format_id": format_id}
        return [row | own for row in rows]


def _repeated_by(block: StoredBlock, products: Mapping[str, StoredBlock]) -> Records | None:
    repeats = block.facts.get("repeats")
    return products[repeats[0]].records if repeats else None


def _within(block: StoredBlock, span: Span) -> StoredBlock:
    first, last = block.records["time_us"].searchsorted(span)
    return StoredBlock(block.records[first:last], block.facts, block.settings_version)


def _records_in(blocks: Sequence[StoredBlock], span: Span) -> Records:
    near = (each for each in blocks if each.records["time_us"][-1] >= span[0])
    found = [each.records for each in (_within(b, span) for b in near) if len(each.records)]
    if len(found) == 1:
        return found[0]
    return np.concatenate(found) if found else np.zeros(0, [("time_us", "<i8")])
