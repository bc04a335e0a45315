"""The exports that show what was done to the readings, and what they were before."""

import heapq
from collections.abc import Collection, Iterator
from datetime import tzinfo
from operator import itemgetter
from typing import Any

from electrolevel.amending.history import history
from electrolevel.exporting.columns import Export, Row
from electrolevel.scans import Quality
from electrolevel.spans import Span
from electrolevel.storage import Store
from electrolevel.storage.amendments import Kind
from electrolevel.times import from_us


def amendments(store: Store, zone: tzinfo, span: Span) -> Export:
    """Every import, entry, correction, withdrawal, undo and note, oldest first."""

    def rows() -> Iterator[Row]:
        for each in history(store, span):
            ends = (each.span[0], each.span[1] - 1) if each.span else ()
            first, last = [from_us(at, zone) for at in ends] or (None, None)
            signed = each.id, from_us(each.made_us, zone), each.author, each.kind
            values = each.old_value, each.new_value
            yield (
                *signed,
                each.subject,
                first,
                last,
                *values,
                each.note,
                each.target,
                each.undone,
                each.lapsed,
            )

    columns = "id made author kind subject from to old_value new_value note target undone lapsed"
    return Export(columns.split(), rows())


def originals(store: Store, zone: tzinfo, span: Span, channels: Collection[str] | None) -> Export:
    """Every reading as it came, whether or not it is in use."""

    def of_scans() -> Iterator[tuple[Any, ...]]:
        for each in store.amendments.originals(span):
            time, origin = each.scan.time_us, each.origin
            number = None if origin.kind is Kind.LOGGED else origin.id
            for (channel, value, flag), in_use in zip(
                each.scan.entries(), each.in_use, strict=True
            ):
                if channels is None or channel in channels:
                    verdict = (flag.quality, flag.reason) if flag else (Quality.GOOD, "")
                    state = "withdrawn" if each.withdrawn else "in use" if in_use else "set aside"
                    yield time, channel, value, *verdict, state, number, origin.subject

    of_conflicts = (
        (each.time_us, each.channel, each.value, Quality.GOOD, "", "set aside", None, each.source)
        for each in store.amendments.polled_conflicts(span)
        if channels is None or each.channel in channels
    )
    merged = heapq.merge(of_scans(), of_conflicts, key=itemgetter(0))
    rows = ((from_us(time_us, zone), *rest) for time_us, *rest in merged)
    columns = "time channel value quality reason state amendment source"
    return Export(columns.split(), rows)
