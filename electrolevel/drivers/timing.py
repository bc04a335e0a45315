"""Estimates how long a scan takes when every device answers at once and nothing goes wrong."""

import math
from collections.abc import Iterable

from electrolevel.config.device import Device
from electrolevel.config.jewell import JewellDevice
from electrolevel.config.modbus import ModbusDevice
from electrolevel.config.ports import WiredDevice
from electrolevel.config.sdi12 import Sdi12Device
from electrolevel.config.serial_text import TextDevice
from electrolevel.drivers.sdi12 import BREAK_S, MARKING_S, SENSOR_CHARACTER_S

_JEWELL_REPLY_BYTES = {"SIM": 28, "XDR": 59, "ASH": 60, "TCM": 22}
_JEWELL_REQUEST_BYTES = 9
_BYTES_PER_NUMBER = 9
_SDI12_VALUES_PER_REPLY = 3


def scan_s(devices: Iterable[Device]) -> float:
    """The time of one scan of these devices on one bus. Waits after triggers overlap."""
    devices = list(devices)
    total_s = sum(each.samples * sample_s(each) for each in devices)
    triggered = [(d, d.trigger) for d in devices if isinstance(d, ModbusDevice) and d.trigger]
    for turn in range(max((device.samples for device, _ in triggered), default=0)):
        total_s += max(t.wait.total_seconds() for d, t in triggered if d.samples > turn)
    return total_s


def sample_s(device: Device) -> float:
    """For how long one sample of a device holds the bus."""
    if isinstance(device, ModbusDevice):
        return _modbus_s(device)
    if isinstance(device, Sdi12Device):
        return _sdi12_s(device)
    if not isinstance(device, WiredDevice):
        return 0.0
    if isinstance(device, JewellDevice):
        size = 2 * _JEWELL_REQUEST_BYTES + _JEWELL_REPLY_BYTES[device.format]
    elif isinstance(device, TextDevice):
        parts = device.by_request()
        size = sum(len(p.request) + _BYTES_PER_NUMBER * p.pattern.groups + 2 for p in parts)
        return _exchanges_s(device, len(parts), size)
    else:
        size = _BYTES_PER_NUMBER * (1 + len(device.channels))
    return _exchanges_s(device, 1, size)


def _exchanges_s(device: WiredDevice, exchanges: int, size: int) -> float:
    return exchanges * device.quiet_s + (size + 3.5 * exchanges) * device.character_s


def _modbus_s(device: ModbusDevice) -> float:
    from electrolevel.drivers.modbus.blocks import plan_blocks
    from electrolevel.drivers.modbus.framing import FRAMINGS, WRITE, Request

    requests = [block.request for block in plan_blocks(device)]
    requests += [Request(WRITE, 0, 1)] * bool(device.trigger)
    if device.protocol == "tcp":
        return len(requests) * device.quiet_s
    size = sum(map(FRAMINGS[device.protocol]().wire_bytes, requests))
    return _exchanges_s(device, len(requests), size)


def _sdi12_s(device: Sdi12Device) -> float:
    values = max(channel.position for channel in device.channels.values())
    pages = math.ceil(values / _SDI12_VALUES_PER_REPLY)
    size = len(device.command) + 10 + pages * (7 + 3 * device.crc) + values * _BYTES_PER_NUMBER
    waking_s = (1 + pages) * (BREAK_S + MARKING_S + device.quiet_s)
    return waking_s + size * SENSOR_CHARACTER_S + device.measure_time.total_seconds()
