import os
import signal
import subprocess
import sys
import time
from pathlib import Path

STOPS_ITSELF = """
import os, signal, time
from electrolevel.scans import Scan
from tests.stalls import Stalls

def missed_between(*times_us):
    scans = [Scan("logger", each - each % 200_000, ("a",), (1.0,)) for each in times_us]
    return len(stalls.missed_slots(scans, 200_000))

with Stalls() as stalls:
    began_s, began_us = stalls.monotonic(), time.time_ns() // 1000
    os.kill(os.getpid(), signal.SIGSTOP)
    assert stalls.monotonic() - began_s < 0.5
    assert missed_between(began_us, time.time_ns() // 1000) == 0
    assert missed_between(began_us - 60_600_000, began_us - 60_000_000) == 2
"""


def test_stall_stops_the_clock_and_explains_only_the_slots_that_it_covers():
    command, root = [sys.executable, "-c", STOPS_ITSELF], Path(__file__).parents[1]
    with subprocess.Popen(command, cwd=root) as process:
        os.waitid(os.P_PID, process.pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT)
        time.sleep(1)
        process.send_signal(signal.SIGCONT)
    assert process.returncode == 0
