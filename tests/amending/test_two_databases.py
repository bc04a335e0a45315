"""A logger and its server come to show the same readings, whichever of them is amended."""

import pytest

from electrolevel.scans import Scan
from electrolevel.storage import amendment_store, batches, forwarding, open_store
from electrolevel.storage.alarm_store import Alarm
from electrolevel.storage.amendments import Amendment, Kind
from electrolevel.times import now_us
from tests.amending.sequences import Sequence, readings_of
from tests.sites import HOUR, START, TrialSite, at


@pytest.mark.parametrize("seed", range(3))
def test_both_ends_agree_and_keep_every_original(tmp_path, postgres, monkeypatch, seed):
    monkeypatch.setattr(batches, "_SCANS_PER_BATCH", 3)
    monkeypatch.setattr(amendment_store, "_READINGS_PER_STEP", 60)
    Sequence(tmp_path, postgres.new_database(), seed).run(50)


@pytest.fixture
def ends(tmp_path, postgres):
    with (
        open_store(f"sqlite:///{tmp_path}/logger.db", "Dam") as logger,
        open_store(postgres.new_database(), "Dam") as server,
    ):
        yield logger, server


def catch_up(logger, server, **options):
    while forwarding.forward(logger, server, **options):
        pass


def scan(time_us, value):
    return Scan("north", time_us, ("A",), (value,))


def test_scan_that_is_polled_after_an_amendment_ranks_after_it(ends):
    logger, _ = ends
    logger.scans.add([scan(1, 1.0)], "file", Amendment(Kind.IMPORT))
    logger.scans.add([scan(2, 2.0)])
    logger.amendments.add([Amendment(Kind.WITHDRAWAL, subject="north", start_us=2, stop_us=9)])
    logger.scans.add([scan(1, 1.5), scan(2, 2.5), scan(3, 3.5)])
    catch_up(*ends)
    for end in ends:
        assert list(readings_of(end).values()) == [1, 2.5, 3.5]
        assert [each.value for each in end.scans.conflicts()] == [1.5]


def test_spooled_scan_does_not_displace_an_import_on_the_server(ends):
    spool, server = ends
    server.scans.add([scan(1, 1.0)], "file", Amendment(Kind.IMPORT))
    spool.scans.add([scan(1, 1.5), scan(2, 2.5)])
    catch_up(spool, server, spool=True)
    assert (list(readings_of(server).values()), readings_of(spool)) == ([1, 2.5], {})


def test_logger_does_not_fetch_what_another_logger_imported(ends, tmp_path):
    logger, server = ends
    with open_store(f"sqlite:///{tmp_path}/other.db", "Dam") as other:
        other.scans.add([scan(1, 1.0)], "file", Amendment(Kind.IMPORT))
        catch_up(other, server)
    catch_up(logger, server)
    assert readings_of(logger) == {}


def raised(store, subject, *levels):
    with store.alarms.writing() as writer:
        alarm = Alarm("structural", "face", "max_deflection_mm", subject, levels[-1], 5, levels)
        return writer.save(alarm).id


def test_acknowledgement_travels_both_ways_unless_the_alarm_has_risen(ends):
    logger, server = ends
    on_server = [raised(server, name, "attention") for name in "ABC"]
    risen = raised(logger, "B", "attention", "alert")
    same, third = raised(logger, "A", "attention"), raised(logger, "C", "attention")
    for number in on_server[:2]:
        server.alarms.acknowledge(number, "ana", "inspected", now_us())
    logger.alarms.acknowledge(third, "rui", "on my way", now_us())
    catch_up(logger, server)
    assert logger.alarms.get(same).note == "inspected"
    assert logger.alarms.get(risen).acknowledged_us is None
    assert server.alarms.get(on_server[2]).acknowledged_by == "rui"
    assert not forwarding.forward(logger, server)
    assert len(server.alarms.events(on_server[0])) == 1


def test_acknowledgement_of_a_typo_does_not_cover_a_later_real_alert(tmp_path, postgres):
    logger = TrialSite(tmp_path / "logger", [0, 50, 100])
    server = TrialSite(tmp_path / "server", [0, 50, 100], database=postgres.new_database())
    rules = {"face": {"deflection_mm": {"attention": 50, "alert": 100}}}
    logger.settings["alarms"] = server.settings["alarms"] = {"rules": rules}
    now = (now_us() - START) // HOUR

    def exchange():
        with logger.open() as near, server.open() as far:
            catch_up(near, far)
        return [site.run("process") and listed_structural(site) for site in (logger, server)]

    def listed_structural(site):
        with site.open() as store:
            return [each for each in store.alarms.open() if each.kind == "structural"]

    logger.add([now - 9, now - 8], [[0] * 3, [6e-4, 9e-3, 6e-4]])
    _, [typo] = exchange()
    server.run("alarms", "ack", typo.id, "--note", "only a typo")
    logger.run("correct", "S1", "--at", at(now - 8), "--value", 6e-4, "--note", "a typo")
    logger.add([now - 7, now - 6], [[6e-4] * 3, [2e-3] * 3])
    logger.run("process")
    exchange()
    assert [(alarm.level, alarm.acknowledged_us) for [alarm] in exchange()] == [("alert", None)] * 2
