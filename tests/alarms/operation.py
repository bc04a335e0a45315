"""Operates a site at random, and checks the first four guarantees against the reference model."""

import random
from collections import Counter

from pytest import approx

from electrolevel.alarms.closing import close_alarm
from electrolevel.alarms.delivery import Courier
from electrolevel.alarms.watch import evaluate
from electrolevel.processing.processor import Processor
from electrolevel.results.overview import overview_of
from electrolevel.results.quantities import DEFLECTION
from electrolevel.scans import Scan, screen
from tests.alarms import reference
from tests.sites import HOUR, START, TrialSite, at

DEVICES = {"near": ("S0", "S1", "S2"), "far": ("S3",)}
LEVELS = ("attention", "alert")
NEWS_FOR_HOURS = 12
ADDRESSES = ("first@example.org", "second@example.org")


def hour_of(time_us):
    return None if time_us is None else (time_us - START) // HOUR


def news_in(titles):
    """Without reminders, since a new one replaces one that still waits."""
    return [title for title in titles if ", reminder]" not in title]


class Operation:
    """One dam, its operator, and a mail server with two recipients."""

    def __init__(self, folder, seed, receivers, database=None):
        self.chance, self.receivers = random.Random(seed), receivers
        self.site = site = TrialSite(folder, [0, 30, 60, 100], database=database, min_sensors=2)
        site.devices.clear()
        for name, channels in DEVICES.items():
            site.device(name, channels)
        site.section |= {"baseline": at(0), "sequential": {"fit": "polynomial", "degree": 0}}
        self.rules = {
            "face": {"deflection_mm": dict(zip(LEVELS, (100, 200), strict=True)), "for": "0h"},
            "tilt": {"rotation_mrad": dict(zip(LEVELS, (1, 2), strict=True)), "for": "2h"},
        }
        self.rules["tilt"]["sensors"] = ["S2", "S3"]
        route = {"url": receivers.mail("to=" + ",".join(ADDRESSES)), "kinds": "structural"}
        site.settings["alarms"] = {
            "rules": self.rules,
            "news_for": f"{NEWS_FOR_HOURS}h",
            "notify": {"duty": route},
        }
        receivers.inboxes.clear()
        receivers.refused_addresses.clear()
        self.hour, self.movement, self.dead = 0, 0.0, set()
        self.in_transit, self.readings = [], {}
        self.closed_after, self.sent = [], []
        self.alarms, self.expected, self.newest = {}, {}, None
        self.hour_of_newest = 0
        self.edited, self.records, self.counts = False, set(), Counter()
        self.store = None
        self.restart()
        self.store_scans([(device, 0, [0.0] * len(own)) for device, own in DEVICES.items()])
        self.cycle()

    def run(self, steps):
        """Take some steps, and then let everything arrive. Gives counts of what happened."""
        actions = {
            self.poll: 34,
            self.deliver_late_scans: 12,
            self.cycle: 26,
            self.kill_or_mend_a_sensor: 6,
            self.edit: 4,
            self.restart: 3,
            self.change_the_mail_server: 4,
            self.rename_the_route: 1,
            self.send: 6,
            self.attend: 4,
        }
        try:
            for _ in range(steps):
                self.chance.choices(list(actions), list(actions.values()))[0]()
            self.store_scans(self.in_transit)
            self.cycle()
            self.receivers.refused_addresses.clear()
            self.restart()
            self.send()
            assert self.store.alarms.queued() == []
        finally:
            self.store.close()
        return self.counts

    def poll(self):
        self.hour += 1
        if self.chance.random() < 0.3:
            self.movement = self.chance.choice([0, 0, 0.5, 0.95, 1.4, 1.4, 2.6, -1.5])
        for device, channels in DEVICES.items():
            values = [
                float("nan")
                if name in self.dead
                else (self.movement + self.chance.gauss(0, 0.02)) / 1000
                for name in channels
            ]
            if "S2" in channels and self.chance.random() < 0.1:
                values[2] += 0.004
            if self.chance.random() < (0.6 if device == "far" else 0.15):
                self.in_transit.append((device, self.hour, values))
            else:
                self.store_scans([(device, self.hour, values)])

    def deliver_late_scans(self):
        self.chance.shuffle(self.in_transit)
        count = self.chance.randint(0, len(self.in_transit))
        self.store_scans(self.in_transit[:count])
        del self.in_transit[:count]

    def store_scans(self, scans):
        self.store.scans.add(
            [Scan.of(d, START + h * HOUR, DEVICES[d], map(screen, v)) for d, h, v in scans]
        )
        for device, hour, values in scans:
            row = {n: v if v == v else None for n, v in zip(DEVICES[device], values, strict=True)}
            self.readings.setdefault(hour, {}).update(row)

    def kill_or_mend_a_sensor(self):
        self.dead ^= {self.chance.choice(sorted(self.dead) * 3 + self.site.names)}

    def edit(self):
        # The scans so far are processed first, so that a shift can be told from new readings.
        self.cycle()
        chance, sensor = self.chance, self.site.sensors[self.chance.choice(self.site.names)]
        kind = chance.choice(["factor", "factors", "limit", "for", "exclude"])
        if kind.startswith("factor"):
            factor = chance.choice([0.4, 1, 1, 1.7])
            for each in self.site.sensors.values() if kind == "factors" else [sensor]:
                each["factor"] = factor
        elif kind == "limit":
            self.rules["face"]["deflection_mm"]["attention"] = chance.choice([60, 100, 160])
        elif kind == "for":
            self.rules[chance.choice(["face", "tilt"])]["for"] = f"{chance.choice([0, 1, 3])}h"
        elif sensor.pop("excluded", None) is None:
            sensor["excluded"] = [{"from": at(chance.randint(1, self.hour + 1)), "note": "doubted"}]
        self.load()
        self.edited = True
        self.records |= {alarm.id for alarm in self.alarms.values() if alarm.ending}
        self.cycle()

    def load(self):
        self.processor = Processor(self.store, self.site.load())
        self.settings = self.processor.site_file.site

    def restart(self):
        if self.store:
            self.store.close()
        self.store = self.site.open()
        self.load()

    def change_the_mail_server(self):
        self.receivers.refused_addresses ^= {self.chance.choice(ADDRESSES)}

    def rename_the_route(self):
        notify = self.site.settings["alarms"]["notify"]
        notify[f"duty {self.hour}"] = notify.pop(next(iter(notify)))
        self.load()

    def send(self):
        """Guarantee 4: one who can be reached has every message, whatever the other does."""
        # A new courier does not wait out the pause after a failure.
        Courier().deliver(self.store, self.settings.alarms.notify)
        for address in set(ADDRESSES) - self.receivers.refused_addresses:
            assert news_in(self.receivers.inboxes[address]) == news_in(self.sent)

    def attend(self):
        """Acknowledge an alarm, or close it if it has lost a sensor."""
        self.cycle()
        if found := self.store.alarms.open():
            alarm, now_us = self.chance.choice(found), START + self.hour * HOUR
            if alarm.lost_sensors and self.is_below_its_level(alarm):
                self.noting_messages(
                    lambda: close_alarm(self.store, self.settings, alarm.id, "", "seen", now_us)
                )
                self.closed_after.append(
                    (alarm.rule, alarm.subject, max(self.readings), len(alarm.levels_reached))
                )
                self.alarms[alarm.id] = self.store.alarms.get(alarm.id)
                self.counts["closed"] += 1
            else:
                self.store.alarms.acknowledge(alarm.id, "", "seen", now_us)

    def is_below_its_level(self, alarm):
        value = self.rows[alarm.rule, alarm.subject][-1][1]
        return value is None or value < reference.HYSTERESIS * alarm.limit

    def noting_messages(self, action):
        before = {message.id for message in self.store.alarms.queued()}
        action()
        new = [message for message in self.store.alarms.queued() if message.id not in before]
        self.sent += [message.title for message in new]
        return new

    def cycle(self):
        self.processor.run()
        now_us = START + self.hour * HOUR
        messages = self.noting_messages(lambda: evaluate(self.store, self.settings, now_us))
        alarms = {alarm.id: alarm for alarm in self.store.alarms.history(most=None)}
        assert [each.detail for each in alarms.values() if each.quantity == "watcher"] == []
        expected, rows = self.work_out()
        for key, episodes in expected.items():
            own = [each for each in alarms.values() if (each.rule, each.subject) == key]
            self.check_history(own, episodes)
            self.check_endings(own, episodes)
            self.check_news(own, episodes, self.expected.get(key, []), messages)
        self.check_shift(alarms, rows, now_us)
        self.alarms, self.expected, self.edited = alarms, expected, False

    def work_out(self):
        sensors = self.site.sensors
        excluded = {
            name: next(
                hour for hour in range(self.hour + 2) if at(hour) == each["excluded"][0]["from"]
            )
            for name, each in sensors.items()
            if "excluded" in each
        }
        factors = {name: each["factor"] for name, each in sensors.items()}
        rotations = reference.rotations_mrad(self.readings, factors, excluded)
        rows = {("face", "A"): list(reference.deflections(rotations))}
        rows |= {("tilt", s): list(reference.of_sensor(rotations, s)) for s in ("S2", "S3")}
        expected, self.rows = {}, rows
        for (name, subject), own in rows.items():
            rule = self.rules[name]
            limits = list((rule.get("deflection_mm") or rule["rotation_mrad"]).values())
            # Closing holds for the last result that the subject had by then.
            closings = {
                (max(hour for hour, *_ in own if hour <= last), levels)
                for *key, last, levels in self.closed_after
                if key == [name, subject]
            }
            expected[name, subject] = reference.episodes(own, limits, int(rule["for"][0]), closings)
        return expected, rows["face", "A"]

    def check_history(self, alarms, episodes):
        """Guarantee 1: the alarms are those of the scans in order, however these came."""

        def stored(alarm):
            lost = frozenset(alarm.lost_sensors if not alarm.ending else ())
            levels = LEVELS.index(alarm.level) + 1, len(alarm.levels_reached)
            return hour_of(alarm.raised_us), hour_of(alarm.cleared_us), *levels, lost, alarm.peak

        def wanted(each):
            lost = each.lost if each.cleared is None else frozenset()
            peak = approx(each.peak, rel=1e-5)
            return each.raised, each.cleared, each.level, each.highest, lost, peak

        assert [stored(each) for each in alarms if not each.ending] == [
            wanted(each) for each in episodes if each.cleared is None
        ]
        cleared = [each for each in alarms if each.ending == "cleared"]
        ended = [each for each in episodes if each.cleared is not None and not each.closed]
        for alarm in cleared:
            assert alarm.id in self.records or stored(alarm) in list(map(wanted, ended))
        # An alarm that had ended before an edit stays as it was seen, and stands for its episode.
        records = [
            (hour_of(each.raised_us), hour_of(each.cleared_us), len(each.levels_reached))
            for each in alarms
            if each.ending == "closed" or (each.id in self.records and each.ending == "cleared")
        ]
        for each in ended:
            assert wanted(each) in list(map(stored, cleared)) or any(
                first < each.cleared and each.raised <= last and highest >= each.highest
                for first, last, highest in records
            )

    def check_endings(self, alarms, episodes):
        """Guarantee 2: only readings clear an alarm, and a withdrawn one keeps its peak."""
        for alarm in alarms:
            before = self.alarms.get(alarm.id)
            if before and not before.ending and alarm.ending:
                self.counts[alarm.ending] += 1
                if alarm.ending == "withdrawn":
                    assert (alarm.peak, bool(alarm.detail)) == (before.peak, True)
                else:
                    assert not self.edited
                    assert hour_of(alarm.cleared_us) in [each.cleared for each in episodes]
            self.counts["held by a lost sensor"] += bool(alarm.lost_sensors and not alarm.ending)

    def check_news(self, alarms, episodes, earlier, messages):
        """Guarantees 1 and 4: a young stay beyond a limit that was not there before is told."""
        known = [
            (number, each.raised, self.hour if each.cleared is None else each.cleared)
            for each in earlier
            for number, _ in each.stays
        ]
        ids = {str(alarm.id) for alarm in alarms}
        told = [
            LEVELS.index(message.title[1:].partition(",")[0]) + 1
            for message in messages
            if message.about in ids and message.occasion in ("raised", "escalated", "passed")
        ]
        for episode in episodes:
            for number, hours in episode.stays:
                if not hours or hours[-1] < self.hour - NEWS_FOR_HOURS:
                    continue
                announced = [
                    each
                    for each in self.alarms.values()
                    if str(each.id) in ids
                    and each.announced_us is not None
                    and len(each.levels_reached) >= number
                    and hour_of(each.raised_us) <= (episode.cleared or self.hour)
                    and (hour_of(each.cleared_us) or self.hour) >= episode.raised
                ]
                was_there = any(
                    n == number and a <= hours[-1] and hours[0] <= b for n, a, b in known
                )
                if not (announced or was_there):
                    self.counts["crossings told"] += 1
                    assert max(told, default=0) >= number

    def check_shift(self, alarms, rows, now_us):
        """Guarantee 3: an edit that moves the newest result out of its band raises an alarm."""
        new = [a for a in alarms.values() if a.quantity == "shift" and a.id not in self.alarms]
        value = rows[-1][1]
        # An exclusion that was entered ahead of time is an edit whose effect comes later.
        hours = map(at, range(self.hour_of_newest + 1, self.hour + 1))
        starts = {
            each["from"] for s in self.site.sensors.values() for each in s.get("excluded", [])
        }
        assert self.edited or not new or starts.intersection(hours)
        if self.edited and self.newest:
            before, sd = self.newest
            if value is None or abs(value - before) > max(2 * sd, 0.11):
                self.counts["shifts"] += 1
                assert [f"from {before:.1f} mm" in str(a.detail).replace("-", "") for a in new] == [
                    True
                ]
        [section] = overview_of(self.store, self.settings, now_us).sections
        shown = section.value(DEFLECTION)
        assert (shown and abs(shown)) == (value and approx(value, rel=1e-5))
        self.newest = None if value is None else (value, section.max_deflection_sd_mm)
        self.hour_of_newest = self.hour_of_newest if value is None else rows[-1][0]
        for alarm in alarms.values():
            assert alarm.quantity != "shift" or bool(alarm.ending) == bool(alarm.acknowledged_us)
