import json
import time

import pytest

from electrolevel.daemon import clock
from electrolevel.scans import CLOCK_DOUBTFUL
from tests.daemon.rig import polled_site, running, wait_for

HOUR_S, DECADE_S = 3600, 3652 * 86_400


def more_scans(store, count=4):
    """Wait for some more scans, and give the last few."""
    before = set(store.scans.stream())

    def enough():
        after, now_us = set(store.scans.stream()), time.time_ns() // 1000
        assert before <= after
        # Scans from before a step of the clock may still be on their way to the database.
        new = [scan for scan in after - before if abs(scan.time_us - now_us) < 600e6]
        return len(new) > count and sorted(new, key=lambda scan: scan.time_us)[-count:]

    return wait_for(enough)


def doubted(scans):
    return {scan.flags == (CLOCK_DOUBTFUL,) * 2 for scan in scans}


@pytest.mark.parametrize(
    ("seconds", "doubt_after", "doubt_when_back"),
    [
        (-HOUR_S, True, False),
        (-DECADE_S, True, False),
        (HOUR_S, False, True),
        (DECADE_S, True, False),
    ],
)
def test_step_neither_stops_polling_nor_causes_a_burst(
    tmp_path, step, caplog, seconds, doubt_after, doubt_when_back
):
    site, began = polled_site(tmp_path), time.monotonic()
    with site.open() as store:
        with running(site):
            assert doubted(more_scans(store)) == {False}
            step(seconds)
            assert doubted(more_scans(store)) == {doubt_after}
            step(0)
            assert doubted(more_scans(store)) == {doubt_when_back}
        assert len(list(store.scans.stream())) <= (time.monotonic() - began) / 0.2 + 3
        assert store.scans.conflict_count() == 0
    assert f"the clock stepped {seconds:+d} s" in caplog.text


def test_slots_that_come_twice_keep_both_scans(tmp_path, step):
    site = polled_site(tmp_path)
    with site.open() as store, running(site):
        first, error_s = more_scans(store, 10), 0
        span = (first[0].time_us, first[-1].time_us + 1)

        def taken_again():
            nonlocal error_s
            # The daemon may stall through all of these slots, and then needs another step.
            if (now_us := time.time_ns() // 1000) > span[1]:
                error_s -= (now_us - span[0]) // 10**6 + 1
                step(error_s)
            return len(list(store.scans.stream(span))) > len(first) + 2

        wait_for(taken_again)
        during = list(store.scans.stream(span))
        assert set(first) < set(during)
        assert store.scans.conflict_count() == 0


def test_boot_in_the_past_is_doubted_and_makes_no_baseline(tmp_path, step):
    site = polled_site(tmp_path)
    step(-int(time.time()) + 100)
    site.run("poll")
    step(0)
    site.run("poll")
    site.process()
    assert [row["quality"] for row in site.rotations("S0")] == ["suspect", "good"]
    assert float(site.rotations("S0")[1]["rotation_rad"]) == 0


@pytest.mark.parametrize("by", ["person", "time server"])
def test_doubt_survives_a_restart_until_someone_vouches(tmp_path, step, monkeypatch, by):
    site = polled_site(tmp_path)
    step(HOUR_S)
    site.run("run", "--for", "300ms")
    step(0)
    with site.open() as store, running(site):
        assert doubted(more_scans(store)) == {True}
        wait_for(lambda: json.loads(site.run("status", "--json").out)["daemon"]["clock_doubtful"])
        if by == "person":
            site.run("trust-clock")
        else:
            monkeypatch.setattr(clock, "is_synchronised", lambda: True)
        wait_for(lambda: doubted(more_scans(store, 2)) == {False})
