"""Corrections, withdrawals, manual readings and notes, as a user types them."""

import hashlib
import json
import sqlite3
from contextlib import closing

import pytest
from pytest import approx

from electrolevel.amending.notes import notes_of
from electrolevel.config import load_site
from electrolevel.storage import amendment_store
from tests.command import electrolevel
from tests.importing.dam import Dam

# Three sensors of 1 mrad a unit. Equal rotations of r mrad lift the crest by 30 r mm.
SITE = """
  logger: {driver: file, channels: {A: {}, B: {}, C: {}}}
sensor_defaults: {unit: mrad}
sensors: {A: {factor: 1}, B: {factor: 1}, C: {factor: 1}}
sections:
  S: {length_m: 30, sensors: {A: 5, B: 15, C: 25}}
"""
GOOD = "time,A,B,C\n2024-03-01 09:30,1,2,3\n2024-03-02 09:30,1.1,2.1,3.1\n"
TYPO = GOOD + "2024-03-03 09:30,1.2,22,3.2\n"
RIGHT = GOOD + "2024-03-03 09:30,1.2,2.2,3.2\n"
DAY = "2024-03-03 09:30"


class Site(Dam):
    def do(self, *arguments, status=0):
        return electrolevel(*arguments, "-c", self.config, status=status)

    def export(self, table):
        return self.do("export", table).rows

    def imports(self):
        return json.loads(self.do("imports", "--json").out)

    def last_id(self):
        return self.export("amendments")[-1]["id"]

    def undo(self, number=None):
        return self.do("undo", number or self.last_id(), "--note", "a mistake")

    def crest_mm(self):
        self.do("process")
        rows = self.export("profiles")
        at_crest = [r for r in rows if r["method"] == "sequential" and float(r["x_m"]) == 30]
        return [float(row["deflection_mm"]) for row in at_crest]


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path, SITE)


def test_corrected_value_is_in_the_view_and_the_results_and_can_be_undone(site):
    site.take(TYPO)
    wrong = site.crest_mm()
    assert wrong[-1] > 100
    site.do("correct", "B", "--at", DAY, "--value", "2.2", "--note", "a typo", "--by", "ana")
    assert site.crest_mm() == approx([0, 3, 6], abs=1e-3)
    with closing(sqlite3.connect(site.folder / "readings.db")) as database:
        query = "SELECT value, quality FROM readings WHERE channel = 'B' ORDER BY time_us"
        assert database.execute(query).fetchall()[-1] == (2.2, "good")
    line = site.export("amendments")[-1]
    shown = [line[key] for key in ("kind", "author", "subject", "old_value", "new_value", "note")]
    assert shown == ["correction", "ana", "B", "22.0", "2.2", "a typo"]
    assert [(r["value"], r["state"]) for r in site.export("originals")][-2] == ("22.0", "set aside")
    site.undo()
    assert site.crest_mm() == approx(wrong)
    site.undo()
    assert site.column("B") == [2, 2.1, 2.2]


def test_correction_recomputes_only_its_own_time(site):
    site.take("time,A,B,C\n" + "".join(f"2024-03-{d:02} 09:30,1,2,3\n" for d in range(1, 29)))
    with site.store() as store:
        before = store.scans.arrival()
        site.do("correct", "B", "--at", "2024-03-15", "--value", "2.01", "--note", "misread")
        ((start, stop),) = store.scans.arrived(["B"], before, store.scans.arrival())
    assert stop == start + 1
    assert site.column("B")[14] == 2.01


def test_file_that_repeats_a_typo_does_not_bring_it_back(site):
    site.take(TYPO)
    site.do("correct", "B", "--at", DAY, "--value", "2.2", "--note", "a typo")
    longer = TYPO + "2024-03-04 09:30,1.3,2.3,3.3\n"
    assert "1 with a value that stays corrected" in site.take(longer).out
    site.do("imports", "withdraw", 1, "--note", "an old copy")
    assert (site.column("B"), site.export("conflicts")) == ([2, 2.1, 2.2, 2.3], [])


