"""Keeps the `conflicts` table: the values that were set aside because another was stored first."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence

import sqlalchemy as sa

from electrolevel.storage.database import insert_new
from electrolevel.storage.merging import Conflict
from electrolevel.storage.resolution import Resolution
from electrolevel.storage.scan_rows import at_times, execute_at
from electrolevel.storage.tables import conflicts, devices

OPEN, DECIDED, DERIVED = "open", "decided", "derived"
"""The values of `conflicts.state`."""

Query = sa.Select[str, int, str, float, float, str]

_KEY = [column.name for column in conflicts.primary_key]
_ONE = [conflicts.c[name] == sa.bindparam(f"of_{name}") for name in _KEY]
_AT_TIMES = sa.select(conflicts).where(at_times(conflicts))


def conflicts_of(site_id: int) -> Query:
    """The query for a site's rows, with the columns of `Conflict`."""
    names = ("time_us", "channel", "value", "stored_value", "source")
    query = sa.select(devices.c.name, *(conflicts.c[name] for name in names))
    return query.select_from(conflicts.join(devices)).where(devices.c.site_id == site_id)


class ConflictWriter:
    """Writes conflicts within a transaction."""

    def __init__(self, connection: sa.Connection, device_ids: Mapping[str, int], arrival: int):
        self._connection, self._device_ids, self._arrival = connection, device_ids, arrival

    def add(self, found: Sequence[Conflict], state: str = OPEN) -> bool:
        """Record conflicts, and tell whether any was new."""
        if not found:
            return False
        rows = [
            {
                "device_id": self._device_ids[each.device],
                "time_us": each.time_us,
                "channel": each.channel,
                "value": each.value,
                "stored_value": each.stored_value,
                "source": each.source.encode(errors="replace").decode(),
                "arrival": self._arrival,
                "state": state,
            }
            for each in found
        ]
        statement = insert_new(self._connection, conflicts)
        counted = statement.execution_options(preserve_rowcount=True)
        return self._connection.execute(counted, rows).rowcount != 0

    def bring_up_to_date(
        self, times_us: Collection[int], resolution_of: Callable[[str, int], Resolution | None]
    ) -> None:
        """Delete the derived rows of some times, and set the state of the polled ones.

        Rows for whose device and time `resolution_of` gives None are left as they are.
        """
        names = {number: name for name, number in self._device_ids.items()}
        by_state: dict[str, list[dict[str, object]]] = defaultdict(list)
        for row in execute_at(self._connection, _AT_TIMES, names, times_us):
            if resolution := resolution_of(names[row.device_id], row.time_us):
                state = DECIDED if row.channel in resolution.decided else OPEN
                if row.state != state:
                    key = {f"of_{name}": getattr(row, name) for name in _KEY}
                    by_state[DERIVED if row.state == DERIVED else state].append(key)
        for state, keys in by_state.items():
            change = (
                conflicts.delete() if state == DERIVED else conflicts.update().values(state=state)
            )
            self._connection.execute(change.where(*_ONE), keys)
