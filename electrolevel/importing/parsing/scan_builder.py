"""Makes scans of a surveyed file's rows, wide or long."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from typing import NamedTuple

from electrolevel.importing.parsing.cells import CellReader, remarked
from electrolevel.importing.parsing.column_mapping import remarks_column
from electrolevel.importing.parsing.header import LongColumns
from electrolevel.importing.parsing.inspection import Progress, Survey
from electrolevel.importing.parsing.long_format import Gathered, Gathering
from electrolevel.importing.parsing.row_blocks import Block
from electrolevel.importing.summary import Summary
from electrolevel.scans import Flag, Quality, Scan

MOST_CHANNEL_SETS = 256
NO_ROW = Flag.missing("no row in the file")


class Offer(NamedTuple):
    """A scan, and the line that it is from or that each of its readings is from."""

    scan: Scan
    lines: int | tuple[int, ...]

    def line_of(self, position: int) -> int:
        """The line of one reading."""
        return self.lines if isinstance(self.lines, int) else self.lines[position]


class Offers:
    """The scans of one file. What cannot be read is entered in the summary."""

    def __init__(self, survey: Survey, summary: Summary, progress: Progress) -> None:
        self._survey = survey
        self._summary = summary
        self._progress = progress
        self._cells = CellReader(survey.numbers, summary.unreadable)
        devices = survey.site.devices
        self._channels = {
            name: tuple(filter(found.__contains__, devices[name].channels))
            for name, found in survey.channels.items()
        }
        self._markers = {
            channel: devices[name].markers(channel)
            for name, channels in self._channels.items()
            for channel in channels
        }
        self._rank = {channel: at for at, channel in enumerate(self._markers)}
        self._channel_sets: dict[str, set[tuple[str, ...]]] = defaultdict(set)

    def __iter__(self) -> Iterator[Offer]:
        with ExitStack() as stack:
            gathering = Gathering(stack)
            for block in self._survey.blocks("reading", self._summary):
                if block.header.long:
                    self._gather(block, block.header.long, gathering)
                else:
                    yield from self._wide(block)
            done = 0
            for count, ((time_us, device), readings) in enumerate(gathering.groups()):
                yield from self._scans(device, time_us, readings)
                done += len(readings)
                if not count % 100:
                    self._progress("storing", done / gathering.count)

    def _wide(self, block: Block) -> Iterator[Offer]:
        survey, reader, markers = self._survey, self._cells, self._markers
        feeds = [
            (
                feed,
                survey.clock(block, feed.device),
                frozenset().union(*(markers.get(channel, ()) for channel in feed.channels)),
            )
            for feed in block.feeds
        ]
        remarks = remarks_column(block.header.names)
        for (line, row), stamp in zip(block.rows, block.stamps, strict=True):
            stated = remarked(row[remarks]) if remarks else None
            refusal = None if feeds else f"the header on line {block.header.line} has no channel."
            for feed, clock, any_marker in feeds:
                try:
                    time_us = survey.time_us(clock, stamp, "", line)
                except ValueError as error:
                    refusal = str(error)
                    continue
                cells = [row[at] for at in feed.columns]
                if not stated and (values := reader.all_good(cells, any_marker)):
                    yield Offer(Scan(feed.device, time_us, feed.channels, values), line)
                    continue
                readings = [
                    reader.reading(line, channel, cell, markers[channel])
                    for channel, cell in zip(feed.channels, cells, strict=True)
                ]
                scan = Scan.of(feed.device, time_us, feed.channels, readings)
                yield Offer(_with_flags(scan, stated) if stated else scan, line)
            if refusal:
                self._summary.rejected.add(line, refusal)

    def _gather(self, block: Block, long: LongColumns, gathering: Gathering) -> None:
        survey, reader = self._survey, self._cells
        clocks = {device: survey.clock(block, device) for device in self._channels}
        for (line, row), stamp in zip(block.rows, block.stamps, strict=True):
            claims = survey.named(row[long.channel], long.quality is not None)
            if not claims and not row[long.channel].strip():
                self._summary.rejected.add(line, "it names no channel.")
            cell = row[long.value]
            quality = "" if long.quality is None else row[long.quality].strip()
            try:
                for claim in claims:
                    device, channel = claim.device, claim.channel
                    time_us = survey.time_us(clocks[device], stamp, channel, line)
                    if quality:
                        reason = "" if long.reason is None else row[long.reason]
                        # Spaces in a reason are its own, unless the other cells have them too.
                        reason = reason if quality in row else reason.strip()
                        value, flag = reader.qualified(line, channel, cell, quality, reason)
                    else:
                        found = reader.reading(line, channel, cell, self._markers[channel])
                        value, flag = (None, found) if isinstance(found, Flag) else (found, None)
                    gathering.add((time_us, device), (channel, value, flag, line))
            except ValueError as error:
                self._summary.rejected.add(line, str(error))

    def _scans(self, device: str, time_us: int, readings: list[Gathered]) -> Iterator[Offer]:
        """One scan, and a further one for each time that the file repeats a channel."""
        layers: list[dict[str, Gathered]] = [{each[0]: each for each in readings}]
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
            yield Offer(Scan(device, time_us, names, values, flags if any(flags) else ()), lines)

    def _channel_set(self, device: str, names: tuple[str, ...]) -> tuple[str, ...]:
        # Storage keeps each set of channels for ever, and scattered gaps make endless sets.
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
