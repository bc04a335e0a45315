"""Turns a logger's records into scans."""

import math
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, tzinfo

from electrolevel.config import Site
from electrolevel.drivers.campbell import LoggerError
from electrolevel.drivers.grammar import number
from electrolevel.errors import did_you_mean
from electrolevel.importing.formats.campbell_json import Head
from electrolevel.importing.parsing.column_mapping import ColumnMapping, unguard
from electrolevel.scans import Flag, Scan
from electrolevel.times import to_us

NO_FIELD = Flag.missing("the table has no such field")


class Fields:
    """Which field of a table each of a device's channels reads. They are matched by name."""

    def __init__(self, site: Site, name: str, head: Head) -> None:
        device = site.devices[name]
        self.head = head
        self.position = {
            channel: at
            for each in ColumnMapping(site, name).column_sets(name, head.names)
            for channel, at in zip(each.channels, each.columns, strict=True)
        }
        """The place among the fields of each channel that has one."""
        self.units = {head.names[at]: head.units[at] for at in self.position.values()}
        self.lacking = {
            channel: settings.column or channel
            for channel, settings in device.channels.items()
            if channel not in self.position
        }
        self._name, self._channels = name, tuple(device.channels)
        self._markers = {channel: device.markers(channel) for channel in device.channels}
        self._any_marker = frozenset[float]().union(*self._markers.values())

    def describe_lacking(self) -> str:
        """A sentence on the first column that the table lacks."""
        first, *others = self.lacking.values()
        more = f", nor {len(others)} more" if others else ""
        return f'The table has no field "{first}"{more}.{did_you_mean(first, self.head.names)}'

    def scan(self, time_us: int, cells: Sequence[str]) -> Scan:
        """One record's readings."""
        if not self.lacking:
            with suppress(ValueError):
                values = tuple([float(cells[at]) for at in self.position.values()])
                if math.isfinite(sum(values)) and self._any_marker.isdisjoint(values):
                    return Scan(self._name, time_us, self._channels, values)
        readings = (
            number(unguard(cells[self.position[channel]]), markers)
            if channel in self.position
            else NO_FIELD
            for channel, markers in self._markers.items()
        )
        return Scan.of(self._name, time_us, self._channels, readings)


def instants_of(moment: datetime, zone: tzinfo) -> tuple[int, int]:
    """What a logger's time means before and after a change of the clocks; mostly the same."""
    zone = moment.tzinfo or zone
    return to_us(moment.replace(tzinfo=zone)), to_us(moment.replace(tzinfo=zone, fold=1))


def record_time_us(moment: datetime, zone: tzinfo, previous_us: int | None) -> int:
    """A record's time. In an hour that happened twice, the record before it settles which."""
    first_us, second_us = instants_of(moment, zone)
    if first_us > second_us:
        # Every record of the summer would be stored an hour out, so they wait on the logger.
        raise LoggerError(
            "the logger ignores summer time",
            f"It has a record at {moment}, which never happened in {zone}. "
            f'Give the device its offset, as in "timezone: {moment.replace(tzinfo=zone):%z}".',
        )
    return second_us if previous_us is not None and first_us <= previous_us else first_us
