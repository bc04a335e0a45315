"""Kills the daemon at 1,000 random moments, a tenth in upgrades: python -m benchmarks.kills"""

import os
import random
import signal
import sys
import tempfile
from collections import Counter
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import alembic.command  # noqa: F401

import electrolevel.daemon.service  # noqa: F401
from electrolevel.cli import main
from tests.daemon.crashes import kill_during_an_upgrade, kill_repeatedly

KILLS, IN_UPGRADES = 1000, 100


@contextmanager
def forked(*arguments):
    """A command in a copy of this process, so that no kill is spent on Python's imports."""
    reading, writing = os.pipe()
    if not (pid := os.fork()):
        try:
            os.dup2(writing, sys.stderr.fileno())
            sys.argv = ["electrolevel", *map(str, arguments)]
            main()
        finally:
            os._exit(1)
    os.close(writing)
    with os.fdopen(reading) as stderr:
        try:
            yield SimpleNamespace(stderr=stderr, kill=lambda: os.kill(pid, signal.SIGKILL))
        finally:
            os.kill(pid, signal.SIGKILL)
            os.waitpid(pid, 0)


if __name__ == "__main__":
    chance, revisions = random.Random(3), Counter()
    for _ in range(IN_UPGRADES):
        with tempfile.TemporaryDirectory() as folder:
            after_s = 10 ** chance.uniform(-2.5, 0)
            revisions[kill_during_an_upgrade(Path(folder), after_s, forked)] += 1
    print(f"{IN_UPGRADES} kills in upgrades lost nothing, and left revisions {dict(revisions)}")
    with tempfile.TemporaryDirectory() as folder:
        kills = KILLS - IN_UPGRADES
        reported, lost, verdicts = kill_repeatedly(Path(folder), kills, 2, forked)
    print(f"{kills} kills: {len(reported)} scans reported stored, {len(lost)} lost; {verdicts}")
    sys.exit(bool(lost) or verdicts != {"ok"})
