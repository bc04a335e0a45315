"""A store with no database, for imports that are run by the thousand."""

import math

from electrolevel.storage.merging import Outcome, WriteResult


class NullStore:
    """Checks that an import's scans and amendments could be stored, and lists the scans."""

    def __init__(self):
        self.scans = self.amendments = self
        self.taken = []

    def add(self, items, *source):
        if not source:
            "".join(each.note + each.subject for each in items).encode()
            return items
        for scan in items:
            assert abs(scan.time_us) < 2**62
            for _, value, flag in scan.entries():
                assert flag if value is None else math.isfinite(value)
                (flag.reason if flag else "").encode()
        self.taken += items
        return WriteResult((Outcome.STORED,) * len(items), ())

    def all(self, *_):
        return []
