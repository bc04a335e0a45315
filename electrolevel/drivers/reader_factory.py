"""Creates the reader for each device of a bus, according to its driver."""

from collections.abc import Mapping
from typing import TypeVar

from electrolevel.config.device import Device
from electrolevel.config.jewell import JewellDevice
from electrolevel.config.loopback import LoopbackDevice
from electrolevel.config.modbus import ModbusDevice
from electrolevel.config.sdi12 import Sdi12Device
from electrolevel.config.serial_text import TextDevice
from electrolevel.drivers.grammar import PatternGrammar
from electrolevel.drivers.jewell import JewellGrammar
from electrolevel.drivers.link import Link
from electrolevel.drivers.loopback import LoopbackReader
from electrolevel.drivers.plugin_adapter import PluginReader
from electrolevel.drivers.reader import Reader
from electrolevel.drivers.sdi12 import sdi12_readers
from electrolevel.drivers.text import text_readers

_Kind = TypeVar("_Kind", bound=Device)


def readers_for(devices: Mapping[str, Device], link: Link | None) -> dict[str, Reader]:
    """The readers of devices that share a port, or of one that needs none."""

    def of(kind: type[_Kind]) -> dict[str, _Kind]:
        # Compare exact types: a plugin's settings may subclass ours, yet need the plugin's reader.
        return {name: each for name, each in devices.items() if type(each) is kind}

    if link and (units := of(ModbusDevice)):
        from electrolevel.drivers.modbus import modbus_readers

        return modbus_readers(units, link)
    if link and (texts := of(TextDevice)):
        return text_readers(texts, PatternGrammar, link, TextDevice.by_request)
    if link and (tiltmeters := of(JewellDevice)):
        return text_readers(tiltmeters, JewellGrammar, link)
    if link and (sensors := of(Sdi12Device)):
        return sdi12_readers(sensors, link)
    if trials := of(LoopbackDevice):
        return {name: LoopbackReader(each) for name, each in trials.items()}
    return {name: PluginReader(name, each, link) for name, each in devices.items()}
