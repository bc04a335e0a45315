import pytest

from tests.alarms.operation import Operation
from tests.alarms.receivers import Receivers


@pytest.mark.parametrize("seed", range(2))
def test_guarantees_hold_whatever_happens(tmp_path, database_url, seed):
    seed += 2 * database_url.startswith("postgresql")
    with Receivers() as receivers:
        counts = Operation(tmp_path, seed, receivers, database_url).run(steps=100)
    assert counts["crossings told"] > 0
