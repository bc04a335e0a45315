"""Runs a driver from another package, and turns its exceptions and invalid values into flags."""

import logging
from decimal import Decimal
from numbers import Real

from electrolevel.config.device import Device
from electrolevel.config.plugins import UnavailableDevice, reader_class
from electrolevel.config.ports import WiredDevice
from electrolevel.drivers.link import Link, LinkError, retry
from electrolevel.drivers.plugin import Driver, Wire
from electrolevel.drivers.reader import Reader
from electrolevel.scans import NOT_A_NUMBER, Flag, Quality, Reading, screen

_log = logging.getLogger(__name__)

_UNAVAILABLE = Flag.missing("driver cannot be loaded")
_FAILED = Flag.missing("driver failed")
_WRONG_COUNT = Flag.bad("driver gave the wrong number of values")


class PluginReader(Reader):
    """Reads one device through a plugin driver."""

    def __init__(self, name: str, device: Device, link: Link | None) -> None:
        super().__init__()
        self._name, self._device, self._link = name, device, link
        self._driver: Driver | None = None
        self._logged: set[type[BaseException]] = set()
        if isinstance(device, UnavailableDevice):
            _log.error("%s: its driver cannot be loaded: %s", name, device.problem)

    def read(self) -> list[Reading]:
        device, link = self._device, self._link
        retries = link.retries(device) if link and isinstance(device, WiredDevice) else 0
        self.answered = False
        try:
            readings = retry(self._ask, retries, self.errors)
        except LinkError as error:
            return [error.flag] * len(device.channels)
        self.answered = True
        return readings

    def _ask(self) -> list[Reading]:
        device, link = self._device, self._link
        if isinstance(device, UnavailableDevice):
            raise LinkError(_UNAVAILABLE)
        wire = Wire(link, device) if link and isinstance(device, WiredDevice) else None
        try:
            if self._driver is None:
                self._driver = reader_class(device.driver)(device)
            values = self._driver.read(wire)
            # Walking a dict or bytes would give numbers that are not readings.
            if isinstance(values, dict | set | str | bytes | bytearray):
                raise TypeError("read() must return a list")
            if len(values) != len(device.channels):
                raise LinkError(_WRONG_COUNT)
            return list(map(_reading, values, map(device.markers, device.channels)))
        except LinkError:
            raise
        except (Exception, SystemExit) as error:
            if type(error) not in self._logged:
                self._logged.add(type(error))
                _log.exception("%s: its driver failed", self._name)
            raise LinkError(_FAILED) from None


def _reading(value: object, markers: frozenset[float]) -> Reading:
    if isinstance(value, Flag):
        kind = Flag.missing if value.quality == Quality.MISSING else Flag.bad
        return kind(str(value.reason))
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        return screen(float(value), markers)
    return NOT_A_NUMBER
