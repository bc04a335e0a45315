"""Keeps a database that is replaced by a backup from taking its open alarms with it."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

from electrolevel.alarms.updates import store_update, withdrawal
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
        """Withdraw the open alarms that the restored database lacks, and give those.

        Incidents stay open, and the next evaluation compares the newest results with the old ones.
        """
        withdrawn = []
        with store.alarms.writing() as writer:
            present = {(each.rule, each.subject, each.raised_us) for each in writer.open()}
            for alarm in self.alarms:
                if (alarm.rule, alarm.subject, alarm.raised_us) in present:
                    continue
                if not writer.insert_with_id(alarm):
                    writer.save(replace(alarm, id=0))
                if alarm.kind == STRUCTURAL:
                    [stored] = (a for a in writer.open() if replace(a, id=alarm.id) == alarm)
                    update = withdrawal(stored, Code.DATABASE_REPLACED(), now_us)
                    withdrawn.append(store_update(writer, site, update, now_us))
            sections = {
                name: replace(kept, database_replaced=True)
                for name, kept in self.last_results.sections.items()
            }
            if sections:
                store.notes.put_in(writer.connection, LAST_RESULTS, to_json(LastResults(sections)))
        return withdrawn
