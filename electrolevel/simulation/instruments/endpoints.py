"""Where simulated devices listen: a pseudo-terminal behind a link, or a loopback socket."""

import contextlib
import fcntl
import ipaddress
import os
import socket
import tty
from pathlib import Path

from electrolevel.config.ports import Port
from electrolevel.errors import InputError


class Terminal:
    """A pseudo-terminal, linked at a path.

    A locked file beside the link names the terminal. The lock tells a live simulator's link from
    one left by a killed simulator, whose terminal may by now be someone else's.
    """

    def __init__(self, path: Path) -> None:
        if Path(os.path.realpath(path.parent), path.name).is_relative_to("/dev"):
            raise InputError(
                f"{path}: the simulator makes nothing under /dev. In the site file that you "
                "simulate, give the port a path such as ports/bus-1."
            )
        self._path, self._note = path, path.with_name(f".{path.name}.simulated")
        with contextlib.ExitStack() as undo:
            try:
                self._lock_path(undo)
                self.descriptor, held = os.openpty()
                undo.callback(os.close, self.descriptor)
                # Holding the other end too keeps the terminal alive between clients.
                undo.callback(os.close, held)
                tty.setraw(held)
                os.set_blocking(self.descriptor, False)
                self._target = os.ttyname(held)
                os.ftruncate(self._lock, 0)
                os.pwrite(self._lock, self._target.encode(), 0)
                path.symlink_to(self._target)
                undo.callback(self._unlink)
            except OSError as error:
                raise InputError(
                    f"{path}: cannot be made: {error.strerror}. Give the port another path."
                ) from None
            self._undo = undo.pop_all()

    def close(self) -> None:
        """Remove the link and hang up."""
        self._undo.close()

    def _lock_path(self, undo: contextlib.ExitStack) -> None:
        path = self._path
        path.parent.mkdir(parents=True, exist_ok=True)
        self._lock = os.open(self._note, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o644)
        undo.callback(os.close, self._lock)
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{path}: another simulator is serving it. Stop that first.") from None
        undo.callback(self._note.unlink, missing_ok=True)
        if path.is_symlink() and (target := path.readlink()).parent == Path("/dev/pts"):
            left_by_us = os.read(self._lock, 100) == bytes(target)
            if left_by_us or not target.exists():
                path.unlink()
        if os.path.lexists(path):
            raise InputError(
                f"{path}: exists, and was not left by a simulator. Give the port another path."
            )

    def _unlink(self) -> None:
        with contextlib.suppress(OSError):
            if str(self._path.readlink()) == self._target:
                self._path.unlink()


def listen(port: Port) -> socket.socket:
    """A listening socket, on this machine's loopback interface only."""
    if port.scheme == "rfc2217":
        raise InputError(f"{port}: the simulator does not speak RFC 2217. Write socket:// instead.")
    host, number = port.identity()
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        address = None
    if address is None or not address.is_loopback:
        raise InputError(
            f"{port}: the simulator listens on this machine only. In the site file that you "
            "simulate, make the host 127.0.0.1."
        )
    try:
        family = socket.AF_INET6 if address.version == 6 else socket.AF_INET
        listener = socket.create_server((host, number), family=family)
    except OSError as error:
        raise InputError(
            f"{port}: cannot listen there: {os.strerror(error.errno or 0)}. "
            "Stop what uses that port, or choose another."
        ) from None
    listener.setblocking(False)
    return listener
