"""Tables with a column for each channel or sensor. What is not good is said in `remarks`."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from datetime import datetime, tzinfo
from itertools import groupby
from typing import Any, cast

from electrolevel.errors import InputError
from electrolevel.exporting.columns import Cell, Export, Row
from electrolevel.exporting.profile_columns import SEQUENTIAL
from electrolevel.scans import Quality
from electrolevel.times import from_us

_POINT = "time", "section", "sensor", "x_m", "deflection_mm", "quality", "reason", "outdated"


def widened(long: Export, names: Sequence[str], unit: str = "") -> Export:
    """Readings or rotations with a row for each time, and a column for each of these names.

    A bad number is left out, and a last column says what is not good.
    """
    column_of = {name: at for at, name in enumerate(names)}

    def rows() -> Iterator[Row]:
        # Two times of one zone are equal if they read the same, as in a repeated hour.
        for _, grouped in groupby(long.rows, lambda row: cast(datetime, row[0]).timestamp()):
            cells: list[Cell] = [None] * len(names)
            said: dict[str, None] = {}
            for time, name, value, quality, reason, *rest in grouped:  # noqa: B007
                if name in column_of and quality != Quality.BAD and value is not None:
                    cells[column_of[str(name)]] = value
                if quality != Quality.GOOD:
                    said[f"{name} {quality}: {reason}"] = None
                if rest and rest[-1]:
                    said["outdated"] = None
            yield time, *cells, " | ".join(said)

    time, remarks = _headings(["time", "remarks"], names)
    return Export((time, *names, remarks), rows(), instruments=dict.fromkeys(names, unit))


def widened_profiles(long: Export, names: Sequence[str], zone: tzinfo) -> Export:
    """A row for each time and section, with the sequential deflection at each of these sensors.

    A row is good only if all its points are, counting an end that has no sensor.
    """
    column_of = {name: at for at, name in enumerate(names)}

    def points() -> Iterator[tuple[Any, ...]]:
        assert long.batches is not None
        for batch in long.batches:
            chosen = batch["method"] == SEQUENTIAL
            columns = batch | {"time": batch["time"].astype("int64")}
            yield from zip(*(columns[name][chosen].tolist() for name in _POINT), strict=True)

    def rows() -> Iterator[Row]:
        for (time_us, section), grouped in groupby(points(), lambda point: point[:2]):
            cells: list[Cell] = [None] * len(names)
            places: dict[tuple[str, str], list[str]] = defaultdict(list)
            for _, _, sensor, x_m, deflection_mm, quality, reason, outdated in grouped:  # noqa: B007
                if sensor in column_of and quality != Quality.MISSING:
                    cells[column_of[sensor]] = None if math.isnan(deflection_mm) else deflection_mm
                places[quality, reason].append(sensor or f"{x_m:g} m")
            qualities = {quality for quality, _ in places}
            overall = qualities.pop() if len(qualities) == 1 else Quality.SUSPECT
            remarks = [
                f"{', '.join(where)} " * (len(places) > 1)
                + f"{quality}: {reason}".removesuffix(": ")
                for (quality, reason), where in places.items()
                if quality != Quality.GOOD
            ]
            said = " | ".join(remarks + ["outdated"] * outdated)
            yield from_us(time_us, zone), section, *cells, overall, outdated, said

    time, section, *last = _headings(["time", "section", "quality", "outdated", "remarks"], names)
    return Export((time, section, *names, *last), rows(), instruments=dict.fromkeys(names, "mm"))


def _headings(own: list[str], names: Collection[str]) -> Iterator[str]:
    """The table's own headings. One that a channel or sensor has taken gets an underscore."""
    if "time" in names:
        raise InputError('--wide: "time" cannot head two columns. Leave out --wide.')
    for heading in own:
        free = heading
        while free in names:
            free += "_"
        yield free
