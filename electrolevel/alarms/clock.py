"""The present time for alarm evaluation, with what the logger says of its own clock."""

from dataclasses import dataclass

from electrolevel.storage import Store
from electrolevel.storage.notes import HEALTH


@dataclass(frozen=True)
class Present:
    """This machine's time, and what the logger last said of its own clock."""

    now_us: int
    doubtful: bool = False
    logger_us: int | None = None
    """What the doubtful clock last read. On a central server it is not `now_us`."""
    trusted_us: int | None = None
    """The last time that the logger trusted, if it has doubted its clock since."""

    @classmethod
    def at(cls, store: Store, now_us: int) -> "Present":
        """The present of a site."""
        health = store.notes.get(HEALTH)
        if not isinstance(health, dict) or not health.get("clock_doubtful"):
            return cls(now_us)
        trusted_us = (health.get("clock") or {}).get("trusted_us")
        return cls(now_us, True, health.get("updated_us"), trusted_us)