def test_correction_lapses_with_the_reading_that_it_was_for(site):
    site.take(TYPO)
    site.take(GOOD + "2024-03-03 09:30,1.2,2.25,3.2\n")
    site.do("correct", "B", "--at", DAY, "--value", "2.2", "--note", "a typo")
    site.do("imports", "withdraw", 1, "--note", "another dam's file")
    assert site.column("B")[-1] == 2.25


@pytest.mark.parametrize("chosen", [22, 2.2, 2.21])
def test_correction_settles_a_conflict(site, chosen):
    site.take(TYPO)
    assert "--replace" in site.take(RIGHT).err
    assert [row["value"] for row in site.export("conflicts")] == ["2.2"]
    site.do("correct", "B", "--at", DAY, "--value", chosen, "--note", "from the field book")
    assert (site.column("B")[-1], site.export("conflicts")) == (chosen, [])
    site.undo()
    assert [row["value"] for row in site.export("conflicts")] == ["2.2"]


def test_invalid_reading_may_be_given_its_right_value_but_an_invalid_period_stays(site):
    site.take(TYPO)
    site.do("correct", "B", "--at", DAY, "--invalid", "--note", "illegible")
    period = "--from", "2024-03-02", "--to", "2024-03-04"
    assert "2 readings" in site.do("correct", "C", *period, "--invalid", "--note", "wet").out
    assert site.column("B") == [2, 2.1, "bad"]
    site.take(RIGHT + "2024-03-04 09:30,1.3,2.3,3.3\n2024-03-05 09:30,1.4,2.4,3.4\n")
    assert site.column("B") == [2, 2.1, 2.2, 2.3, 2.4]
    assert site.column("C") == [3, "bad", "bad", "bad", 3.4]


def test_import_in_the_wrong_zone_is_withdrawn_and_the_right_one_imports(site):
    hourly = "time,A,B,C,remarks\n" + "".join(
        f"2024-03-01 {h:02}:00,{h / 10},{h / 10},{h / 10},{'rain' * (h == 2)}\n" for h in range(8)
    )
    site.take("time,A,B,C\n2024-02-01 00:00,0,0,0\n")
    site.take(hourly, "--timezone=-03:00")
    site.crest_mm()
    record = site.imports()[1]
    assert (record["file"], record["counts"]["stored"]) == ("data.csv", 8)
    assert record["checksum"] == hashlib.sha256(hourly.encode()).hexdigest()
    site.do("imports", "withdraw", record["id"], "--note", "wrong zone")
    assert site.crest_mm() == [0]
    assert "8 stored, 0 filled in, 0 already present, 0 conflicting" in site.take(hourly).out
    assert site.crest_mm() == approx([0, *range(0, 24, 3)], abs=1e-3)
    assert [each["withdrawn"] for each in site.imports()] == [False, True, False]
    notes = [
        (r["from"][11:16], r["undone"]) for r in site.export("amendments") if r["kind"] == "note"
    ]
    assert notes == [("05:00", "true"), ("02:00", "false")]
    assert sum(row["state"] == "withdrawn" for row in site.export("originals")) == 24


def test_withdrawal_takes_back_only_the_cells_that_its_import_filled(site):
    site.take("time,A,B\n2024-03-01,1,\n")
    site.take("time,A,B,C\n2024-03-01,1,2,3\n2024-03-02,4,5,6\n")
    site.do("imports", "withdraw", 2, "--note", "another dam's file")
    assert list(site.readings().values()) == [1, "missing"]


def test_replace_supersedes_values_but_erases_none(site):
    site.take(TYPO)
    revised = "time,A,B\n2024-03-03 09:30,,2.2\n"
    assert "1 replacing" in site.take(revised, "--replace", "--dry-run").out
    assert site.column("B")[-1] == 22
    assert "1 replacing" in site.take(revised, "--replace").out
    assert (site.column("A")[-1], site.column("B")[-1], site.export("conflicts")) == (1.2, 2.2, [])
    site.do("imports", "withdraw", 2, "--note", "a draft")
    assert site.column("B")[-1] == 22


