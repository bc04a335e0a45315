"""Shrinks a block of records without loss.

A record is taken as 32-bit words, and each word is stored as its excess over the least in its
column. A column that does not change then takes no bytes, and one that changes little takes few.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Records = NDArray[np.void]


def pack(records: Records) -> bytes:
    """Each column's least word, a bit for each byte that varies, and those bytes of each record."""
    table = np.zeros((len(records), _padded(records.itemsize)), np.uint8)
    table[:, : records.itemsize] = np.ascontiguousarray(records)[:, None].view(np.uint8)
    words = table.view("<u4")
    least = words.min(axis=0)
    words -= least
    varies = np.bitwise_or.reduce(words).view(np.uint8) > 0
    varying = table.take(np.flatnonzero(varies), axis=1)
    return b"".join(each.tobytes() for each in (least, np.packbits(varies), varying))


def unpack(packed: bytes, dtype: np.dtype[np.void], count: int) -> Records:
    """The records that `pack` was given. Raises ValueError if the bytes do not fit."""
    size = _padded(dtype.itemsize)
    least, bits, varying = np.split(np.frombuffer(packed, np.uint8), [size, size + (size + 7) // 8])
    columns = np.flatnonzero(np.unpackbits(bits.reshape((size + 7) // 8)))
    varying = varying.reshape(count, len(columns))
    table = np.zeros((count, size), np.uint8)
    table[:, columns] = varying
    table.view("<u4")[...] += least.view("<u4")
    return np.ascontiguousarray(table[:, : dtype.itemsize]).view(dtype).reshape(count)


def cancel_shared(records: Records, base: Records, fields: Sequence[str]) -> None:
    """XOR some fields, in place, with those of the base's records at the same times.

    What the two have in common becomes zeros, which take no room. Doing it again undoes it.
    Raises LookupError if the base lacks one of the times.
    """
    rows: slice | NDArray[np.intp] = slice(None)
    if not np.array_equal(base["time_us"], records["time_us"]):
        rows = base["time_us"].searchsorted(records["time_us"])
        if (base["time_us"][rows] != records["time_us"]).any():
            raise LookupError("a record has no counterpart in the product that it repeats")
    for name in fields:
        bits = f"<u{records[name].itemsize}"
        records[name].view(bits)[...] ^= base[name].view(bits)[rows]


def _padded(size: int) -> int:
    return size + -size % 4
