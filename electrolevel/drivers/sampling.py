"""Combines several samples of a device into one scan, by taking each channel's median."""

from collections import Counter
from collections.abc import Sequence
from statistics import median_low

from electrolevel.scans import Flag, Reading


def median_of(samples: Sequence[list[Reading]]) -> list[Reading]:
    """Each channel's lower median if most of its samples are numbers, else its commonest flag."""
    return samples[0] if len(samples) == 1 else list(map(_median, zip(*samples, strict=True)))


def _median(readings: Sequence[Reading]) -> Reading:
    numbers = [each for each in readings if not isinstance(each, Flag)]
    if 2 * len(numbers) > len(readings):
        return median_low(numbers)
    return Counter(each for each in readings if isinstance(each, Flag)).most_common(1)[0][0]
