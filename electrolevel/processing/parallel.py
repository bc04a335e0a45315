"""Computes several groups at once, each in a process of its own, for a long reprocessing."""

import ctypes
import multiprocessing
import os
import signal
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from dataclasses import replace
from functools import partial

from electrolevel.errors import ElectrolevelError
from electrolevel.processing.group_run import Controls, GroupOutcome

_PR_SET_PDEATHSIG = 1
_SHOW_EVERY_S = 0.2

_Work = Callable[[int, Controls], GroupOutcome]
_task: Callable[[int], GroupOutcome]


def in_processes(
    work: _Work, numbers: Sequence[int], controls: Controls
) -> dict[int, GroupOutcome]:
    """Do `work` for each group's number. The caller must have no database connection open."""
    # One more than the cores, since each spends some of its time waiting to write.
    count = min(len(numbers), controls.cores + 1)
    # A forked process shares the libraries that are loaded, and need not load them again.
    context = multiprocessing.get_context("fork")
    done = context.Array("d", len(numbers), lock=False)

    def task(index: int) -> GroupOutcome:
        def show(label: str, fraction: float) -> None:
            done[index] = max(done[index], fraction)

        cores = max(1, controls.cores // count)
        return work(numbers[index], replace(controls, cores=cores, show=show))

    with ProcessPoolExecutor(count, context, partial(_start, task, os.getpid())) as pool:
        futures = [pool.submit(_run, index) for index in range(len(numbers))]
        try:
            while wait(futures, _SHOW_EVERY_S).not_done:
                controls.show("all sections", sum(done) / len(done))
            return {number: each.result() for number, each in zip(numbers, futures, strict=True)}
        except BrokenProcessPool:
            raise ElectrolevelError(
                "a process that was computing results has been killed, perhaps for lack of "
                "memory. Run `electrolevel process` to carry on."
            ) from None
        except BaseException:
            for child in multiprocessing.active_children():
                child.kill()
            raise


def _start(task: Callable[[int], GroupOutcome], parent: int) -> None:
    """Keep the task, which cannot be pickled, and arrange to end when the parent does."""
    global _task  # noqa: PLW0603
    _task = task
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(AttributeError):
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:
        os._exit(1)


def _run(index: int) -> GroupOutcome:
    return _task(index)
