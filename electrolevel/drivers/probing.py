"""One-off requests for the `probe` command, used in commissioning. None writes to a device."""

import struct
import threading
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from functools import partial
from time import monotonic

import numpy as np

from electrolevel.config.modbus import ModbusDevice
from electrolevel.config.ports import WiredDevice
from electrolevel.config.sdi12 import Sdi12Device
from electrolevel.drivers.lines import LONGEST_LINE
from electrolevel.drivers.link import Link, LinkError, NonRetryableError, Trace, retry
from electrolevel.drivers.modbus.client import Client, ExceptionReply, ModbusPort
from electrolevel.drivers.modbus.framing import FRAMINGS, HOLDING, INPUT, Request
from electrolevel.drivers.sdi12 import BREAK_S, MARKING_S
from electrolevel.scans import Flag

ORDERS = ("ABCD", "CDAB", "BADC", "DCBA")
_TYPES = {"float32": ">f", "int32": ">i", "uint32": ">I", "int16": ">h", "uint16": ">H"}


def ask_units(
    device: ModbusDevice, units: Iterable[int], table: str, registers: range, trace: Trace | None
) -> Iterator[tuple[int, bool, bytes | Flag]]:
    """For each unit: whether it answered, and its registers or why there are none.

    Raises LinkError if the port cannot be opened.
    """
    request = Request(INPUT if table == "input" else HOLDING, registers.start, len(registers))
    with closing(Link(device, threading.Event(), trace)) as link:
        port = ModbusPort(link, FRAMINGS[device.protocol]())
        for unit in units:
            client = Client(device.model_copy(update={"unit_id": unit}), port, Counter())
            ask = partial(_fetch, client, request, next(port.request_ids))
            try:
                yield unit, True, retry(ask, device.retries, Counter())
            except ExceptionReply as exception:
                yield unit, True, exception.flag
            except NonRetryableError:
                raise
            except LinkError as error:
                yield unit, False, error.flag


def _fetch(client: Client, request: Request, request_id: int) -> bytes:
    client.synchronise(request, request_id, lambda: [request])
    return client.fetch(request, request_id, 0)


def decodings(data: bytes) -> Iterator[list[str]]:
    """For each type that fits, its name and what the first registers mean in each of ORDERS."""
    for name, form in _TYPES.items():
        letters = "ABCD"[: struct.calcsize(form)]
        if len(data) >= len(letters):
            orders = ([each for each in order if each in letters] for order in ORDERS)
            packed = (bytes(data[order.index(each)] for each in letters) for order in orders)
            values = (struct.unpack(form, each)[0] for each in packed)
            yield [name, *(str(np.float32(v) if name == "float32" else v) for v in values)]


def ask_text(device: WiredDevice, requests: Iterable[str], trace: Trace | None) -> Iterator[bytes]:
    """All that comes within the timeout of each request. An empty request only listens."""
    with closing(Link(device, threading.Event(), trace)) as link:
        for request in requests:
            link.clear(device.quiet_s if request else 0, device)
            if isinstance(device, Sdi12Device) and device.interface == "uart":
                link.send_break(BREAK_S, MARKING_S)
            deadline, received = monotonic() + device.timeout.total_seconds(), b""
            if request:
                link.write(request.encode("latin-1"), deadline)
            with suppress(LinkError):
                while len(received) < LONGEST_LINE and (data := link.read(deadline)):
                    received += data
                    deadline += len(data) * device.character_s
            yield received
