"""The faults that the simulator can inject into a reply."""

import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto

from electrolevel.errors import InputError, did_you_mean


class Fault(Enum):
    """A fault with no parameter. Text replies have no unit, function or length to get wrong."""

    SILENCE = auto()
    WRONG_UNIT = auto()
    WRONG_FUNCTION = auto()
    WRONG_LENGTH = auto()
    CORRUPT = auto()
    """A byte is changed but not the checksum. Modbus TCP has none, so its header is corrupted."""
    TRUNCATED = auto()
    ECHO = auto()
    STRAY_BYTES = auto()
    SPLIT = auto()
    """The reply comes in three pieces, with pauses far longer than RTU allows."""
    HANG_UP = auto()
    """A network connection is closed instead; on a serial port this is silence."""


@dataclass(frozen=True)
class Late:
    """The reply carries the values of the time of its request, but comes later."""

    seconds: float
    overtaken: bool = False
    """Whether the device's later replies pass it, instead of queueing behind it."""
    renumbered: bool = False
    """Whether it gets the newest Modbus TCP transaction number, as from a careless gateway."""


@dataclass(frozen=True)
class Refuse:
    """A Modbus exception, or from a text device an error line."""

    code: int = 4


AnyFault = Fault | Late | Refuse


def random_faults(
    names: Sequence[str], rate: float, timeout_s: float, seed: int | None = None
) -> Callable[[object], AnyFault | None]:
    """A function that picks one of the named faults for a share `rate` of the replies.

    A late reply takes 1 to 8 timeouts.
    """
    known = ["late", "overtaken", "refuse", *(f.name.lower().replace("_", "-") for f in Fault)]
    for name in names:
        if name not in (*known, "all"):
            hint = did_you_mean(name, [*known, "all"])
            raise InputError(f'--fault: there is no fault "{name}".{hint}')
    if not 0 <= rate <= 1:
        raise InputError(f"--fault-rate: must be from 0 to 1, not {rate:g}.")
    rng, chosen = random.Random(seed), known if "all" in names else names

    def choose(_: object) -> AnyFault | None:
        if not chosen or rng.random() >= rate:
            return None
        name = rng.choice(chosen)
        if name in ("late", "overtaken"):
            seconds = timeout_s * rng.uniform(1, 8)
            return Late(seconds, overtaken=name == "overtaken", renumbered=name == "late")
        if name == "refuse":
            return Refuse(rng.choice((4, 6, 11)))
        return Fault[name.upper().replace("-", "_")]

    return choose
