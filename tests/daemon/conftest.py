import time
from datetime import datetime

import pytest

from electrolevel.daemon import clock


@pytest.fixture
def step(monkeypatch):
    """Sets the wall clock, as we and APScheduler see it, to be out by some seconds."""
    error_s, real_ns = [0], time.time_ns

    class Stepped(datetime):
        @classmethod
        def now(cls, tz=None):
            return datetime.fromtimestamp(time.time_ns() / 1e9, tz)

    monkeypatch.setattr(time, "time_ns", lambda: real_ns() + error_s[0] * 10**9)
    monkeypatch.setattr("apscheduler.schedulers.base.datetime", Stepped)
    monkeypatch.setattr(clock, "is_synchronised", lambda: False)
    return lambda seconds: error_s.__setitem__(0, seconds)
