"""The `jewell` driver: parses the four output formats of Jewell's digital tiltmeters."""

import re

from electrolevel.config.jewell import JewellDevice
from electrolevel.drivers.grammar import MISMATCH, Grammar, number, verified
from electrolevel.scans import Flag, Reading

_ERROR = Flag.bad("device reports an error")
_OFF_SCALE = Flag.bad("off scale")
_UNITS = {"D": "deg", "M": "urad"}

_X, _Y, _T = (rf"(?P<{name}> *[+-]? *\d*\.?\d+ *)" for name in ("x", "y", "temperature"))
_TRANSDUCERS = rf"A,{_Y},(?P<y_unit>[DM]),N,A,{_X},(?P<x_unit>[DM]),E,C,{_T},C,T-[\w ]+"
_PATTERNS = {
    "SIM": rf"\${_X},{_Y},{_T}, *\w+",
    "XDR": rf"\$YXXDR,{_TRANSDUCERS}",
    "ASH": rf"\$PASHS?,XDR,{_TRANSDUCERS}",
    "TCM": rf"\$P{_Y}R{_X}",
}
_WRONG_UNIT = {
    "deg": Flag.bad("reply is in urad, not deg"),
    "urad": Flag.bad("reply is in deg, not urad"),
}


class JewellGrammar(Grammar):
    """Parses a tiltmeter's replies. Only `request` is ever sent, so its settings never change."""

    request = "*9900XY\r\n"

    def __init__(self, device: JewellDevice) -> None:
        self._device = device
        self._pattern = re.compile(_PATTERNS[device.format], re.ASCII)

    def parse(self, line: str) -> list[Reading] | Flag:
        if line.startswith("ERR"):
            return _ERROR
        body = verified(line, "nmea" if self._device.format in ("XDR", "TCM") else None)
        if isinstance(body, Flag):
            return body
        if match := self._pattern.fullmatch(body):
            return [self._reading(name, match) for name in self._device.channels]
        return MISMATCH

    def _reading(self, name: str, match: re.Match[str]) -> Reading:
        device = self._device
        field = device.channels[name].field
        reading = number(match[field], device.markers(name))
        if field == "temperature" or isinstance(reading, Flag):
            return reading
        if device.unit and _UNITS[match[f"{field}_unit"]] != device.unit:
            return _WRONG_UNIT[device.unit]
        # An off-scale unit may give its limit as if it were a measurement.
        return _OFF_SCALE if device.limit and abs(reading) >= device.limit else reading
