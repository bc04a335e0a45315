"""Puts field notes on charts against time."""

from collections.abc import Iterable, Sequence

import numpy as np

from electrolevel.amending.notes import Note
from electrolevel.charts.chart import Chart
from electrolevel.times import DAY_US


def mark_notes(charts: Iterable[Chart], notes: Sequence[Note]) -> None:
    """Give each chart the notes that are among its values or near them.

    One that is far from them would squeeze the values into a corner.
    """
    for chart in charts:
        if chart.zone and not chart.empty:
            times_us = np.concatenate([np.ravel(each.x) for each in chart.series])
            first, last = times_us.min(), times_us.max()
            reach = max(DAY_US, (last - first) / 2)
            chart.notes = [each for each in notes if first - reach <= each.time_us <= last + reach]
