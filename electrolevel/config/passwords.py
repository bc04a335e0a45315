"""Hashes the passwords of dashboard accounts with scrypt (RFC 7914)."""

import hashlib
import hmac
import re
import secrets
import unicodedata

SHORTEST_PASSWORD, LONGEST_PASSWORD = 8, 1000

# N, r and p. It takes 8 MiB, which a small logger can spare, and makes up for that in rounds.
_COST = (2**13, 8, 10)
_MOST_BYTES, _MOST_WORK = 64 * 2**20, 2**21
# It has no `$`, which a shell, systemd or the site file might expand.
_HASH = re.compile(
    r"scrypt:([0-9]{1,6}):([0-9]{1,2}):([0-9]{1,2}):((?:[0-9a-f]{2}){4,64}):([0-9a-f]{64})"
)


def password_bytes(password: str) -> bytes:
    """A password's bytes, the same however a keyboard composes its accents."""
    return unicodedata.normalize("NFC", password).encode(errors="surrogateescape")


def hash_password(password: str) -> str:
    """`scrypt:N:r:p:salt:digest`, with a new salt."""
    salt = secrets.token_bytes(16)
    return ":".join(["scrypt", *map(str, _COST), salt.hex(), _digest(password, salt, *_COST).hex()])


def password_matches(password: str, password_hash: str) -> bool:
    """Whether a hash was made from this password. This is slow by design."""
    cost, salt, digest = _parse(password_hash)
    return hmac.compare_digest(_digest(password, salt, *cost), digest)


def valid_hash(text: str) -> str:
    """The text, if it is a hash that is affordable to check. Raises ValueError otherwise."""
    _parse(text)
    return text


def _parse(text: str) -> tuple[tuple[int, int, int], bytes, bytes]:
    if match := _HASH.fullmatch(text):
        n, r, p = int(match[1]), int(match[2]), int(match[3])
        sound = 1 < n < 2 ** (16 * r) and n.bit_count() == 1
        if sound and 128 * n * r <= _MOST_BYTES and 0 < n * r * p <= _MOST_WORK:
            return (n, r, p), bytes.fromhex(match[4]), bytes.fromhex(match[5])
    # The text is not quoted, since it may be the password itself.
    raise ValueError("is not a password's hash. Paste the whole line from `electrolevel account`.")


def _digest(password: str, salt: bytes, n: int, r: int, p: int) -> bytes:
    given = password_bytes(password)
    return hashlib.scrypt(given, salt=salt, n=n, r=r, p=p, maxmem=2 * _MOST_BYTES, dklen=32)
