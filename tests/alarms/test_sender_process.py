"""The daemon sends from another process, and from its own if that fails."""

import os
import signal
import sys

import pytest

from electrolevel.alarms import sender_process
from electrolevel.alarms.recipients import Failure, NotSent, recipients_of
from electrolevel.alarms.sender_process import call, sending_apart
from tests.alarms.receivers import Receivers
from tests.alarms.rig import NOWHERE


@pytest.fixture(autouse=True)
def apart(monkeypatch):
    monkeypatch.setattr(sender_process, "_LONGEST_START_S", 120)
    monkeypatch.setattr(sender_process, "_own", type(sender_process._own)())
    with sending_apart():
        yield


def test_messages_and_failures_come_through_and_an_ended_process_is_replaced():
    with Receivers() as receivers:
        for route in receivers.routes.values():
            for recipient in recipients_of(route["url"]):
                recipient.send("Alert", "Look", "failure", "one")
        assert (len(receivers.mails), len(receivers.posts)) == (1, 1)
    os.kill(first := call(os.getpid, limit_s=60), signal.SIGKILL)
    with pytest.raises(NotSent) as refusal:
        recipients_of(NOWHERE)[0].send("Alert", "Look", "failure", "one")
    assert refusal.value.failure is Failure.UNREACHABLE
    assert call(os.getpid, limit_s=60) not in (first, os.getpid())


@pytest.mark.parametrize("program", ["/absent/python", "false"])
def test_daemon_sends_by_itself_if_no_process_works(monkeypatch, program):
    monkeypatch.setattr(sys, "executable", program)
    assert call(os.getpid, limit_s=60) == os.getpid()
