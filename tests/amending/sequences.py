"""Seeded sequences of amendments at a logger and its server, with outages, backups and restores.

What the readings should be is worked out apart, by going through a plain list of what was done.
"""

import random
from contextlib import suppress
from dataclasses import dataclass, field, replace

import psycopg
import pytest

from electrolevel.amending import corrections, entries, withdrawals
from electrolevel.amending.editor import Editor
from electrolevel.config import parse_site
from electrolevel.errors import InputError, StorageError
from electrolevel.importing.importer import import_file
from electrolevel.importing.parsing.inspection import ImportOptions
from electrolevel.language import Words
from electrolevel.scans import Scan
from electrolevel.storage import forwarding, open_store, tables
from electrolevel.storage.amendments import Amendment, Kind
from electrolevel.storage.backup import write_backup
from electrolevel.storage.restore import opened_copy, restore
from electrolevel.times import format_time

START, HOUR = 1_700_000_000 * 10**6, 3600 * 10**6
DEVICES = {"north": ("A", "B"), "south": ("C",)}
DEVICE_OF = {channel: name for name, channels in DEVICES.items() for channel in channels}
SITE = """
site: {name: Dam}
devices:
  north: {driver: file, channels: {A: {}, B: {}}}
  south: {driver: file, channels: {C: {}}}
"""
STEPS = {
    "poll": 4,
    "import_file": 6,
    "enter": 2,
    "correct": 5,
    "invalidate": 1,
    "withdraw_period": 1,
    "undo": 5,
    "forward": 5,
    "forward_once": 3,
    "forward_and_die": 1,
    "back_up": 2,
    "restore": 1,
    "replace_logger": 1,
    "put_server_back": 1,
}


@dataclass
class Deed:
    """Something that was done. `values` and `cells` go by (time, channel)."""

    kind: str
    token: str = ""
    values: dict = field(default_factory=dict)
    cells: frozenset = frozenset()
    about: object = None


def expected_readings(deeds):
    undone = set()
    for deed in reversed(deeds):
        if deed.kind == "undo" and deed.token not in undone:
            undone.add(deed.about)
    deeds = [deed for deed in deeds if deed.token not in undone]
    deeds.sort(key=lambda deed: deed.kind != "poll")
    readings, given, invalid = {}, set(), set()
    for at, deed in enumerate(deeds):
        gone = set().union(*(later.cells for later in deeds[at:] if later.kind == "withdraw"))
        for cell, value in deed.values.items():
            if deed.kind == "correct":
                readings |= {cell: value} if (cell, deed.about) in given else {}
            elif cell not in gone:
                given.add((cell, value))
                if deed.kind == "import" and cell in invalid:
                    readings.setdefault(cell, None)
                elif readings.get(cell) is None or deed.kind == "replace":
                    readings[cell] = value
        if deed.kind == "invalid":
            invalid |= deed.cells
            readings |= dict.fromkeys(deed.cells & readings.keys())
    return readings


def readings_of(store):
    return {(s.time_us, c): value for s in store.scans.stream() for c, value, _ in s.entries()}


def originals_of(store):
    scans = [each.scan for each in store.amendments.originals()]
    return {((s.time_us, c), value) for s in scans for c, value, _ in s.entries()}


def tokens_of(store):
    return {each.token for each in store.amendments.all()}


def contents_of(store):
    return tokens_of(store) | originals_of(store)


