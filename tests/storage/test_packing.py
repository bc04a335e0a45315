import numpy as np
import pytest

from electrolevel.storage.packing import cancel_shared, pack, unpack

KIND = np.dtype([("time_us", "<i8"), ("value", "<f8", (3,)), ("marks", "<u2", (3,))])


@pytest.mark.parametrize("count", [1, 2, 100])
def test_any_bits_come_back(count):
    records = np.frombuffer(np.random.default_rng(count).bytes(count * KIND.itemsize), KIND)
    assert unpack(pack(records), KIND, count).tobytes() == records.tobytes()
    with pytest.raises(ValueError):
        unpack(pack(records)[:-1], KIND, count)


def test_what_another_product_has_too_takes_no_room():
    base = np.zeros(200, KIND)
    base["time_us"], base["value"] = range(200), np.random.default_rng(0).normal(size=(200, 3))
    records = base[::2].copy()
    cancel_shared(records, base, ["value"])
    # A byte for each time, besides the least values and the bits.
    assert len(pack(records)) == 100 + 40 + 5
    cancel_shared(records, base, ["value"])
    assert records.tobytes() == base[::2].tobytes()
