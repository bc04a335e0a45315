"""All the simulated instruments of a site, and the controls that make them fail."""

import math
from collections import deque
from collections.abc import Callable, Mapping
from datetime import UTC, tzinfo
from time import monotonic
from typing import Self

from electrolevel.config.campbell import CampbellDevice
from electrolevel.config.device import Device
from electrolevel.config.drivers import sharing_a_port
from electrolevel.config.jewell import JewellDevice
from electrolevel.config.modbus import ModbusDevice
from electrolevel.config.ports import WiredDevice
from electrolevel.config.sdi12 import Sdi12Device
from electrolevel.config.serial_text import TextDevice
from electrolevel.errors import InputError
from electrolevel.simulation.instruments.campbell import Logger
from electrolevel.simulation.instruments.faults import AnyFault, Fault
from electrolevel.simulation.instruments.jewell import JewellResponder
from electrolevel.simulation.instruments.modbus import ModbusResponder
from electrolevel.simulation.instruments.responder import Read, ReceivedRequest, Responder
from electrolevel.simulation.instruments.sdi12 import Sdi12Responder
from electrolevel.simulation.instruments.server import PortServer
from electrolevel.simulation.instruments.text import Reply, TextResponder


class Instruments:
    """Serves every device that has a port or a `url`, there, for the length of a `with` block.

    `read` and `faults` are called from one thread for each port. `replies` gives the reply of a
    text device, where a line generated from its pattern will not do. `faults` chooses the fault for
    each request that has none injected. With `paced`, frames take their time at the baud rate.
    `zone` is that of a Campbell logger's clock, unless its device gives one.
    """

    def __init__(
        self,
        devices: Mapping[str, Device],
        read: Read,
        *,
        replies: Mapping[str, Reply] | None = None,
        faults: Callable[[ReceivedRequest], AnyFault | None] | None = None,
        paced: bool = False,
        zone: tzinfo = UTC,
    ) -> None:
        self.requests: deque[ReceivedRequest] = deque(maxlen=1000)
        """The latest requests, answered or not."""
        self._faults, self._paced = faults, paced
        self._buses = sharing_a_port(devices)
        self._bus_of = {name: at for at, bus in enumerate(self._buses) for name in bus}
        self._responders = [_responder(bus, read, replies or {}) for bus in self._buses]
        self._servers: dict[int, PortServer] = {}
        self.loggers: dict[str, Logger] = {}
        """The Campbell logger of each device that has one."""
        tables = {name: each for name, each in devices.items() if isinstance(each, CampbellDevice)}
        for address in {each.address for each in tables.values()}:
            sharing = {name: each for name, each in tables.items() if each.address == address}
            self.loggers |= dict.fromkeys(sharing, Logger(sharing, read, zone, self._choose_fault))
        self._injected = {name: deque[AnyFault | None]() for name in (*self._bus_of, *tables)}
        self._off: set[str] = set()
        self._sleeps_after_s: dict[str, float] = {}
        self._last_asked: dict[str, float] = {}

    def __enter__(self) -> Self:
        try:
            for name in (*self._bus_of, *self.loggers):
                self.plug_in(name)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        for name in self._bus_of:
            self.unplug(name)
        for logger in self.loggers.values():
            logger.end()

    def inject(self, device: str, *faults: AnyFault | None) -> None:
        """Apply one fault to each of the device's next replies. None leaves a reply intact."""
        self._injected[device].extend(faults)

    def switch_off(self, device: str) -> None:
        """Make the device silent, while the rest of its bus goes on."""
        self._off.add(device)

    def switch_on(self, device: str) -> None:
        """Undo `switch_off`."""
        self._off.discard(device)

    def sleep_after(self, device: str, idle_s: float) -> None:
        """Make the device sleep after this idle time. The request that wakes it gets no reply."""
        self._sleeps_after_s[device] = idle_s

    def unplug(self, device: str) -> None:
        """Take away the device's port, with everything on it."""
        if device in self.loggers:
            self.loggers[device].close()
        elif server := self._servers.pop(self._bus_of[device], None):
            server.close()

    def plug_in(self, device: str) -> None:
        """Undo `unplug`. A path leads to a new pseudo-terminal."""
        if device in self.loggers:
            self.loggers[device].open()
        elif (at := self._bus_of[device]) not in self._servers:
            arguments = self._buses[at][device], self._responders[at], self._choose_fault
            self._servers[at] = PortServer(*arguments, paced=self._paced)

    def _choose_fault(self, request: ReceivedRequest) -> AnyFault | None:
        name, now = request.device, monotonic()
        self.requests.append(request)
        idle_s = now - self._last_asked.get(name, -math.inf)
        self._last_asked[name] = now
        if name in self._off or idle_s > self._sleeps_after_s.get(name, math.inf):
            return Fault.SILENCE
        if self._injected[name]:
            return self._injected[name].popleft()
        return self._faults(request) if self._faults else None


def _responder(
    bus: Mapping[str, WiredDevice], read: Read, replies: Mapping[str, Reply]
) -> Responder:
    if units := {name: each for name, each in bus.items() if isinstance(each, ModbusDevice)}:
        return ModbusResponder(units, read)
    if sensors := {name: each for name, each in bus.items() if isinstance(each, Sdi12Device)}:
        return Sdi12Responder(sensors, read)
    if meters := {name: each for name, each in bus.items() if isinstance(each, JewellDevice)}:
        return JewellResponder(meters, read)
    if texts := {name: each for name, each in bus.items() if isinstance(each, TextDevice)}:
        return TextResponder(texts, read, replies)
    raise InputError(
        f"devices.{next(iter(bus))}: the simulator does not know its driver. Remove the device "
        "from the site file that you simulate."
    )
