"""Shrinks a block of records without loss, by storing once each byte that all of them share.

That covers columns that do not change, and the leading bytes of numbers that change little.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Records = NDArray[np.void]


def pack(records: Records) -> bytes:
    """The first record, a bit for each byte that varies, and those bytes of every record."""
    table = _bytes_of(np.ascontiguousarray(records))
    varies = np.bitwise_or.reduce(table) != np.bitwise_and.reduce(table)
    varying = table.take(np.flatnonzero(varies), axis=1) if len(table) > 1 else table[:0]
    return b"".join(each.tobytes() for each in (table[0], np.packbits(varies), varying))


def unpack(packed: bytes, dtype: np.dtype[np.void], count: int) -> Records:
    """The records that `pack` was given. Raises ValueError if the bytes do not fit."""
    size = dtype.itemsize
    first, bits, varying = np.split(np.frombuffer(packed, np.uint8), [size, size + (size + 7) // 8])
    columns = np.flatnonzero(np.unpackbits(bits))
    varying = varying.reshape(count, len(columns))
    table = np.tile(first, (count, 1))
    table[:, columns] = varying
    return table.view(dtype).reshape(count)


def cancel_shared(records: Records, base: Records, fields: Sequence[str]) -> None:
    """XOR some fields, in place, with those of the base's records at the same times.

    What the two have in common becomes zeros, which take no room. Doing it again undoes it.
    """
    if not len(base):
        return
    if np.array_equal(base["time_us"], records["time_us"]):
        rows: tuple[slice | NDArray[np.intp], ...] = slice(None), slice(None)
    else:
        rows = np.intersect1d(records["time_us"], base["time_us"], True, return_indices=True)[1:]
    for name in fields:
        bits = f"<u{records[name].itemsize}"
        records[name].view(bits)[rows[0]] ^= base[name].view(bits)[rows[1]]


def _bytes_of(records: Records) -> NDArray[np.uint8]:
    return records.view(np.uint8).reshape(len(records), records.itemsize)