def test_invalid_reading_stays_so_when_another_file_rounds_it(site):
    site.take(TYPO.replace(",22,", ",22.345,"))
    site.do("correct", "B", "--at", DAY, "--invalid", "--note", "illegible")
    site.take(TYPO.replace(",22,", ",22.3,"))
    assert site.column("B")[-1] == "bad"


def test_withdrawal_names_what_keeps_its_values_in_use(site):
    site.take(RIGHT)
    site.take(TYPO)
    site.take(TYPO)
    site.do("correct", "B", "--at", DAY, "--value", 22, "--note", "the field book")
    said = site.do("imports", "withdraw", 2, "--note", "wrong file").out
    assert "The same file is also import 3." in said
    assert "keep a withdrawn value in use until they are undone: 4." in said
    assert site.column("B")[-1] == 22


def test_growing_file_that_is_imported_often_is_kept_at_most_twice(site):
    lines = ["time,A\n"]
    for day in range(1, 7):
        lines.append(f"2024-03-{day:02},{day}\n")
        site.take("".join(lines))
    assert len(site.export("originals")) == 2 * 6 - 1


def test_withdrawal_that_is_cut_off_is_finished_by_the_next_processing(site, monkeypatch):
    site.take(RIGHT)
    site.take("time,A,B,C\n" + "".join(f"2024-04-{d:02},9,9,9\n" for d in range(1, 29)))
    monkeypatch.setattr(amendment_store, "_READINGS_PER_STEP", 100)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(amendment_store.AmendmentStore, "apply_pending", lambda self: None)
        site.do("imports", "withdraw", 2, "--note", "wrong file")
    assert 3 < len(site.scans()) < 31
    assert site.crest_mm() == approx([0, 3, 6], abs=1e-3)


def test_manual_readings_give_a_profile_and_a_doubtful_one_is_questioned(site):
    site.take(GOOD)
    assert "far from" not in site.do("enter", "--at", DAY, "A=1.2", "B=2,2", "C=3.2").err
    assert site.crest_mm() == approx([0, 3, 6], abs=1e-3)
    assert "already stored" in site.do("enter", "--at", DAY, "A=1.2").out
    assert "B: 23 is far from 2.2" in site.do("enter", "--at", "2024-03-04", "B=23").err
    site.undo()
    assert site.column("B") == [2, 2.1, 2.2]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("correct B --at 2024-03-02 --value 1", "needs --note"),
        ("correct B --at 2024-03-02 --value 1 --invalid --note x", "either"),
        ("correct BB --at 2024-03-02 --value 1 --note x", 'Did you mean "B"'),
        ("correct B --at 2024-03-02T10:00 --value 1 --note x", "nearest: 2024-03-02 09:30"),
        ("correct B --at 2024-03-02 --value nan --note x", "not a number"),
        ("correct B --at 2024-03-02 --value 1e999 --note x", "not a number"),
        ("correct B --at 2024-03-02 --value -7999 --note x", "no value"),
        ("correct B --at 2024-03-02 --value 1,2,3 --note x", "not a number"),
        ("correct B --from 2024-03-02 --invalid --note x", "both --from and --to"),
        ("correct B --from 2025-01-01 --to 2025-02-01 --invalid --note x", "no reading"),
        ("enter --at 2024-03-05 A=1 B=x D=1", 'B: "x" is not a number.\nThere is no channel'),
        ("enter --at 2024-03-05 A=1 A=2", "twice"),
        ("enter --at 2024-03-05 10:00 A=1", "quotes"),
        ("enter --at 2999-03-05 A=1", "future"),
        ("enter --at 2024-03-02T09:30 A=1.1 B=7", "B already has 2.1"),
        ("note x --section T", "no section"),
        ("note x --section S --sensor A", "not both"),
        ("imports withdraw 7 --note x", "no import 7"),
        ("imports withdraw 1", "needs --note"),
        ("imports withdraw --device logger --note x", "--from and --to"),
        ("imports withdraw --device x --from 2024-01-01 --to 2025-01-01 --note x", "logger"),
        ("undo 99999999999999999999 --note x", "no amendment"),
    ],
)
def test_refusal_names_its_cause_and_changes_nothing(site, command, cause):
    site.take(GOOD)
    with site.store() as store:
        before = store.scans.arrival()
        assert cause in site.do(*command.split(), status=2).err
        assert store.scans.arrival() == before


