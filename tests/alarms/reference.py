"""A plain model of structural alarms. It shares no code with the product, and keeps no state.

The section is 100 m long and is fitted by a polynomial of degree 0, so its largest deflection is
100 m times the mean rotation of the sensors that work.
"""

from dataclasses import dataclass, field

HYSTERESIS = 0.9


@dataclass
class Episode:
    raised: int
    level: int = 0
    highest: int = 0
    peak: float = 0.0
    cleared: int | None = None
    closed: bool = False
    lost: frozenset = frozenset()
    stays: list = field(default_factory=list)
    """For each stay beyond a limit: the limit's number, and the hours of its values."""


def rotations_mrad(readings, factors, excluded_from):
    """For each hour, the rotation of each sensor that was scanned; None where it does not work."""
    return {
        hour: {
            sensor: None
            if raw is None or hour >= excluded_from.get(sensor, float("inf"))
            else 1000 * raw * factors[sensor]
            for sensor, raw in row.items()
        }
        for hour, row in sorted(readings.items())
    }


def deflections(rotations):
    """Rows of hour, deflection in mm or None, and working sensors."""
    for hour, row in rotations.items():
        working = {sensor: value for sensor, value in row.items() if value is not None}
        mean = sum(working.values()) / len(working) if len(working) >= 2 else None
        yield hour, None if mean is None else 100 * abs(mean), frozenset(working)


def of_sensor(rotations, sensor):
    """The same rows for the size of one sensor's rotation."""
    for hour, row in rotations.items():
        if sensor in row:
            value = row[sensor]
            yield (
                hour,
                *((None, frozenset()) if value is None else (abs(value), frozenset([sensor]))),
            )


def episodes(rows, limits, persistence, closed_after=()):
    """Every episode in these rows. `closed_after` has the hour and level of each closing."""
    found, current, level = [], None, 0
    witnesses, peak, runs = frozenset(), 0.0, {}
    for hour, value, working in rows:
        lost = witnesses - working
        if value is not None:
            peak = max(peak, value)
            if value >= limits[0] * (HYSTERESIS if level else 1):
                witnesses |= working
            for number, limit in enumerate(limits, start=1):
                if number > level:
                    goes_on = value >= limit or (lost and number in runs)
                elif value < limit * HYSTERESIS and lost:
                    continue
                else:
                    goes_on = value < limit * HYSTERESIS
                if goes_on:
                    runs.setdefault(number, hour)
                else:
                    runs.pop(number, None)
            ripe = [number for number, since in runs.items() if hour - since >= persistence]
            up = [number for number in ripe if number > level]
            down = [number - 1 for number in ripe if number <= level and not lost]
            new = max(up) if up else min(down, default=level)
            for number in range(min(level, new) + 1, max(level, new) + 1):
                runs.pop(number, None)
            if new and current is None:
                found.append(current := Episode(hour))
            if current:
                current.stays += [(number, []) for number in range(level + 1, new + 1)]
                for number in range(1, new + 1):
                    if value >= limits[number - 1] * HYSTERESIS:
                        [h for n, h in current.stays if n == number][-1].append(hour)
                current.level, current.peak = new or current.level, peak
                current.highest = max(current.highest, new)
            level = new
        if current:
            current.lost = lost
            seen = any(at == hour and current.highest <= top for at, top in closed_after)
            current.closed = bool(level and lost and seen)
            if not level or current.closed:
                current.cleared, current, level = hour, None, 0
                runs = {} if found[-1].closed else runs
        if not level and not runs:
            witnesses, peak = frozenset(), 0.0
    return found
