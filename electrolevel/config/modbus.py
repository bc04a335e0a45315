"""Settings of the `modbus` driver."""

from collections.abc import Iterator
from typing import Literal, Self

from pydantic import Field, model_validator

from electrolevel.config.device import LONG_NO_VALUE, Channel
from electrolevel.config.fields import Interval, Mistakes, Name, Place, Settings, WholeNumber
from electrolevel.config.ports import WiredDevice

Order = Literal["ABCD", "CDAB", "BADC", "DCBA"]
"""The bytes as they come on the wire; A is the most significant."""

LAST_REGISTER = 65535
INTEGER_RANGES = {
    "int16": (-(2**15), 2**15 - 1),
    "uint16": (0, 2**16 - 1),
    "int32": (-(2**31), 2**31 - 1),
    "uint32": (0, 2**32 - 1),
}


class ModbusChannel(Channel):
    """One value in one or two registers."""

    address: WholeNumber = Field(alias="register", ge=0, le=LAST_REGISTER)
    type: Literal["int16", "uint16", "int32", "uint32", "float32"]
    order: Order | None = None
    table: Literal["holding", "input"] = "holding"

    @property
    def end(self) -> int:
        """The first register after it."""
        return self.address + (1 if self.type.endswith("16") else 2)

    def usual_markers(self) -> frozenset[float]:
        """The default no-value markers. -7999 is one only for floats, since it is a valid count."""
        if self.type == "float32":
            return super().usual_markers()
        return frozenset([LONG_NO_VALUE] if self.type == "int32" else [])

    def can_hold(self, value: float) -> bool:
        """Whether the channel's type has this number."""
        if self.type == "float32":
            return abs(value) < 3.4028235677973366e38
        low, high = INTEGER_RANGES[self.type]
        return low <= value <= high and value == int(value)

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.end - 1 > LAST_REGISTER:
            message = f"this {self.type} would end past register {LAST_REGISTER}. Correct it."
            raise Mistakes((("register",), message))
        for marker in self.no_value or ():
            if not self.can_hold(marker):
                message = f"{self.type} never gives {marker:.12g}. Correct it, or the type."
                raise Mistakes((("no_value",), message))
        return self


class Trigger(Settings):
    """A write that starts a measurement."""

    address: WholeNumber = Field(alias="register", ge=0, le=LAST_REGISTER)
    value: WholeNumber = Field(1, ge=0, le=65535)
    wait: Interval
    """From the unit's acknowledgement until its registers hold the new measurement."""


class ModbusDevice(WiredDevice):
    """One Modbus unit."""

    channels: dict[Name, ModbusChannel] = Field(min_length=1)  # type: ignore[assignment]
    unit_id: WholeNumber = Field(1, ge=0, le=255)
    framing: Literal["rtu", "ascii"] = "rtu"
    order: Order = "ABCD"
    merge_gap: int = Field(0, ge=0, le=123)
    """How many unused registers one request may cross."""
    max_registers: int = Field(125, ge=1, le=125)
    max_reply_delay: Interval | None = None
    """The longest that any reply can take. If given, the driver waits this long after a
    timeout, and sends no extra request to tell a late reply from a new one."""
    even_counts: bool = False
    """For a logger that takes an odd count to mean 16-bit integers."""
    trigger: Trigger | None = None

    @property
    def quiet_s(self) -> float:
        gap_s = max(3.5 * self.character_s, 0.00175) if self.protocol == "rtu" else 0.0
        return max(gap_s, self.request_delay.total_seconds())

    @property
    def protocol(self) -> Literal["tcp", "rtu", "ascii"]:
        """How its frames are wrapped."""
        return "tcp" if self.port.scheme == "tcp" else self.framing

    def line_settings(self) -> dict[str, object]:
        return super().line_settings() | {"framing": self.framing}

    def clash_with(self, other: WiredDevice) -> tuple[str, str] | None:
        if not isinstance(other, ModbusDevice) or other.unit_id != self.unit_id:
            return None
        deliberate = "unit_id" in self.model_fields_set & other.model_fields_set
        if deliberate or self._places().isdisjoint(other._places()):
            return None
        return "unit_id", 'Give each its "unit_id".'

    def _places(self) -> set[tuple[str, int]]:
        return {(channel.table, channel.address) for channel in self.channels.values()}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if found := [*self._line_mistakes(), *self._register_mistakes()]:
            raise Mistakes(*found)
        return self

    def _line_mistakes(self) -> Iterator[tuple[Place, str]]:
        if self.framing == "ascii" and self.port.scheme in ("tcp", "rtu+tcp"):
            message = "cannot be ascii on this port. For ASCII over TCP write socket://HOST:PORT."
            yield ("framing",), message
        if self.protocol == "rtu" and self.data_bits != 8:
            yield ("data_bits",), 'RTU needs 8 data bits. Correct it, or add "framing: ascii".'
        if self.protocol != "tcp" and self.unit_id == 0:
            yield ("unit_id",), "0 is the broadcast address, which no unit answers. Give its own."
        if self.max_reply_delay and self.max_reply_delay < self.timeout:
            yield ("max_reply_delay",), 'is shorter than "timeout". Make it longer.'

    def _register_mistakes(self) -> Iterator[tuple[Place, str]]:
        pairs = {
            (channel.table, channel.address): name
            for name, channel in self.channels.items()
            if channel.end - channel.address == 2
        }
        for name, channel in self.channels.items():
            if self.even_counts and (channel.address % 2 or channel.end % 2):
                yield (
                    ("channels", name, "register"),
                    'with "even_counts" a value has 32 bits and an even register. '
                    "Element X of a logger's array is at 2(X - 1).",
                )
        if pairs and self.max_registers < 2:
            yield ("max_registers",), "must be at least 2, since a 32-bit value is read whole."
        for (table, address), name in pairs.items():
            if before := pairs.get((table, address - 1)):
                yield (
                    ("channels", name, "register"),
                    f'is the second half of "{before}". A 32-bit value takes two registers, '
                    "so count in twos.",
                )
