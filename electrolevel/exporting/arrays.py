"""Turns a table's rows into arrays, and arrays into rows."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import tzinfo
from functools import lru_cache
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from electrolevel.analysis.arrays import FloatArray
from electrolevel.exporting.columns import NUMBER, TEXT, TIME, Arrays, Export, Row
from electrolevel.results.records import figure
from electrolevel.times import from_us, to_us

_ROWS_IN_A_BATCH = 4096
# A double holds these exactly.
_POWERS_OF_TEN = np.array([float(10**power) for power in range(23)])


def figures(values: ArrayLike, digits: int = 12) -> FloatArray:
    """Exactly what `figure` gives for each of a row of values, with NaN for None."""
    values = np.asarray(values, dtype=np.float64)
    with np.errstate(all="ignore"):
        decimals = np.nan_to_num(digits - 1 - np.floor(np.log10(abs(values))))
        scale = _POWERS_OF_TEN[np.clip(decimals, 0, len(_POWERS_OF_TEN) - 1).astype(int)]
        scaled = values * scale
        whole = np.rint(scaled)
        rounded: FloatArray = np.where(np.isfinite(values), whole / scale + 0.0, np.nan)
        has_all_digits = (abs(scaled) >= 10.0 ** (digits - 1)) & (abs(scaled) < 10.0**digits)
        # Close to a half, the product's own rounding could decide.
        is_sure = has_all_digits & (0.5 - abs(scaled - whole) > np.spacing(abs(scaled)))
    unsure = ~is_sure & np.isfinite(values) & (values != 0)
    rounded[unsure] = [figure(value, digits) for value in values[unsure].tolist()]
    return rounded


def rows_of_batches(
    batches: Iterable[Arrays], columns: Sequence[str], zone: tzinfo
) -> Iterator[Row]:
    """The rows of some columns, with times in a zone."""
    for batch in batches:
        yield from zip(*(_cells(batch[name], zone) for name in columns), strict=True)


def arrays_of(export: Export) -> Arrays:
    """A whole table, as an array for each column."""
    whole = {name: np.empty(0, export.type_of(name)) for name in export.columns}
    for batch in export.batches or _batches(export):
        for name, array in whole.items():
            # Growing in place takes half the memory that joining the batches would.
            filled = len(array)
            array.resize(filled + len(batch[name]), refcheck=False)
            array[filled:] = batch[name]
    return whole


def _cells(array: NDArray[Any], zone: tzinfo) -> Any:
    if array.dtype == TIME:
        distinct, at = np.unique(array.view(np.int64), return_inverse=True)
        return np.array([from_us(each, zone) for each in distinct.tolist()])[at].tolist()
    if array.dtype == NUMBER:
        cells = array.astype(object)
        cells[np.isnan(array)] = None
        return cells.tolist()
    return array.tolist()


def _batches(export: Export) -> Iterator[Arrays]:
    rows = iter(export.rows)
    # Equal texts become one plain string, which takes 8 bytes in each row.
    plain = lru_cache(maxsize=4096)(lambda text: None if text is None else str(text))
    while batch := list(islice(rows, _ROWS_IN_A_BATCH)):
        columns = zip(export.columns, zip(*batch, strict=True), strict=True)
        yield {name: _array(cells, export.type_of(name), plain) for name, cells in columns}


def _array(cells: Sequence[Any], dtype: np.dtype[Any], plain: Callable[[Any], Any]) -> NDArray[Any]:
    if dtype == TIME:
        # By identity, because two times of one zone are equal in a repeated hour.
        distinct = {id(cell): cell for cell in cells}
        times_us = {key: cell and to_us(cell) for key, cell in distinct.items()}
        return np.array([times_us[id(cell)] for cell in cells], TIME)
    return np.array(list(map(plain, cells)) if dtype == TEXT else cells, dtype)
