"""Keeps a database that is replaced by a backup from taking its open alarms with it."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

from electrolevel.alarms.updates import Update, store_update, withdrawal
from electrolevel.config import Site
from electrolevel.config.alarms import STRUCTURAL
from electrolevel.errors import ElectrolevelError
from electrolevel.reasons import Code
from electrolevel.results.provenance import LastResults
from electrolevel.storage import Store, open_store
from electrolevel.storage.alarm_store import INCIDENTS, Alarm
from electrolevel.storage.documents import to_json
from electrolevel.storage.notes import LAST_RESULTS


@dataclass(frozen=True)
class ReplacedState:
    """What people had last been shown by a database that is about to be set aside."""

    alarms: list[Alarm] = field(default_factory=list)
    last_results: LastResults = field(default_factory=LastResults)

    @classmethod
    def read(cls, site: Site) -> "ReplacedState":
        """From the site's database; empty if that cannot be read."""
        with (
            suppress(ElectrolevelError),
            open_store(site.database, site.id, site.backup_folder) as store,
        ):
            lasting = [
                a for a in store.alarms.open() if a.kind == STRUCTURAL or a.quantity in INCIDENTS
            ]
            return cls(lasting, LastResults.parse(store.notes.get(LAST_RESULTS)))
        return cls()

    def carry_over(self, store: Store, site: Site, now_us: int) -> list[Alarm]:
        """Withdraw the open alarms that the restored database lacks or has at another level.

        Incidents stay open, and the next evaluation compares the newest results with the old ones.
        """
        withdrawn = []
        with store.alarms.writing() as writer:
            present = set(map(_identity, writer.open()))
            for alarm in (each for each in self.alarms if _identity(each) not in present):
                is_structural = alarm.kind == STRUCTURAL
                cause = Code.DATABASE_REPLACED()
                update = withdrawal(alarm, cause, now_us) if is_structural else Update(alarm)
                if not writer.insert_with_id(update.alarm):
                    update.alarm = replace(update.alarm, id=0)
                stored = store_update(writer, site, update, now_us)
                if is_structural:
                    withdrawn.append(stored)
            sections = {
                name: replace(kept, database_replaced=True)
                for name, kept in self.last_results.sections.items()
            }
            if sections:
                store.notes.put_in(writer.connection, LAST_RESULTS, to_json(LastResults(sections)))
        return withdrawn


def _identity(alarm: Alarm) -> tuple[object, ...]:
    # A subject has one open alarm of a rule, although other readings may date it otherwise.
    raised_us = None if alarm.kind == STRUCTURAL else alarm.raised_us
    return alarm.rule, alarm.subject, raised_us, alarm.level, alarm.levels_reached
