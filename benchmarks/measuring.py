"""Time, processor time and memory of other processes."""

import os
import re
import subprocess
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path


@dataclass
class Cost:
    seconds: float
    peak_mb: float


def cost_of(*command):
    """Run a command to its end."""
    began, peak_mb = time.perf_counter(), 0.0
    next_look = began + 1
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL) as process:
        # The peak that wait4 reports starts from the parent's size, so it is read from /proc.
        while process.poll() is None:
            peak_mb = max(peak_mb, memory_mb(process.pid, "VmHWM"))
            # This takes tens of milliseconds, from the cores that are being measured.
            if time.perf_counter() > next_look:
                peak_mb, next_look = max(peak_mb, _family_mb(process.pid)), next_look + 1
            time.sleep(0.002 if time.perf_counter() - began < 1 else 0.05)
    if process.returncode:
        raise RuntimeError(f"{command} ended with status {process.returncode}")
    return Cost(time.perf_counter() - began, peak_mb)


def _family_mb(pid):
    """The memory of a process and its children together, counting shared pages once."""
    with suppress(OSError, TypeError):
        if children := Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
            texts = (Path(f"/proc/{each}/smaps_rollup").read_text() for each in (pid, *children))
            return sum(int(re.search(r"Pss:\s*(\d+)", text)[1]) for text in texts) * 1024 / 1e6
    return 0.0


def memory_mb(pid, key="VmRSS"):
    found = re.search(rf"{key}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(found[1]) * 1024 / 1e6 if found else 0.0


def processor_s(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
