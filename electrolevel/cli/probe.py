"""The `probe` command, which shows a device's raw traffic and registers during commissioning."""

from __future__ import annotations

import contextlib
import re
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from electrolevel.cli.options import DEFAULT_SITE, Config
from electrolevel.cli.terminal import print_message, print_table
from electrolevel.errors import InputError, did_you_mean

if TYPE_CHECKING:
    from electrolevel.config import Site
    from electrolevel.config.device import Device
    from electrolevel.config.modbus import ModbusDevice
    from electrolevel.config.ports import WiredDevice

_MINIMAL_KEYS: dict[str, dict[str, Any]] = {
    "modbus": {"channels": {"value": {"register": 0, "type": "uint32"}}},
    "serial": {"request": "?", "reply": "(?P<value>.*)", "channels": {"value": {}}},
    "sdi12": {"channels": {"value": {"position": 1}}},
}


def _option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text)


def probe(
    name: Annotated[
        str | None, typer.Argument(metavar="[DEVICE]", help="By default, each in the site file.")
    ] = None,
    config: Config = DEFAULT_SITE,
    port: Annotated[str | None, _option("--port", "PORT", "Use this, and no site file.")] = None,
    driver: Annotated[str | None, _option("--driver", "NAME", "modbus, serial or sdi12.")] = None,
    keys: Annotated[
        list[str] | None, _option("--set", "KEY=VALUE", "With --port: a key, as in baud=19200.")
    ] = None,
    units: Annotated[str | None, _option("--units", "1-8,12", "Which of these answer?")] = None,
    register: Annotated[str | None, _option("--register", "N", "Decode this every way.")] = None,
    count: Annotated[int, typer.Option(min=1, max=125, help="Registers to read.")] = 2,
    input_table: Annotated[bool, typer.Option("--input", help="Read input registers.")] = False,
    request: Annotated[str | None, _option("--request", "TEXT", "Send this, as typed.")] = None,
) -> None:
    """Show a device's frames, a register in each decoding, which units answer, or a table."""
    from electrolevel.config import load_site
    from electrolevel.config.modbus import ModbusDevice
    from electrolevel.config.ports import WiredDevice
    from electrolevel.drivers.link import LinkError

    if (port and name) or (not port and (keys or driver)):
        raise InputError("Give either DEVICE, or --port with any --driver and --set.")
    site = None
    if port:
        devices = {port: _from_options(port, driver or ("serial" if request else "modbus"), keys)}
    else:
        site = load_site(config).site
        devices = _from_site(site, config, name)
    if site and units is None and register is None and request is None:
        worked = sum(_show_device(site, each) for each in devices) == len(devices)
    else:
        device, *others = devices.values()
        if others or not isinstance(device, WiredDevice):
            raise InputError("Name one device that has a port, or give --port.")
        try:
            if isinstance(device, ModbusDevice) and request is None:
                table = "input" if input_table else "holding"
                worked = _ask_modbus(device, units, table, _registers(register or "0", count))
            elif isinstance(device, ModbusDevice) or register is not None:
                raise InputError("--register is for Modbus, and --request for text. Remove it.")
            else:
                worked = _ask_text(device, units, request)
        except LinkError as error:
            print_message(f"{device.port}: {error.flag.reason}")
            worked = False
    raise typer.Exit(0 if worked else 1)


class _Frames(list[tuple[bool, bytes]]):
    """What went over the wire."""

    def note(self, sent: bool, data: bytes) -> None:
        self.append((sent, data))

    def show(self, device: Device) -> None:
        binary = getattr(device, "protocol", "ascii") != "ascii"
        for sent, group in groupby(self, key=lambda each: each[0]):
            pieces = [data for _, data in group]
            for data in pieces if sent else [b"".join(pieces)]:
                print(">" if sent else "<", data.hex(" ").upper() if binary else repr(data)[2:-1])
        self.clear()


def _from_options(port: str, driver: str, keys: list[str] | None) -> Device:
    from pydantic import TypeAdapter, ValidationError

    from electrolevel.config.drivers import AnyDevice
    from electrolevel.config.validation import mistakes_in

    if driver not in _MINIMAL_KEYS:
        raise InputError(
            f'--driver: cannot be "{driver}" with --port. Give modbus, serial or sdi12.'
        )
    pairs = dict(each.partition("=")[::2] for each in keys or ())
    given = {"timeout": "300ms"} | pairs | _MINIMAL_KEYS[driver] | {"driver": driver, "port": port}
    try:
        device: Device = TypeAdapter(AnyDevice).validate_python(given)
    except ValidationError as error:
        place, message = next(mistakes_in(error))
        option = "--port" if place == ("port",) else f"--set {'.'.join(map(str, place))}"
        raise InputError(f"{option}: {message}") from None
    return device


