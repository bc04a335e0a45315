"""Watches the wall clock for steps, and judges whether its time can be trusted."""

import ctypes
import logging
import random
import threading
import time
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

from electrolevel.times import DAY_US, SECOND_US, format_time, now_us, to_us

_log = logging.getLogger(__name__)

_NOT_BEFORE_US = to_us(datetime(2026, 1, 1, tzinfo=UTC))
_SMALLEST_STEP_US = SECOND_US
# A person or a time server may set a slow clock forward by days; a year is a fault.
_ABSURD_STEP_US = 365 * DAY_US
_LONGEST_OVERLAP_US = 30 * DAY_US
_KERNEL_UNSYNCHRONISED = 5


def is_synchronised() -> bool:
    """Whether the kernel says that a time server is steering the clock."""
    try:
        # An all-zero request only reads the state.
        state: int = ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(512))
    except (AttributeError, OSError):
        return False
    return 0 <= state < _KERNEL_UNSYNCHRONISED


class Clock:
    """The system clock, with a judgement of whether it can be trusted.

    The time is doubtful while it is earlier than a time that was already trusted, or after it jumps
    forward by over a year. A time server, or the `trust-clock` command, ends the doubt.
    """

    def __init__(self, saved_state: Mapping[str, Any] | None = None) -> None:
        saved_state = saved_state or {}
        self._lock = threading.Lock()
        self._trusted_us: int = saved_state.get("trusted_us", _NOT_BEFORE_US)
        self._jumped: bool = saved_state.get("leapt", False)
        self._confirmed_us: int | None = saved_state.get("vouched_us")
        self._overlap_us: int = saved_state.get("overlap_us", 0)
        self._drift_us = self._drift()
        self._shift_us = random.randrange(1, 1000)
        self.steps = 0
        self.doubtful = False

    def saved_state(self) -> dict[str, Any]:
        """The state to store, so that the next run of the daemon can pass it to `Clock`."""
        return {
            "trusted_us": self._trusted_us,
            "leapt": self._jumped,
            "vouched_us": self._confirmed_us,
            "overlap_us": self._overlap_us,
        }

    def confirm(self, at_us: int | None) -> None:
        """Trust the clock if `trust-clock` was run at `at_us`. Each such command counts once."""
        with self._lock:
            if at_us is not None and at_us != self._confirmed_us:
                self._confirmed_us = at_us
                self._trust(now_us())

    def read(self) -> int:
        """The time now. `steps` and `doubtful` are brought up to date."""
        with self._lock:
            drift = self._drift()
            step, self._drift_us, now = drift - self._drift_us, drift, now_us()
            if abs(step) >= _SMALLEST_STEP_US:
                self.steps += 1
                self._shift_us = self._shift_us % 999 + 1
                self._jumped |= step > _ABSURD_STEP_US and not self.doubtful
                _log.warning("the clock stepped %+.0f s, to %s", step / SECOND_US, format_time(now))
            self._jumped &= now > self._trusted_us + _ABSURD_STEP_US
            doubtful = self._jumped or now < self._trusted_us - _SMALLEST_STEP_US
            self._note_overlap(now)
            if doubtful and now >= _NOT_BEFORE_US and is_synchronised():
                self._trust(now)
                doubtful = False
            if not doubtful:
                self._trusted_us = max(self._trusted_us, now)
            if doubtful and not self.doubtful:
                _log.warning(
                    "the clock is doubtful, so scans are marked suspect. It reads %s, and has "
                    "read %s. Set it or, if it is right, run `electrolevel trust-clock`.",
                    *(format_time(now), format_time(self._trusted_us)),
                )
            elif self.doubtful and not doubtful:
                _log.info("the clock is trusted again")
            self.doubtful = doubtful
            return now

    def stamp(self, slot_us: int) -> int:
        """The time under which to store the scan of a slot.

        If the clock may pass this slot twice, the time is shifted by under a millisecond, so that
        the two scans do not collide.
        """
        return slot_us + self._shift_us * (self.doubtful or slot_us <= self._overlap_us)

    def _note_overlap(self, now: int) -> None:
        if now < self._trusted_us:
            self._overlap_us = min(self._trusted_us, now + _LONGEST_OVERLAP_US)

    def _trust(self, now: int) -> None:
        self._note_overlap(now)
        self._trusted_us, self._jumped = now, False

    @staticmethod
    def _drift() -> int:
        # A pause between the readings would look like a clock step, so a slow try is repeated.
        while True:
            before, wall, after = time.monotonic_ns(), now_us(), time.monotonic_ns()
            if after - before < 10**8:
                return wall - before // 1000
