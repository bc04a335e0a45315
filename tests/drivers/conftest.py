import contextlib

import pytest

from tests.drivers.rigs import Rig


@pytest.fixture(autouse=True)
def no_timeouts_from_stalls(steady_buses):
    """Timeouts here are as short as 20 ms, so a stall would pass for a silent device."""


@pytest.fixture
def start(tmp_path):
    """Starts a Rig, and takes it down after the test."""
    with contextlib.ExitStack() as stack:

        def start(devices, **options):
            rig = Rig(tmp_path, devices, **options)
            stack.enter_context(rig.instruments)
            stack.callback(rig.bus.close)
            return rig

        yield start
