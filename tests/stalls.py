"""Keeps the machine's stalls out of tests that are about time.

A busy or virtual machine may leave a process standing for longer than a timeout or a poll slot.
A thread that does nothing but wake notices that, and so tells a slow machine from slow code.
"""

import threading
import time
from itertools import pairwise

_TICK_S = 0.002
_LONGEST_STEP_S = 0.008


class Stalls:
    """Inside a `with`, notes when this process was kept from running."""

    def __init__(self):
        self._lock = threading.Lock()
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._tick, name="stalls", daemon=True)
        self._last_s, self._last_processor_s = time.monotonic(), time.process_time()
        self._skipped_s = 0.0
        self._stalls = []

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._done.set()
        self._thread.join()

    def _tick(self):
        while not self._done.wait(_TICK_S):
            self.monotonic()

    def monotonic(self):
        """As `time.monotonic`, but it stands still while the process does."""
        with self._lock:
            now_s, processor_s = time.monotonic(), time.process_time()
            step_s = now_s - self._last_s
            if step_s > _LONGEST_STEP_S:
                self._skipped_s += step_s - _LONGEST_STEP_S
                # Code that keeps the other threads waiting while it computes is no stall.
                lost_s = step_s - _TICK_S - (processor_s - self._last_processor_s)
                end_us = time.time_ns() // 1000
                self._stalls.append((end_us - 1e6 * max(lost_s, 0), end_us))
            self._last_s, self._last_processor_s = now_s, processor_s
            return now_s - self._skipped_s

    def sleep(self, seconds):
        """Sleep until `monotonic` has advanced so far."""
        end_s = self.monotonic() + seconds
        while (left_s := end_s - self.monotonic()) > 0:
            time.sleep(left_s)

    def lost_us(self, start_us, end_us):
        """For how long the process was kept from running between two times of the wall clock."""
        self.monotonic()
        return sum(max(0, min(end, end_us) - max(start, start_us)) for start, end in self._stalls)

    def missed_slots(self, scans, slot_us):
        """The slots among these scans that have no scan, unless a stall explains it.

        It does if half a slot was lost in that slot or the one before, whose poll may have overrun.
        """
        times = [scan.time_us for scan in scans]
        assert len(times) > 1
        assert times == sorted(set(times))
        assert {time_us % slot_us for time_us in times} == {0}
        return [
            slot
            for earlier, later in pairwise(times)
            for slot in range(earlier + slot_us, later, slot_us)
            if self.lost_us(slot - slot_us, slot + slot_us) < slot_us / 2
        ]
