"""A simulated Jewell tiltmeter."""

import math
from collections.abc import Mapping

from electrolevel.config.jewell import JewellDevice
from electrolevel.simulation.instruments.faults import AnyFault, Fault, Refuse
from electrolevel.simulation.instruments.responder import Read, ReceivedRequest, Responder
from electrolevel.simulation.instruments.text import with_checksum

_POLL = b"*9900XY\r\n"


class JewellResponder(Responder):
    """Answers as a tiltmeter: it echoes the command after its reply, and clips at its limit."""

    def __init__(self, devices: Mapping[str, JewellDevice], read: Read) -> None:
        ((self._name, self._device),) = devices.items()
        self._read = read

    def take(self, buffer: bytearray) -> ReceivedRequest | None:
        if (at := buffer.find(_POLL)) < 0:
            return None
        del buffer[: at + len(_POLL)]
        return ReceivedRequest(self._name, _POLL)

    def answer(self, request: ReceivedRequest, fault: AnyFault | None) -> bytes:
        device, values = self._device, self._read(self._name)
        fields = {channel.field: values[name] for name, channel in device.channels.items()}
        if isinstance(fault, Refuse) or not all(map(math.isfinite, fields.values())):
            return b"ERR\r\n" + _POLL
        limit = device.limit or math.inf
        x, y = (max(-limit, min(limit, fields.get(axis, 0.0))) for axis in ("x", "y"))
        celsius, unit = fields.get("temperature", 20.0), "M" if device.unit == "urad" else "D"
        transducers = f"A,{y:07.3f},{unit},N,A,{x:07.3f},{unit},E,C,{celsius:07.3f},C,T-N0000"
        line = {
            "SIM": f"${x:.3f},{y:.3f},{celsius:.3f},N0000",
            "XDR": with_checksum(f"$YXXDR,{transducers}", "nmea"),
            "ASH": f"$PASHS,XDR,{transducers}",
            "TCM": with_checksum(f"$P{y:07.3f}R{x:07.3f}", "nmea"),
        }[device.format]
        if fault is Fault.CORRUPT:
            line = line.replace(".", "0" if "*" in line else "?", 1)
        # The server cuts the last three bytes off a truncated reply.
        return line.encode() + b"\r\n" + (b"" if fault is Fault.TRUNCATED else _POLL)
