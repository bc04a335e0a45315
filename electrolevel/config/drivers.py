"""Picks each device's settings model by its `driver`, and checks for clashes between devices."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Annotated, Any

from pydantic import PlainValidator, SerializeAsAny, ValidationError, ValidationInfo

from electrolevel.config.campbell import CampbellDevice
from electrolevel.config.device import Device, FileDevice
from electrolevel.config.fields import Mistakes, Place
from electrolevel.config.jewell import JewellDevice
from electrolevel.config.loopback import LoopbackDevice
from electrolevel.config.modbus import ModbusDevice
from electrolevel.config.plugins import UnavailableDevice, fallback_keys, installed, reader_class
from electrolevel.config.ports import WiredDevice
from electrolevel.config.sdi12 import Sdi12Device
from electrolevel.config.serial_text import TextDevice
from electrolevel.config.validation import mistakes_in
from electrolevel.errors import did_you_mean

_BUILT_IN: dict[str, type[Device]] = {
    "modbus": ModbusDevice,
    "serial": TextDevice,
    "jewell": JewellDevice,
    "sdi12": Sdi12Device,
    "campbell": CampbellDevice,
    "loopback": LoopbackDevice,
    "file": FileDevice,
}


def _device(given: Any, info: ValidationInfo) -> Device:
    if isinstance(given, Device):
        return given
    if not isinstance(given, dict) or not isinstance(given.get("driver"), str):
        raise ValueError(f'"driver" is missing. Add one of: {", ".join(_BUILT_IN)}.')
    driver = given["driver"]
    if driver not in _BUILT_IN and driver not in installed():
        hint = did_you_mean(driver, [*_BUILT_IN, *installed()])
        raise Mistakes((("driver",), f'there is no driver "{driver}".{hint}'))
    try:
        if driver in _BUILT_IN:
            return _BUILT_IN[driver].model_validate(given, context=info.context)
        return _added_device(given, info)
    except ValidationError as error:
        raise Mistakes(*mistakes_in(error)) from None


def _added_device(given: dict[str, Any], info: ValidationInfo) -> Device:
    loaded = False
    try:
        model: type[Device] = reader_class(given["driver"]).settings
        loaded = True
        return model.model_validate(given, context=info.context)
    except (Exception, SystemExit) as error:
        if loaded and isinstance(error, ValidationError):
            raise
        return UnavailableDevice.model_validate(fallback_keys(given, error), context=info.context)


AnyDevice = Annotated[SerializeAsAny[Device], PlainValidator(_device)]


def mistakes_between(devices: Mapping[str, Device]) -> Iterator[tuple[Place, str]]:
    """What is wrong only when the devices are taken together. Places start at the device."""
    owners: dict[str, str] = {}
    for name, device in devices.items():
        for channel in device.channels:
            if owners.setdefault(channel, name) != name:
                yield (
                    (name, "channels", channel),
                    f'device "{owners[channel]}" has a channel of this name too. Rename one.',
                )
    for bus in sharing_a_port(devices):
        yield from _disagreements(bus)
        yield from _copied_devices(bus)


def sharing_a_port(devices: Mapping[str, Device]) -> list[dict[str, WiredDevice]]:
    """The devices that have a port, in one group for each port."""
    groups: dict[tuple[str, int], dict[str, WiredDevice]] = {}
    for name, device in devices.items():
        if isinstance(device, WiredDevice):
            groups.setdefault(device.port.identity(), {})[name] = device
    return list(groups.values())


def _disagreements(bus: Mapping[str, WiredDevice]) -> Iterator[tuple[Place, str]]:
    (first_name, first), *others = bus.items()
    theirs = {"port": f"{first.port.scheme}://"} | first.line_settings()
    for name, device in others:
        for key, value in ({"port": f"{device.port.scheme}://"} | device.line_settings()).items():
            if value != theirs[key]:
                yield (
                    (name, key),
                    f'has {key} {value}, but "{first_name}" on the same port has {theirs[key]}. '
                    "Make them equal, or use another port.",
                )
                break


def _copied_devices(bus: Mapping[str, WiredDevice]) -> Iterator[tuple[Place, str]]:
    # A block that was copied and not edited would log one instrument under two names.
    for (first_name, first), (name, device) in combinations(bus.items(), 2):
        if mistake := device.clash_with(first):
            key, remedy = mistake
            yield (name, key), f'would read the same values as "{first_name}". {remedy}'
