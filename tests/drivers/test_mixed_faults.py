"""Short seeded runs of `python -m benchmarks.bus_faults`."""

from concurrent.futures import ThreadPoolExecutor

from benchmarks.bus_faults import KINDS, run_bus
from electrolevel.drivers.pending_requests import PendingRequests


def test_no_value_is_stored_under_another_channel_or_scan():
    with ThreadPoolExecutor(len(KINDS)) as pool:
        tallies = dict(zip(KINDS, pool.map(run_bus, KINDS, [800] * len(KINDS)), strict=True))
    assert {kind: tally["wrong"] for kind, tally in tallies.items()} == dict.fromkeys(KINDS, 0)
    assert all(tally["late"] and tally["right"] for tally in tallies.values())
    assert sum(tally["right"] - tally["flagged"] for tally in tallies.values()) > 0


def test_the_run_finds_wrong_values_once_the_guards_are_gone(monkeypatch):
    monkeypatch.setattr(PendingRequests, "ahead_of", lambda *_: set())
    monkeypatch.setattr(PendingRequests, "overdue", lambda *_: 0)
    monkeypatch.setattr(
        PendingRequests, "replied", lambda self, _: self._runs and self._runs[-1].request_id
    )
    assert any(run_bus("rtu", 300, seed)["wrong"] for seed in range(10))
