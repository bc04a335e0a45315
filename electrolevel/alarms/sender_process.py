"""Lets the daemon call Apprise in a short-lived process, since it would take 10 MB for good.

If that process cannot do the work, the daemon does it itself. So at worst a message goes twice.
"""

import logging
import pickle
import select
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

_log = logging.getLogger(__name__)

_IDLE_S = 3.0
_LONGEST_START_S = 8.0

_Result = TypeVar("_Result")
_in_use = threading.Event()
# Each thread has its own process, so that a hung server holds up only one of them.
_own = threading.local()


@contextmanager
def sending_apart() -> Iterator[None]:
    """Within this block, `call` uses other processes."""
    _in_use.set()
    try:
        yield
    finally:
        _in_use.clear()


def call(function: Callable[..., _Result], *arguments: object, limit_s: float) -> _Result:
    """Call a function that takes at most `limit_s`. It and its result must be picklable."""
    if _in_use.is_set():
        request = pickle.dumps((function, arguments))
        try:
            # A process that has been idle may have ended without reading the request.
            with suppress(AttributeError, BrokenPipeError, EOFError):
                return _ask(_own.process, request, limit_s)  # type: ignore[no-any-return]
            _own.process = _start()
            return _ask(_own.process, request, limit_s + _LONGEST_START_S)  # type: ignore[no-any-return]
        except Exception as error:
            _log.warning("notify: sending from the daemon itself, after %s", type(error).__name__)
            _in_use.clear()
    return function(*arguments)


def _start() -> subprocess.Popen[bytes]:
    # Its errors could show an address. Without -P, it would import from the working folder.
    pipe, command = subprocess.PIPE, [sys.executable, "-P", "-m", __name__]
    process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
    threading.Thread(target=process.wait, name="sender", daemon=True).start()
    return process


def _ask(process: subprocess.Popen[bytes], request: bytes, limit_s: float) -> Any:
    assert process.stdin and process.stdout
    try:
        process.stdin.write(request)
        process.stdin.flush()
        if not select.select([process.stdout], [], [], limit_s + 1)[0]:
            raise TimeoutError
        return pickle.load(process.stdout)
    except BaseException:
        process.kill()
        with suppress(OSError), process.stdout, process.stdin:
            pass
        raise


def _serve() -> None:
    requests, replies, sys.stdout = sys.stdin.buffer, sys.stdout.buffer, sys.stderr
    while select.select([requests], [], [], _IDLE_S)[0]:
        function, arguments = pickle.load(requests)
        pickle.dump(function(*arguments), replies)
        replies.flush()


if __name__ == "__main__":
    _serve()
