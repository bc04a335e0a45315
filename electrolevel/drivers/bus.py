"""Polls the devices that share a port, one at a time, and divides the poll interval among them."""

import math
import threading
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from time import monotonic

from electrolevel.config.campbell import CampbellDevice
from electrolevel.config.device import Device
from electrolevel.config.drivers import sharing_a_port
from electrolevel.config.ports import WiredDevice
from electrolevel.drivers.link import Link, Trace
from electrolevel.drivers.reader import INTERRUPTED, NO_REPLY, Reader, Steps
from electrolevel.drivers.reader_factory import readers_for
from electrolevel.drivers.sampling import median_of
from electrolevel.drivers.timing import sample_s
from electrolevel.scans import Flag, Reading, Scan

_SPARE_SHARE = 0.9
"""The share of the poll interval after which silent devices are no longer waited for."""
_FULL_TRY_EVERY_S = 600.0
_USUAL_LATENCY_S = 0.02
_LEAST_WAIT_S = 0.05


@dataclass(eq=False)
class _BusDevice:
    """A device on the bus, with its reader and its usual response time."""

    name: str
    device: Device
    reader: Reader
    usual_s: float
    """For how long its last sample with no fault held the bus; at first an estimate."""
    last_full_try: float = field(default_factory=monotonic)

    @property
    def answer_s(self) -> float:
        """The time within which the device should answer if it is working."""
        return max(2 * self.usual_s, _LEAST_WAIT_S)


@dataclass(eq=False)
class _DevicePoll:
    """One device's part in one poll."""

    member: _BusDevice
    silent: bool
    """Whether it gave no valid reply in its last scan."""
    retrying: bool = False
    due: float = 0.0
    busy_s: float = 0.0
    steps: Steps = field(init=False)

    @property
    def rank(self) -> tuple[bool, bool]:
        """The sort key: working devices first, then retries, then silent devices."""
        return self.silent, self.retrying


