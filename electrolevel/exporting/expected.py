"""The rows of `export expected`. Call it inside a snapshot."""

import heapq
from collections.abc import Collection, Iterator, Sequence
from datetime import tzinfo
from operator import itemgetter

from electrolevel.exporting.columns import Export, Row
from electrolevel.results.expected import Expected, all_expected
from electrolevel.results.queries import GroupResults
from electrolevel.results.records import figure
from electrolevel.spans import Span
from electrolevel.times import from_us


def expected(
    groups: Sequence[GroupResults],
    zone: tzinfo,
    span: Span,
    train_to_us: int | None,
    instruments: Collection[str] | None,
) -> Export:
    """Each sensor, section and gauge once a day, or only these instruments.

    A sensor is given as in its first section.
    """
    streams, taken = [], set[str]()
    for results in groups:
        for at, each in enumerate(all_expected(results, span, train_to_us)):
            is_instrument = at < len(results.group.instruments)
            if instruments is not None and not (is_instrument and each.subject in instruments):
                continue
            if at >= len(results.group.sensors) or each.subject not in taken:
                streams.append(_rows(each, zone))
        taken |= {sensor.name for sensor in results.group.sensors}
    rows = (row for _, row in heapq.merge(*streams, key=itemgetter(0)))
    columns = "time subject unit measured expected expected_sd quality reason"
    return Export(columns.split(), rows)


def _rows(found: Expected, zone: tzinfo) -> Iterator[tuple[int, Row]]:
    for row, time_us in enumerate(found.times_us.tolist()):
        quality, reason = found.verdict(row)
        values = figure(found.measured[row], 8), figure(found.expected[row], 8)
        sd = None if values[1] is None else figure(found.sd[row], 4)
        time = from_us(time_us, zone)
        yield time_us, (time, found.subject, found.unit, *values, sd, quality, str(reason))
