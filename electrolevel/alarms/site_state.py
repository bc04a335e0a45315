"""One site at one moment, as the verdict, the dashboard and the SCADA registers all read it."""

from dataclasses import dataclass, field
from functools import cached_property

from electrolevel.config import Site, SiteFile
from electrolevel.language import Words
from electrolevel.results.overview import Overview, overview_of
from electrolevel.results.queries import GroupResults, results_of
from electrolevel.results.sensor_states import SensorState, sensor_states
from electrolevel.storage import Store
from electrolevel.storage.alarm_store import Alarm


@dataclass
class SiteState:
    """Reads each part when it is first asked for. Use it inside one snapshot of the store."""

    site_file: SiteFile
    store: Store
    say: Words
    now_us: int
    _sensor_states: dict[str, list[SensorState]] = field(default_factory=dict, init=False)

    @property
    def site(self) -> Site:
        return self.site_file.site

    @cached_property
    def overview(self) -> Overview:
        return overview_of(self.store, self.site, self.now_us)

    @cached_property
    def groups(self) -> list[GroupResults]:
        return results_of(self.store, self.site)

    @cached_property
    def alarms(self) -> list[Alarm]:
        """The open ones."""
        return self.store.alarms.open()

    @property
    def sections(self) -> dict[str, GroupResults]:
        return {each.group.name: each for each in self.groups if each.group.section}

    def sensor_states(self, results: GroupResults) -> list[SensorState]:
        """The sensors of a group."""
        known, key = self._sensor_states, results.group.title
        if key not in known:
            known[key] = sensor_states(self.store.scans, results, self.overview, self.now_us)
        return known[key]
