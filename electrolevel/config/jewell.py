"""Settings of the `jewell` driver, for Jewell (Applied Geomechanics) digital tiltmeters."""

from datetime import timedelta
from typing import Literal, Self

from pydantic import Field, model_validator

from electrolevel.config.device import Channel
from electrolevel.config.fields import Interval, Mistakes, Name, Place, Positive
from electrolevel.config.ports import WiredDevice


class JewellChannel(Channel):
    """One axis, or the temperature."""

    field: Literal["x", "y", "temperature"]


class JewellDevice(WiredDevice):
    """One tiltmeter, alone on its port."""

    channels: dict[Name, JewellChannel] = Field(min_length=1)  # type: ignore[assignment]
    timeout: Interval = timedelta(seconds=3)
    """A unit that is set to average 1,000 samples takes about 2.2 s."""
    format: Literal["SIM", "XDR", "ASH", "TCM"]
    unit: Literal["deg", "urad"] | None = None
    """What XDR and ASH replies must say that they are in."""
    limit: Positive | None = None
    """The tilt, either way, from which it is off scale."""

    def clash_with(self, other: WiredDevice) -> tuple[str, str] | None:
        return ("port", "Give each its own port.") if isinstance(other, JewellDevice) else None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        found: list[tuple[Place, str]] = list(self.text_mistakes())
        if self.format in ("XDR", "ASH"):
            if not self.unit:
                found.append((("format",), 'needs "unit". Add deg or urad, as the device is set.'))
        elif self.unit:
            message = f"{self.format} replies name no unit, so it cannot be checked. Remove it."
            found.append((("unit",), message))
        for name, channel in self.channels.items():
            if self.format == "TCM" and channel.field == "temperature":
                message = "TCM replies have no temperature. Remove the channel."
                found.append((("channels", name, "field"), message))
        if found:
            raise Mistakes(*found)
        return self