def test_note_stays_text_in_a_spreadsheet(site):
    site.do("note", "=1+1", "--at", DAY, "--sensor", "A")
    (row,) = site.export("amendments")
    assert (row["subject"], row["note"]) == ("A", "'=1+1")


def test_replacing_the_database_first_says_what_will_be_lost(site):
    site.take(GOOD)
    backup = site.folder / "backup.db"
    site.do("backup", backup)
    assert "Nothing" in site.do("restore", backup, "--replace", "--dry-run").out
    site.take(RIGHT)
    site.do("correct", "A", "--at", "2024-03-01", "--value", "1.01", "--note", "misread")
    said = site.do("restore", backup, "--replace", "--dry-run").out
    assert "4 readings in 2 scans, 2024-03-01T09:30:00+00:00 to 2024-03-03T09:30:00+00:00" in said
    assert "1 amendment of the kind correction: 3" in said
    assert len(site.scans()) == 3
    assert site.do("restore", backup, "--replace").err.startswith(said)
    assert site.column("A") == [1, 1.1]


@pytest.mark.parametrize("options", [(), ("--salvage",)])
def test_backup_has_the_amendments_and_the_originals(site, tmp_path, options):
    site.take(TYPO)
    site.take("time,A\n2025-01-01,5\n2025-01-01,6\n")
    site.do("correct", "B", "--at", DAY, "--value", "2.2", "--note", "a typo")
    site.do("imports", "withdraw", 2, "--note", "wrong file")
    site.do("backup", tmp_path / "backup.db")
    other = Site(tmp_path / "other", SITE)
    other.do("restore", tmp_path / "backup.db", *options)
    assert other.column("B") == [2, 2.1, 2.2]
    for table in ("readings", "originals", "amendments"):
        assert other.export(table) == site.export(table)


def test_file_whose_rows_all_have_one_time_keeps_a_stated_number_of_values(site):
    finished = site.take("time,A\n" + "".join(f"2024-03-01,{n}.5\n" for n in range(2100)))
    assert "2100 rows, 99 rejected" in finished.out
    assert (site.column("A"), len(site.export("conflicts"))) == ([0.5], 2000)


def test_withdrawal_names_the_corrections_that_lapse_and_the_history_marks_them(site):
    site.take(TYPO, "--timezone=-03:00")
    site.do("correct", "B", "--at", "2024-03-03", "--value", "2.2", "--note", "a typo")
    assert (
        "lapse with their readings: 2." in site.do("imports", "withdraw", 1, "--note", "zone").out
    )
    assert [row["lapsed"] for row in site.export("amendments")] == ["false", "true", "false"]


def test_note_that_two_files_brought_is_shown_once_and_outlives_one_of_them(site):
    def notes():
        with site.store() as store:
            return [(each.id, each.text) for each in notes_of(store, load_site(site.config).site)]

    for value in (1, 2, 3):
        site.take(f"time,A,remarks\n2024-03-01,{value},new cable fitted\n")
    assert notes() == [(2, "new cable fitted")]
    site.do("imports", "withdraw", 1, "--note", "wrong file")
    assert notes() == [(4, "new cable fitted")]
    site.undo()
    site.undo(2)
    assert notes() == []


def test_comma_before_three_digits_is_read_only_if_the_last_values_settle_it(site):
    assert "1.234 or 1234" in site.do("enter", "--at", DAY, "A=1,234", status=2).err
    site.take("time,A,B\n2024-03-01,1.2,1200\n")
    site.do("enter", "--at", DAY, "A=1,234")
    site.do("enter", "--at", DAY, "B=1,234", status=2)
    assert site.column("A") == [1.2, 1.234]