class Bus:
    """Devices that are polled one after another. Only `interrupt` and `errors` are thread-safe."""

    def __init__(
        self, name: str, devices: Mapping[str, Device], trace: Trace | None = None
    ) -> None:
        self.name = name
        self.devices = tuple(devices)
        self.settings = devices
        """The devices that it was built from."""
        self._stop = threading.Event()
        first = next(iter(devices.values()))
        self._link = Link(first, self._stop, trace) if isinstance(first, WiredDevice) else None
        self._members = [
            _BusDevice(name, devices[name], reader, sample_s(devices[name]) + _USUAL_LATENCY_S)
            for name, reader in readers_for(devices, self._link).items()
        ]
        self._polls = 0

    @property
    def errors(self) -> dict[str, dict[str, int]]:
        """For each device, how often each kind of fault has happened since the bus was built."""
        return {member.name: dict(member.reader.errors) for member in self._members}

    def poll(
        self, time_us: int, devices: Collection[str] | None = None, *, within_s: float = math.inf
    ) -> Iterator[Scan]:
        """A scan of each device (or of those named), as soon as it is read.

        Retries, and then devices that were silent last time, come last and get only what is left
        of `within_s`, the time until the next poll. A fault gives flagged readings.
        """
        cutoff = monotonic() + _SPARE_SHARE * within_s
        polls = self._device_polls(
            [m for m in self._members if devices is None or m.name in devices]
        )
        if self._link and polls:
            self._link.begin_poll()
        while polls:
            poll = min(polls, key=lambda each: (each.rank, each.due))
            if poll.due:
                self._stop.wait(max(0.0, poll.due - monotonic()))
            elif self._stop.is_set() and not poll.retrying:
                polls.remove(poll)
                continue
            self._set_limits(poll, polls, cutoff)
            poll.busy_s -= monotonic()
            try:
                poll.due = next(poll.steps)
                poll.busy_s += monotonic()
            except StopIteration as finished:
                polls.remove(poll)
                readings, member = finished.value, poll.member
                cut_short = self._stop.is_set() and INTERRUPTED in readings
                if not (cut_short and all(isinstance(each, Flag) for each in readings)):
                    yield Scan.of(member.name, time_us, tuple(member.device.channels), readings)

    def interrupt(self) -> None:
        """End this poll and every later one. Devices of which nothing was read give no scan."""
        self._stop.set()

    def close(self) -> None:
        """Release the port."""
        if self._link:
            self._link.close()

    def _device_polls(self, members: list[_BusDevice]) -> list[_DevicePoll]:
        answering = [_DevicePoll(each, silent=False) for each in members if each.reader.answered]
        silent = [_DevicePoll(each, silent=True) for each in members if not each.reader.answered]
        # Silent devices rotate at going first, since the first may use up the spare time.
        self._polls += 1
        first = self._polls % (len(silent) or 1)
        polls = answering + silent[first:] + silent[:first]
        for poll in polls:
            poll.steps = self._scan(poll)
        return polls

    def _scan(self, poll: _DevicePoll) -> Steps:
        wanted, reader = poll.member.device.samples, poll.member.reader
        samples = [(yield from self._sample(poll))]
        while len(samples) < wanted and reader.answered and not self._stop.is_set():
            if poll.silent or poll.retrying:
                poll.silent = poll.retrying = False
                yield monotonic()
            samples.append((yield from self._sample(poll)))
        reason = INTERRUPTED if reader.answered else samples[-1][0]
        untaken: list[Reading] = [reason if isinstance(reason, Flag) else NO_REPLY]
        return median_of(samples + [untaken * len(samples[0])] * (wanted - len(samples)))

    def _sample(self, poll: _DevicePoll) -> Steps:
        member, reader = poll.member, poll.member.reader
        faults, before_s = reader.errors.total(), poll.busy_s + monotonic()
        readings = yield from reader.steps()
        if self._link and self._link.deferred and Flag in map(type, readings):
            poll.retrying = True
            yield 0.0
            again = yield from reader.steps()
            readings = [
                new if isinstance(old, Flag) and new != NO_REPLY else old
                for old, new in zip(readings, again, strict=True)
            ]
        took_s = poll.busy_s + monotonic() - before_s
        if reader.errors.total() == faults:
            member.usual_s = took_s
        elif reader.answered:
            # It may have failed only because it is slower than estimated, so allow it longer.
            member.usual_s = min(2 * member.usual_s, max(member.usual_s, took_s))
        return readings

    def _set_limits(self, poll: _DevicePoll, polls: list[_DevicePoll], cutoff: float) -> None:
        link, member, now = self._link, poll.member, monotonic()
        if link is None:
            return
        others = [each.member for each in polls if each is not poll and each.rank <= poll.rank]
        max_silence_s = math.inf
        if others and not poll.retrying and cutoff < math.inf:
            spare_s = cutoff - now - sum(each.usual_s * each.device.samples for each in others)
            max_silence_s = max(member.answer_s, spare_s / 3)
        if not poll.silent:
            member.last_full_try = now
            cutoff = max(cutoff, now + member.answer_s) if poll.retrying else math.inf
        elif poll.due and member.reader.answered:
            cutoff = math.inf
        else:
            cutoff = self._cutoff_for_silent(member, cutoff)
        link.begin_device(cutoff, max_silence_s, tries_spent=int(poll.retrying))

    def _cutoff_for_silent(self, member: _BusDevice, cutoff: float) -> float:
        """The monotonic time until which to wait for a device that was silent last time.

        Now and then it gets a full wait. Otherwise a bus with no spare time would never notice that
        the device is back.
        """
        now = monotonic()
        # The wait may exceed `answer_s` only if there is no working device for it to delay.
        answer_s = member.answer_s if any(m.reader.answered for m in self._members) else math.inf
        if cutoff - now >= answer_s or now - member.last_full_try > _FULL_TRY_EVERY_S:
            member.last_full_try = now
            return max(cutoff, now + answer_s)
        return cutoff


def build_buses(devices: Mapping[str, Device]) -> list[Bus]:
    """One bus for each port, and one for each polled device that needs none. Opens nothing.

    A Campbell logger's table is on no bus: its records have their own times, and are collected.
    """
    buses = [Bus(str(next(iter(bus.values())).port), bus) for bus in sharing_a_port(devices)]
    return buses + [
        Bus(name, {name: device})
        for name, device in devices.items()
        if device.polled and not isinstance(device, WiredDevice | CampbellDevice)
    ]
