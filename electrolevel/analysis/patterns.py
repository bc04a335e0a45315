"""Groups scans by which of their sensors work, so that each group is computed at once."""

from collections.abc import Iterator

import numpy as np

from electrolevel.analysis.arrays import BoolArray, IntArray


def rows_by_pattern(working: BoolArray) -> Iterator[tuple[BoolArray, IntArray]]:
    """Each distinct row of a (scans, sensors) array, with the numbers of the rows that equal it."""
    packed = np.ascontiguousarray(np.packbits(working, axis=1))
    _, first, pattern = np.unique(
        packed.view(f"V{packed.shape[1]}").ravel(), return_index=True, return_inverse=True
    )
    for number, mask in enumerate(working[first]):
        yield mask, np.flatnonzero(pattern == number)
