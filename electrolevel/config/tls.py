"""The dashboard's certificate and key.

Reading the site file does not open them, so that a fault in them cannot stop the logging.
"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from electrolevel.config.fields import FilePath, Mistakes, Settings

if TYPE_CHECKING:
    import ssl


class Tls(Settings):
    """Two PEM files, or the same one twice."""

    certificate: FilePath
    key: FilePath

    def load(self) -> ssl.SSLContext:
        """A server's context. Raises Mistakes, which say which file is at fault and why."""
        import ssl

        def refuse(name: str, why: str) -> NoReturn:
            raise Mistakes(((name,), f"{getattr(self, name)} {why}")) from None

        def refuse_passphrase() -> NoReturn:
            # OpenSSL would otherwise wait for someone to type it.
            refuse("key", "needs a passphrase. Remove it with `openssl pkey`.")

        for name in ("certificate", "key"):
            if fault := _unreadable(getattr(self, name)):
                refuse(name, f"cannot be read: {fault}.")
        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(self.certificate)
        except OSError:
            refuse("certificate", 'holds no certificate in PEM form ("BEGIN CERTIFICATE").')
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.minimum_version = ssl.TLSVersion.TLSv1_2
        try:
            context.load_cert_chain(self.certificate, self.key, refuse_passphrase)
        except OSError as error:
            reason = getattr(error, "reason", None) or ""
            if "MISMATCH" in reason or reason == "NO_CERTIFICATE_ASSIGNED":
                refuse("key", f"is not the key of the first certificate in {self.certificate}.")
            if "TOO_SMALL" in reason or "TOO_WEAK" in reason:
                refuse("certificate", "is too weak to be used. Make a new one.")
            refuse("key", 'holds no private key in PEM form ("BEGIN PRIVATE KEY").')
        return context


def _unreadable(path: Path) -> str | None:
    try:
        # Opening a pipe would wait for ever.
        if path.exists() and not path.is_file():
            return "it is not a file"
        path.open("rb").close()
    except OSError as error:
        return error.strerror
    return None
