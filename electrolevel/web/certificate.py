"""Gives each TLS connection the newest sound certificate, so that a renewal needs no restart."""

import logging
import ssl

from electrolevel.config.fields import Mistakes
from electrolevel.config.tls import Tls
from electrolevel.errors import InputError

_log = logging.getLogger(__name__)


def renewing_context(tls: Tls) -> ssl.SSLContext:
    """A server's context that follows its files. Raises InputError if they are unsound now."""
    seen = _stamp(tls)
    first = newest = _load(tls)

    def choose(connection: ssl.SSLSocket | ssl.SSLObject, *_: object) -> None:
        nonlocal seen, newest
        if (stamp := _stamp(tls)) != seen:
            seen = stamp
            try:
                newest = _load(tls)
            except InputError as error:
                _log.warning("dashboard: the last good certificate stays in use: %s", error)
        connection.context = newest

    # It is called in every handshake, whether or not the client names a host.
    first.sni_callback = choose
    return first


def _load(tls: Tls) -> ssl.SSLContext:
    try:
        return tls.load()
    except Mistakes as error:
        [((key,), why)] = error.found
        raise InputError(f"web.tls.{key}: {why}") from None


def _stamp(tls: Tls) -> list[tuple[int, int, int]]:
    try:
        stats = tls.certificate.stat(), tls.key.stat()
    except OSError:
        return []
    return [(each.st_ino, each.st_ctime_ns, each.st_size) for each in stats]
