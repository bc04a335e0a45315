"""Reads a Modbus device's registers block by block, and splits a block that the device rejects."""

import logging
from collections import deque
from collections.abc import Callable, Mapping
from time import monotonic
from typing import TypeVar

from electrolevel.config.modbus import ModbusDevice, Trigger
from electrolevel.drivers.link import Link, LinkError, NonRetryableError, retry
from electrolevel.drivers.modbus.blocks import RegisterBlock, plan_blocks, plan_probes
from electrolevel.drivers.modbus.client import Client, ExceptionReply, ModbusPort
from electrolevel.drivers.modbus.framing import FRAMINGS, WRITE, Request
from electrolevel.drivers.reader import NO_REPLY, Reader, Steps
from electrolevel.drivers.voting import outvote
from electrolevel.scans import Flag, Reading

_log = logging.getLogger(__name__)

_Result = TypeVar("_Result")

_UNCONFIRMED = Flag.missing("trigger was not confirmed")
_SPLIT_ON_EXCEPTIONS = (2, 3, 4)
_BUSY_EXCEPTIONS = (5, 6)
_FIRST_BUSY_PAUSE_S, _LEAST_BUSY_WAIT_S = 0.05, 1.0
_SPLIT_WHEN_IGNORED = 3
_MERGE_AGAIN_AFTER_SCANS = 100
_HINT_AFTER_SCANS = 10


class ModbusReader(Reader):
    """Reads the channels of one Modbus unit."""

    def __init__(self, name: str, device: ModbusDevice, port: ModbusPort) -> None:
        super().__init__()
        self._name, self._device, self._port = name, device, port
        self._client = Client(device, port, self.errors)
        self._blocks = plan_blocks(device)
        self._scans_until_merge = 0
        self._stay_split = False
        """Set when an ignored block was split. Merging it again would cost more missed readings."""
        self._silent_scans = 0
        self._asked = False
        """Whether the present block's own request has gone out, and not only probes."""
        self._busy_s = 0.0
        """How long the unit has been waited for in this scan, because it said it was busy."""

    def steps(self) -> Steps:
        trigger, framing = self._device.trigger, self._port.framing
        self._busy_s = 0.0
        if trigger is None:
            return self.read()
        failure = _UNCONFIRMED
        for _ in range(2):
            self._client.replies, echo_expected = 0, framing.echoing
            try:
                self._trigger(trigger)
            except LinkError as error:
                # The registers still hold the last measurement, so they are not read.
                self._end_scan()
                failure = error.flag
                break
            self.answered = True
            yield monotonic() + trigger.wait.total_seconds()
            readings = self.read()
            if echo_expected or not framing.echoing:
                return readings
            # What was taken for the acknowledgement may have been our own echo.
            self.errors[_UNCONFIRMED.reason] += 1
        return [failure] * len(self._device.channels)

    def _trigger(self, trigger: Trigger) -> None:
        request = Request(WRITE, trigger.address, trigger.value)
        self._request_until(request, lambda replies, overdue: len(replies) > overdue)

    def read(self) -> list[Reading]:
        self._client.replies = 0
        readings: list[Reading] = [NO_REPLY] * len(self._device.channels)
        waiting, misses = deque(self._blocks), 0
        while waiting:
            block = waiting.popleft()
            try:
                found = self._read_block(block)
                block.known_good, block.ignored, misses = True, 0, 0
            except ExceptionReply as exception:
                if exception.code in _SPLIT_ON_EXCEPTIONS and len(block.values) > 1:
                    waiting.extendleft(reversed(self._split(block)))
                    continue
                block.known_good = False
                found = [exception.flag] * len(block.values)
            except LinkError as error:
                found = [error.flag] * len(block.values)
                misses += 1
                if self._asked and not isinstance(error, NonRetryableError):
                    self._move_to_end(block)
                if misses > 1 or not self._client.replies:
                    for position in (each for rest in waiting for each in rest.positions):
                        readings[position] = error.flag
                    waiting.clear()
            for position, reading in zip(block.positions, found, strict=True):
                readings[position] = reading
        self._end_scan()
        return readings

    def _read_block(self, block: RegisterBlock) -> list[Reading]:
        def vote(replies: list[bytes], overdue: int) -> list[Reading] | None:
            return outvote(list(map(block.decode, replies)), overdue)

        return self._request_until(block.request, vote)

    def _request_until(
        self, request: Request, settle: Callable[[list[bytes], int], _Result | None]
    ) -> _Result:
        """Repeat a request until `settle` gets a result from its replies, some maybe overdue."""
        request_id, retries = next(self._port.request_ids), self._port.link.retries(self._device)
        self._asked, overdue = False, 0

        def ask() -> bytes:
            nonlocal overdue
            while True:
                self._client.synchronise(request, request_id, self._probes)
                self._asked, overdue = True, max(overdue, self._client.overdue(request))
                try:
                    return self._client.fetch(request, request_id, overdue)
                except ExceptionReply as exception:
                    if exception.code not in _BUSY_EXCEPTIONS or not self._wait_while_busy():
                        raise
                    self.errors[exception.flag.reason] += 1

        replies: list[bytes] = []
        while True:
            replies.append(retry(ask, retries, self.errors))
            if result := settle(replies, overdue):
                return result

    def _wait_while_busy(self) -> bool:
        """Pause before asking again, a little longer each time. False if it is time to give up."""
        left_s = max(_LEAST_BUSY_WAIT_S, self._device.timeout.total_seconds()) - self._busy_s
        pause_s = min(max(_FIRST_BUSY_PAUSE_S, self._busy_s / 2), left_s)
        if not self._device.retries or pause_s < 0.001:
            return False
        since, self._busy_s = monotonic() - self._busy_s, self._busy_s + pause_s
        return self._port.link.pause(pause_s, since)

    def _probes(self) -> list[Request]:
        probes = plan_probes(self._blocks)
        return [each for each in probes if not (self._device.even_counts and each.count % 2)]

    def _split(self, block: RegisterBlock) -> list[RegisterBlock]:
        halves, at = block.halves(), self._blocks.index(block)
        self._blocks[at : at + 1] = halves
        self._scans_until_merge = self._scans_until_merge or _MERGE_AGAIN_AFTER_SCANS
        return halves

    def _move_to_end(self, block: RegisterBlock) -> None:
        # Some devices ignore a wrong address. Read this block last, so that the others get read.
        self._blocks.remove(block)
        self._blocks.append(block)
        block.ignored += bool(self._client.replies)
        if block.ignored >= _SPLIT_WHEN_IGNORED:
            block.known_good = False
            if len(block.values) > 1:
                self._split(block)
                self._stay_split = True

    def _end_scan(self) -> None:
        self.answered = bool(self._client.replies)
        self._silent_scans = 0 if self.answered else self._silent_scans + 1
        if self._silent_scans == _HINT_AFTER_SCANS and self._client.only_probed:
            _log.info(
                "%s: answers no probe. If it works again after a restart of electrolevel, "
                'it ignores every request but its own: give it "max_reply_delay".',
                self._name,
            )
        if self._scans_until_merge and not self._stay_split:
            self._scans_until_merge -= 1
            # Merge again: the exception may have been temporary, as while a logger loads a program.
            if not self._scans_until_merge:
                self._blocks = plan_blocks(self._device)


def modbus_readers(devices: Mapping[str, ModbusDevice], link: Link) -> dict[str, Reader]:
    """A reader for each unit of one port."""
    port = ModbusPort(link, FRAMINGS[next(iter(devices.values())).protocol]())
    return {name: ModbusReader(name, device, port) for name, device in devices.items()}
