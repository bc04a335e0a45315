"""Builds scans from the rows of an inspected file.

A wide file has a column for each channel. A long file has a row for each reading.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from functools import cache, partial
from typing import NamedTuple

from electrolevel.config.device import USUAL_MARKERS
from electrolevel.importing.parsing.cells import CellReader, remarked
from electrolevel.importing.parsing.column_mapping import remarks_column
from electrolevel.importing.parsing.inspection import FileInspection, Progress
from electrolevel.importing.parsing.instruments import LongColumns
from electrolevel.importing.parsing.long_format import LongReading, ReadingSorter
from electrolevel.importing.parsing.remarks import NoteCollector
from electrolevel.importing.parsing.row_blocks import RowBlock
from electrolevel.importing.summary import Summary
from electrolevel.scans import Flag, Quality, Scan

MOST_CHANNEL_SETS = 256
NO_ROW = Flag.missing("no row in the file")


class ParsedScan(NamedTuple):
    """A scan, and the line that it is from or that each of its readings is from."""

    scan: Scan
    lines: int | tuple[int, ...]

    def line_of(self, position: int) -> int:
        """The line of one reading."""
        return self.lines if isinstance(self.lines, int) else self.lines[position]


class ScanBuilder:
    """Iterates over the scans of one file. Its faults and its remarks go to the summary."""

    def __init__(self, inspection: FileInspection, summary: Summary, progress: Progress) -> None:
        self._inspection = inspection
        self._summary = summary
        self._progress = progress
        self._cells = CellReader(inspection.numbers, summary)
        self._notes = NoteCollector()
        devices = inspection.site.devices
        self._channels = {
            name: tuple(filter(found.__contains__, devices[name].channels))
            for name, found in inspection.channels.items()
        }
        self._markers = {
            channel: devices[name].markers(channel)
            for name, channels in self._channels.items()
            for channel in channels
        }
        self._rank = {channel: at for at, channel in enumerate(self._markers)}
        self._channel_sets: dict[str, set[tuple[str, ...]]] = defaultdict(set)

    def __iter__(self) -> Iterator[ParsedScan]:
        with ExitStack() as stack:
            sorter = ReadingSorter(stack)
            for block in self._inspection.blocks("reading", self._summary):
                if block.header.long:
                    self._add_long_rows(block, block.header.long, sorter)
                else:
                    yield from self._wide(block)
            self._notes.report_to(self._summary)
            done = 0
            for count, ((time_us, device), readings) in enumerate(sorter.groups()):
                yield from self._scans(device, time_us, readings)
                done += len(readings)
                if not count % 100:
                    self._progress("storing", done / sorter.count)

    def _wide(self, block: RowBlock) -> Iterator[ParsedScan]:
        inspection, reader, markers = self._inspection, self._cells, self._markers
        sources = [
            (
                source,
                inspection.clock(block, source.device),
                USUAL_MARKERS.union(*(markers.get(channel, ()) for channel in source.channels)),
            )
            for source in block.column_sets
        ]
        remarks = remarks_column(block.header.names)
        noted = inspection.coverage.remark_columns(block)
        for (line, row), stamp in zip(block.rows, block.stamps, strict=True):
            stated = remarked(row[remarks]) if remarks else None
            why = None if sources else f"the header on line {block.header.line} has no channel."
            for source, clock, any_marker in sources:
                try:
                    time_us = inspection.time_us(clock, stamp, "", line)
                except ValueError as error:
                    why = str(error)
                    continue
                if noted and not stated:
                    self._note(line, time_us, row, noted, source.channels)
                cells = [row[at] for at in source.columns]
                if not stated and (values := reader.all_good(cells, any_marker)):
                    yield ParsedScan(Scan(source.device, time_us, source.channels, values), line)
                    continue
                readings = [
                    reader.reading(line, channel, cell, markers[channel])
                    for channel, cell in zip(source.channels, cells, strict=True)
                ]
                scan = Scan.of(source.device, time_us, source.channels, readings)
                yield ParsedScan(_with_flags(scan, stated) if stated else scan, line)
            if why:
                self._summary.rejected.add(line, why)

    def _add_long_rows(self, block: RowBlock, long: LongColumns, sorter: ReadingSorter) -> None:
        inspection, reader = self._inspection, self._cells
        clocks = {device: inspection.clock(block, device) for device in self._channels}
        noted = inspection.coverage.remark_columns(block)
        matches_of = cache(partial(inspection.coverage.matches, long))
        for (line, row), stamp in zip(block.rows, block.stamps, strict=True):
            matches = matches_of(long.name_in(row))
            if not matches and not row[long.names[0]].strip():
                why = "it names no channel. Write the name on every row, in cells not merged."
                self._summary.rejected.add(line, why)
            quality = "" if long.quality is None else row[long.quality].strip()
            try:
                for at, match in matches:
                    cell = row[at]
                    device, channel = match.device, match.channel
                    time_us = inspection.time_us(clocks[device], stamp, channel, line)
                    if quality:
                        reason = "" if long.reason is None else row[long.reason]
                        # Keep the spaces around a reason, unless the file pads its other cells too.
                        reason = reason if quality in row else reason.strip()
                        value, flag = reader.qualified(line, channel, cell, quality, reason)
                    else:
                        found = reader.reading(line, channel, cell, self._markers[channel])
                        value, flag = (None, found) if isinstance(found, Flag) else (found, None)
                    sorter.add((time_us, device), (channel, value, flag, line))
                    if noted:
                        self._note(line, time_us, row, noted, (channel,))
            except ValueError as error:
                self._summary.rejected.add(line, str(error))

    def _note(
        self, line: int, time_us: int, row: list[str], columns: list[int], channels: tuple[str, ...]
    ) -> None:
        for at in columns:
            if at < len(row) and row[at]:
                self._notes.add(line, time_us, row[at], channels)

    def _scans(
        self, device: str, time_us: int, readings: list[LongReading]
    ) -> Iterator[ParsedScan]:
        """One scan, and a further one for each time that the file repeats a channel."""
        layers: list[dict[str, LongReading]] = [{each[0]: each for each in readings}]
        if len(layers[0]) < len(readings):
            layers = []
            seen: dict[str, int] = defaultdict(int)
            for each in readings:
                if seen[each[0]] == len(layers):
                    layers.append({})
                layers[seen[each[0]]][each[0]] = each
                seen[each[0]] += 1
        for layer in layers:
            names = tuple(sorted(layer, key=self._rank.__getitem__))
            if layer is layers[0]:
                names = self._channel_set(device, names)
            ordered = [layer.get(name) or (name, None, NO_ROW, 0) for name in names]
            _, values, flags, lines = zip(*ordered, strict=True)
            scan = Scan(device, time_us, names, values, flags if any(flags) else ())
            yield ParsedScan(scan, lines)

    def _channel_set(self, device: str, names: tuple[str, ...]) -> tuple[str, ...]:
        # Storage keeps every distinct set of channels, so limit the sets that random gaps make.
        known = self._channel_sets[device]
        if len(names) > 1 and names not in known:
            if len(known) >= MOST_CHANNEL_SETS:
                return self._channels[device]
            known.add(names)
        return names


def _with_flags(scan: Scan, stated: dict[str, Flag]) -> Scan:
    values, flags = [], []
    for channel, value, flag in scan.entries():
        given = stated.get(channel)
        values.append(None if given and given.quality is not Quality.SUSPECT else value)
        flags.append(given or flag)
    kept = tuple(flags) if any(flags) else ()
    return Scan(scan.device, scan.time_us, scan.channels, tuple(values), kept)
