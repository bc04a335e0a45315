"""Questions a typed reading that is out of range, or far from what its channel last read."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from electrolevel.amending.editor import Editor
from electrolevel.analysis.arrays import FloatArray, IntArray
from electrolevel.analysis.calibration import from_radians
from electrolevel.config import Site
from electrolevel.config.sensors import Calibration
from electrolevel.storage import Store
from electrolevel.times import LATEST, to_us

_SCANS_LOOKED_AT, _TIMES_THE_USUAL_CHANGE = 12, 6
# A change up to these is never questioned. On a slab, 0.3 mrad at one sensor adds about 3 mm.
_PLAUSIBLE_RAD = 3e-4
_PLAUSIBLE_OF_GAUGES = {"m": 5.0, "mm": 10.0, "degC": 20.0}


@dataclass(frozen=True)
class LastReading:
    """A channel's newest value before some time."""

    time_us: int
    value: float


def last_reading(store: Store, channel: str, before_us: int = LATEST) -> LastReading | None:
    """The newest value among a channel's last few scans."""
    times_us, values = _recent(store, channel, before_us)
    return LastReading(int(times_us[-1]), float(values[-1])) if len(values) else None


def doubts_about(editor: Editor, time_us: int, values: Mapping[str, float]) -> dict[str, str]:
    """A sentence for each channel whose value is implausible."""
    found = {
        name: next(_doubts(editor, name, time_us, value), "") for name, value in values.items()
    }
    return {channel: doubt for channel, doubt in found.items() if doubt}


def _doubts(editor: Editor, channel: str, time_us: int, value: float) -> Iterator[str]:
    say, store = editor.say, editor.store
    times_us, values = _recent(store, channel, time_us)
    if not len(values) and (later := store.scans.extent([channel], (time_us + 1, LATEST))):
        times_us, values = _recent(store, channel, later[0] + 1)
        times_us, values = times_us[times_us > time_us], values[times_us > time_us]
    ranges, plausible = _limits(editor.site, channel, time_us, values[-1] if len(values) else value)
    named = {"channel": channel, "value": editor.value(value)}
    for low, high in ranges:
        if not low <= value <= high:
            limits = {"low": say.number(low), "high": say.number(high)}
            yield say(
                "{channel}: {value} is outside its range, {low} to {high}.", **named, **limits
            )
    if len(values):
        usual = float(np.median(abs(np.diff(values)))) if len(values) > 2 else 0.0
        # Of a channel that nothing reads, only the size of its values is known.
        plausible = abs(values[-1]) / 2 if plausible is None else plausible
        if abs(value - values[-1]) > max(plausible, _TIMES_THE_USUAL_CHANGE * usual):
            near = {"near": editor.value(float(values[-1])), "time": editor.when(int(times_us[-1]))}
            yield say(
                "{channel}: {value} is far from {near}, which it read at {time}.", **named, **near
            )


def _recent(store: Store, channel: str, before_us: int) -> tuple[IntArray, FloatArray]:
    found = store.scans.read([channel], (before_us, before_us), _SCANS_LOOKED_AT)
    known = np.isfinite(found.values[:, 0])
    return found.times_us[known], found.values[known, 0]


def _limits(
    site: Site, channel: str, time_us: int, near: float
) -> tuple[list[tuple[float, float]], float | None]:
    """The ranges that a raw reading should be in, and the change of it that is always plausible."""
    for name, gauge in site.gauges.items():
        if (gauge.channel or name) == channel and gauge.factor:
            low, high = sorted((each - gauge.offset) / gauge.factor for each in gauge.possible)
            return [(low, high)], _PLAUSIBLE_OF_GAUGES[gauge.unit] / abs(gauge.factor)
    for name, sensor in site.sensors.items():
        if channel in site.channels_of(name):
            changes = sorted(sensor.changes, key=lambda each: each.at)
            stages: list[Calibration] = [sensor, *(c for c in changes if to_us(c.at) <= time_us)]
            curve = [each.coefficients for each in stages if each.coefficients][-1]
            unit = [each.unit for each in stages if each.unit][-1]
            linear = [each.linear_range for each in stages if each.linear_range][-1:]
            slope = abs(float(polyval(near, polyder(curve))))
            ranges = [each for each in (site.checks_of(name).range, *linear) if each]
            return ranges, float(from_radians(_PLAUSIBLE_RAD, unit)) / slope if slope else None
    return [], None
