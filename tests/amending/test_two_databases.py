"""A logger and its server come to show the same readings, whichever of them is amended."""

import pytest

from electrolevel.scans import Scan
from electrolevel.storage import amendment_store, batches, forwarding, open_store
from electrolevel.storage.alarm_store import Alarm
from electrolevel.storage.amendments import Amendment, Kind
from electrolevel.times import now_us
from tests.amending.sequences import Sequence, readings_of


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