class Sequence:
    def __init__(self, folder, server_url, seed):
        self.folder, self.url, self.chance = folder, server_url, random.Random(seed)
        self.site = parse_site(SITE).site
        self.logger, self.server = self._new_logger(), open_store(server_url, "Dam")
        self.deeds, self.all_deeds, self.backups, self.dumps = [], {}, [], []
        self.hours, self.value = 3, 0
        self.back_up()

    def run(self, count):
        with self.server:
            for name in self.chance.choices(list(STEPS), STEPS.values(), k=count):
                with suppress(InputError):
                    getattr(self, name)()
            self.forward()
        self.logger.close()

    def poll(self):
        self.hours += 1
        time_us = START + self.hours * HOUR
        values = self._values([time_us], DEVICE_OF)
        scans = [
            Scan(d, time_us, cs, tuple(values[time_us, c] for c in cs)) for d, cs in DEVICES.items()
        ]
        self.logger.scans.add(scans)
        self.deeds.append(Deed("poll", f"poll {self.hours}", values))

    def import_file(self):
        times, channels = self._period(), self.chance.sample("ABC", self.chance.randint(1, 3))
        values, path = self._values(times, channels), self.folder / "data.csv"
        rows = [[format_time(at), *(values[at, c] for c in channels)] for at in times]
        path.write_text("".join(",".join(map(str, r)) + "\n" for r in [["time", *channels], *rows]))
        signed = Amendment(self.chance.choice([Kind.IMPORT, Kind.IMPORT, Kind.REPLACEMENT]))
        import_file(path, self.site, self._editor().store, ImportOptions(), signed=signed)
        kind = "import" if signed.kind is Kind.IMPORT else "replace"
        self.deeds.append(Deed(kind, signed.token, values))

    def enter(self):
        time_us, channel = self._period()[0], self.chance.choice("ABC")
        values = self._values([time_us], [channel])
        done = entries.enter(self._editor(), time_us, {channel: values[time_us, channel]})
        self.deeds.append(Deed("enter", done.amendment.token, values))

    def correct(self):
        time_us, channel = self._period()[0], self.chance.choice("ABC")
        value = self.chance.choice([None, *[self._values([0], "A")[0, "A"]] * 3])
        wanted = corrections.Correction(channel, time_us, value)
        made = corrections.correct(self._editor(), wanted, "why").amendment
        self.deeds.append(
            Deed("correct", made.token, {(time_us, channel): value}, about=made.original)
        )

    def invalidate(self):
        times, channel = self._period(), self.chance.choice("ABC")
        done = corrections.mark_invalid(self._editor(), channel, (times[0], times[-1] + 1), "why")
        self.deeds.append(
            Deed("invalid", done.amendment.token, cells={(t, channel) for t in times})
        )

    def withdraw_period(self):
        times, device = self._period(), self.chance.choice(list(DEVICES))
        done = withdrawals.withdraw_period(self._editor(), device, (times[0], times[-1] + 1), "why")
        cells = {(at, channel) for at in times for channel in DEVICES[device]}
        self.deeds.append(Deed("withdraw", done.amendment.token, cells=cells))

    def undo(self):
        editor = self._editor()
        if known := editor.store.amendments.all():
            target = self.chance.choice(known)
            done = withdrawals.undo(editor, target.id, "why")
            self.deeds.append(Deed("undo", done.amendment.token, about=target.token))

    def forward_once(self):
        forwarding.forward(self.logger, self.server)

    def forward_and_die(self):
        send = forwarding._send

        def die(*arguments):
            send(*arguments)
            raise StorageError("power cut")

        with pytest.MonkeyPatch.context() as patch, suppress(StorageError):
            patch.setattr(forwarding, "_send", die)
            self.forward_once()

    def forward(self):
        """Let the two ends catch up, and check them."""
        while forwarding.forward(self.logger, self.server):
            pass
        given = {each for d in self.deeds if d.kind != "correct" for each in d.values.items()}
        tokens = {deed.token for deed in self.deeds if deed.kind != "poll"}
        for end in (self.logger, self.server):
            assert tokens_of(end) == tokens
            assert originals_of(end) == given
            assert readings_of(end) == expected_readings(self.deeds)
        assert list(self.logger.scans.conflicts()) == list(self.server.scans.conflicts())

    def back_up(self):
        path = self.folder / f"backup-{len(self.backups)}.db"
        write_backup(self.logger.database, path)
        with psycopg.connect(self.url) as connection:
            dump = {t.name: connection.execute(f"TABLE {t.name}").fetchall() for t in _TABLES}
        self.backups.append((path, contents_of(self.logger)))
        self.dumps.append((dump, contents_of(self.server)))

    def restore(self):
        path, contents = self.chance.choice(self.backups)
        self._keep_only(contents | contents_of(self.logger) | contents_of(self.server))
        with opened_copy(path, "Dam", self.folder) as copy:
            restore(copy, self.logger)

    def replace_logger(self):
        self.logger.close()
        for path in self.folder.glob("logger.db*"):
            path.unlink()
        self.logger = self._new_logger()
        self.restore()

    def put_server_back(self):
        dump, contents = self.chance.choice(self.dumps)
        self._keep_only(contents | contents_of(self.logger))
        with psycopg.connect(self.url) as connection, connection.cursor() as cursor:
            for table in reversed(_TABLES):
                cursor.execute(f"DELETE FROM {table.name}")
            for name, rows in dump.items():
                with cursor.copy(f"COPY {name} FROM STDIN") as copy:
                    for row in rows:
                        copy.write_row(row)
        # A logger fetches what it had itself sent only after a restore.
        if not contents <= contents_of(self.logger):
            self.restore()

    def _keep_only(self, contents):
        """Keep the deeds that must outlive a restore. A later restore may bring others back."""
        self.all_deeds |= {d.token: d for d in self.deeds if d.token not in self.all_deeds}
        self.deeds = []
        for deed in self.all_deeds.values():
            if deed.kind == "poll" or deed.token in contents:
                kept = [e for e in deed.values.items() if deed.kind == "correct" or e in contents]
                self.deeds.append(replace(deed, values=dict(kept)))

    def _new_logger(self):
        return open_store(f"sqlite:///{self.folder}/logger.db", "Dam")

    def _editor(self):
        store = self.chance.choice([self.logger, self.logger, self.server])
        return Editor(self.site, store, "someone", Words("en"))

    def _period(self):
        first = self.chance.randint(max(0, self.hours - 6), self.hours)
        last = min(self.hours, first + self.chance.randrange(4))
        return [START + hour * HOUR for hour in range(first, last + 1)]

    def _values(self, times, channels):
        cells = [(at, channel) for at in times for channel in channels]
        self.value += len(cells)
        return {cell: self.value - at + 0.5 for at, cell in enumerate(cells)}


_TABLES = tables.metadata.sorted_tables