def _from_site(site: Site, config: Path, name: str | None) -> dict[str, Device]:
    devices = {n: each for n, each in site.devices.items() if each.polled}
    if not devices:
        raise InputError(f"{config}: has no device that is polled. Add one, or give --port.")
    if name and name not in devices:
        raise InputError(f'{config}: no polled device is "{name}".{did_you_mean(name, devices)}')
    return {name: devices[name]} if name else devices


def _show_device(site: Site, name: str) -> bool:
    from electrolevel.config.campbell import CampbellDevice

    if isinstance(device := site.devices[name], CampbellDevice):
        from electrolevel.cli.probe_logger import show_logger

        return show_logger(site, name, device)
    return _show_scan(name, device)


def _show_scan(name: str, device: Device) -> bool:
    from electrolevel.drivers import Bus

    print(f"{name} ({getattr(device, 'port', device.driver)})")
    if device.driver == "modbus" and getattr(device, "trigger", None):
        print("Not triggered, since that is a write: these values are its last measurement's.")
        device = device.model_copy(update={"trigger": None})
    frames = _Frames()
    with contextlib.closing(Bus(name, {name: device}, frames.note)) as bus:
        (scan,) = bus.poll(0)
    frames.show(device)
    rows = [(c, "" if f else str(v), f.reason if f else "") for c, v, f in scan.entries()]
    print_table(("channel", "value", "fault"), rows, "<>")
    for reason, times in bus.errors[name].items():
        print(f"{times} x {reason}")
    print()
    return not any(scan.flags)


def _ask_modbus(device: ModbusDevice, units: str | None, table: str, registers: range) -> bool:
    from electrolevel.drivers.probing import ORDERS, ask_units, decodings

    wanted = _unit_ids(units) if units else [device.unit_id]
    frames, found = _Frames(), []
    for unit, answered, result in ask_units(device, wanted, table, registers, frames.note):
        frames.show(device)
        if not isinstance(result, bytes):
            print(f"unit {unit}: {result.reason}")
        elif not units:
            for at in range(0, len(registers), 2):
                print(f"\nunit {unit}, {table} register {registers[at]} (0x{registers[at]:04X})")
                print_table(("type", *ORDERS), decodings(result[2 * at :]), "<>>>>")
        if answered and (units or isinstance(result, bytes)):
            found.append(str(unit))
    if units:
        print(f"Units that answer: {', '.join(found) or 'none'}")
    return bool(found)


def _ask_text(device: WiredDevice, units: str | None, request: str | None) -> bool:
    from electrolevel.config.sdi12 import Sdi12Device
    from electrolevel.config.serial_text import wire_text
    from electrolevel.drivers.probing import ask_text

    addresses = []
    if isinstance(device, Sdi12Device) and request is None:
        addresses = _addresses(units or "0-9")
    elif units:
        raise InputError("--units is for Modbus and SDI-12, and not with --request. Remove it.")
    try:
        requests = [f"{each}I!" for each in addresses] or [wire_text(request) if request else ""]
    except ValueError as error:
        raise InputError(f"--request: {error}") from None
    frames, received = _Frames(), b""
    for reply in ask_text(device, requests, frames.note):
        frames.show(device)
        received += reply
    if not addresses:
        if not received:
            print_message("Nothing came.")
        return bool(received)
    lines = [line.rpartition("!")[2] for line in received.decode("latin-1").splitlines()]
    found = [each for each in addresses if any(line.startswith(f"{each}1") for line in lines)]
    print(f"Units that answer: {', '.join(found) or 'none'}")
    return bool(found)


def _registers(first: str, count: int) -> range:
    with contextlib.suppress(ValueError):
        start = int(first, 16 if first.lower().startswith("0x") else 10)
        if 0 <= start <= 65536 - count:
            return range(start, start + count)
    raise InputError(f'--register: "{first}" is not a wire address. Give 0 to {65536 - count}.')


def _unit_ids(text: str) -> list[int]:
    units: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"([0-9]{1,3})(?:-([0-9]{1,3}))?", part.strip())
        if not match or not 1 <= int(match[1]) <= int(match[2] or match[1]) <= 255:
            raise InputError(f'--units: cannot be "{part}". Write 1-8,12, from 1 to 255.')
        units += range(int(match[1]), int(match[2] or match[1]) + 1)
    return list(dict.fromkeys(units))


def _addresses(text: str) -> list[str]:
    codes: list[int] = []
    for part in map(str.strip, text.split(",")):
        if not re.fullmatch(r"[0-9](-[0-9])?|[a-z](-[a-z])?|[A-Z](-[A-Z])?", part):
            raise InputError(f'--units: cannot be "{part}". Write SDI-12 addresses, as in 0-9,a-f.')
        first, last = sorted((ord(part[0]), ord(part[-1])))
        codes += range(first, last + 1)
    return list(map(chr, dict.fromkeys(codes)))
