import contextlib
import subprocess
import sys
import threading
from dataclasses import replace
from pathlib import Path

import pytest

from electrolevel.alarms.delivery import Courier
from electrolevel.alarms.direct import DirectAlarm
from electrolevel.daemon import supervisor
from electrolevel.daemon.jobs import alarms, forwarding
from electrolevel.daemon.jobs.storing import StoringJob
from electrolevel.processing.processor import Processor
from electrolevel.storage.outbox import Message
from tests.alarms.receivers import Receivers
from tests.command import COMMAND
from tests.daemon.rig import polled_site, running, wait_for
from tests.postgres import Postgres
from tests.programs import absent, program

RAISED = "[maintenance, raised] Dam: Limits are not being checked"
REMINDER, CLEARED = (RAISED.replace("raised", word) for word in ("reminder", "cleared"))
BEFORE_A_BEAT = ("logger", "alarms", "heartbeat")


@pytest.fixture
def receivers():
    with Receivers() as started:
        yield started


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(alarms, "_RETRY", alarms._RETRY / 10)


def notifying_site(folder, receivers, database=None, **alarms):
    site = polled_site(folder, database)
    notify = {k: {"url": receivers.hook(k), "kinds": k} for k in ("maintenance", "structural")}
    heartbeat = {"url": f"http://127.0.0.1:{receivers.web_port}/alive", "every": "200ms"}
    site.settings["alarms"] = {"notify": notify, "heartbeat": heartbeat, **alarms}
    return site


def told(receivers, path):
    return [title for title in receivers.paths[path] if "Limits" in title]


def watcher_alarms(store):
    return [alarm for alarm in store.alarms.history() if alarm.quantity == "watcher"]


def heartbeat_stops(receivers, jobs):
    def quiet():
        count = len(receivers.beats)
        jobs.wait_for_runs(*BEFORE_A_BEAT * 3)
        return len(receivers.beats) == count

    wait_for(quiet, 60)


def heartbeat_goes_on(receivers):
    count = len(receivers.beats)
    wait_for(lambda: len(receivers.beats) > count + 1)


def queue_alert(store):
    with store.alarms.writing() as writer:
        writer.queue(Message("structural", "1", "alert", "text", 1, "raised"))


@pytest.mark.parametrize("at_start", [False, True])
def test_full_disk_is_announced_at_once_and_the_outbox_still_goes(
    tmp_path, receivers, stalls, at_start
):
    private = [program("unshare"), "--map-root-user", "--mount"]
    if subprocess.run([*private, "true"], check=False).returncode:
        absent("a private mount namespace")
    site = notifying_site(tmp_path, receivers, "sqlite:///disk/readings.db")
    with site.open() as store:
        queue_alert(store)
    (tmp_path / "disk").rename(tmp_path / "seed")
    (tmp_path / "disk").mkdir()
    fill = 'cat /dev/zero > "$0/filler"; ' * at_start
    script = f'mount -t tmpfs -o size=8m none "$0" || exit; cp "$0"/../seed/* "$0"; {fill}exec "$@"'
    command = [*private, "sh", "-c", script, tmp_path / "disk", *COMMAND, "run", "-c", site.path]
    attempts = []
    receivers.status = lambda path, _: attempts.append(path) or (503 if "struct" in path else 200)
    with subprocess.Popen(command) as daemon:
        try:
            filler = Path(f"/proc/{daemon.pid}/root{tmp_path}/disk/filler")
            if not at_start:
                wait_for(lambda: attempts)
                with pytest.raises(OSError, match="No space"):
                    filler.write_bytes(bytes(9 * 2**20))
            wait_for(lambda: told(receivers, "maintenance"))
            receivers.status = lambda *_: 200
            wait_for(lambda: receivers.paths["structural"])
            # Delivery is tried every 2 s, and must not repeat what it could not take off the queue.
            stalls.sleep(2.5)
            filler.unlink()
            wait_for(lambda: CLEARED in told(receivers, "maintenance"))
            heartbeat_goes_on(receivers)
        finally:
            daemon.kill()
    assert told(receivers, "maintenance") == [RAISED, CLEARED]
    assert receivers.paths["structural"] == ["alert"]
    assert any("the disk is full" in post["message"] for post in receivers.posts)


@pytest.mark.parametrize(
    ("owner", "name", "fault"),
    [
        (StoringJob, "flush", "throws"),
        (Processor, "run", "throws"),
        (Processor, "run", "hangs"),
        (Processor, "run", "is locked"),
        (alarms, "evaluate", "throws"),
        (alarms, "evaluate", "hangs"),
        (Courier, "deliver", "throws"),
    ],
)
def test_failing_job_is_announced_and_stops_the_heartbeat(
    tmp_path, receivers, monkeypatch, jobs, owner, name, fault
):
    monkeypatch.setattr(alarms, "_LONGEST_STEP_S", 600.0)
    site = notifying_site(tmp_path, receivers, maintenance_after="300ms")
    real, mended = getattr(owner, name), threading.Event()

    def faulty(*arguments, **options):
        if fault == "throws" and not mended.is_set():
            raise ZeroDivisionError("a bug")
        if not mended.is_set():
            # As if it had hung for longer than the limit, which no slow job reaches.
            jobs.workers[threading.current_thread().name].active_at -= 601
        mended.wait()
        return real(*arguments, **options)

    with site.open() as store, running(site):
        heartbeat_goes_on(receivers)
        with contextlib.ExitStack() as stack:
            stack.callback(mended.set)
            if fault == "is locked":
                stack.enter_context(store.lock("section/A", wait=True))
            else:
                monkeypatch.setattr(owner, name, faulty)
            wait_for(lambda: told(receivers, "maintenance"))
            # A beat from before the fault may still be on its way.
            jobs.wait_for_runs("heartbeat")
            count = len(receivers.beats)
            jobs.wait_for_runs(*["logger", "heartbeat"] * 3)
            wait_for(lambda: told(receivers, "structural"))
            assert len(receivers.beats) == count
        alarm = wait_for(lambda: watcher_alarms(store))[-1]
        heartbeat_goes_on(receivers)
    assert told(receivers, "maintenance")[:2] == told(receivers, "structural")[:2]
    assert told(receivers, "structural")[:2] == [RAISED, CLEARED]
    assert (alarm.ending, bool(alarm.notified_us), bool(alarm.detail)) == ("cleared", True, True)


def test_postgresql_that_is_away_is_announced_and_reminded_of(tmp_path, receivers, monkeypatch):
    monkeypatch.setattr(supervisor, "_RETRY_S", 0.5)
    monkeypatch.setattr(forwarding, "_LONGEST_PAUSE_S", 0.5)
    with Postgres() as server:
        site = notifying_site(
            tmp_path, receivers, server.new_database(), maintenance_after="1s", remind="1s"
        )
        del site.settings["alarms"]["notify"]["maintenance"]
        server.stop()
        with running(site):
            wait_for(lambda: told(receivers, "structural")[:2] == [RAISED, REMINDER])
            assert not receivers.beats
            server.start()
            wait_for(lambda: CLEARED in told(receivers, "structural"))
            with site.open() as store:
                wait_for(lambda: watcher_alarms(store))


def test_direct_messages_that_could_not_be_sent_move_to_the_outbox(tmp_path, receivers):
    site, direct = notifying_site(tmp_path, receivers), DirectAlarm()
    receivers.status = lambda *_: 503
    for cause in ("the disk is full", ""):
        direct.update(site.load().site, cause)
    with site.open() as store:
        direct.record(store)
        assert watcher_alarms(store)[0].notified_us is None
        receivers.status = lambda *_: 200
        site.run("process")
        assert watcher_alarms(store)[0].notified_us
    assert told(receivers, "maintenance") == [RAISED, CLEARED]


def test_process_that_cannot_use_its_database_sends_the_direct_message(tmp_path, receivers):
    site = notifying_site(tmp_path, receivers)
    (tmp_path / "readings.db").write_bytes(b"no database" * 1000)
    site.run("process", status=1)
    assert receivers.paths == {"maintenance": [RAISED]}
    assert "file is not a database" in receivers.posts[0]["message"]
    assert "Alarm 0" not in receivers.posts[0]["message"]


@pytest.mark.parametrize("fault", ["section not evaluated", "mistake", "nobody reachable"])
def test_heartbeat_needs_every_part(tmp_path, receivers, monkeypatch, jobs, fault):
    site, run = notifying_site(tmp_path, receivers), Processor.run

    def mistaken(*arguments, **options):
        return [replace(each, is_mistake=True) for each in run(*arguments, **options)]

    with site.open() as store, running(site):
        heartbeat_goes_on(receivers)
        with monkeypatch.context() as broken:
            if fault == "section not evaluated":
                broken.setattr(alarms, "evaluate", lambda *_: False)
            elif fault == "mistake":
                broken.setattr(Processor, "run", mistaken)
            else:
                broken.setattr(receivers, "status", lambda *_: 503)
                queue_alert(store)
            heartbeat_stops(receivers, jobs)
        heartbeat_goes_on(receivers)


def test_route_and_heartbeat_added_by_an_edit_work_with_no_reload(tmp_path, receivers):
    site = notifying_site(tmp_path, receivers)
    alarms, statuses = site.settings.pop("alarms"), iter([503, 503])
    receivers.status = lambda *_: next(statuses, 200)
    with site.open() as store, running(site):
        queue_alert(store)
        wait_for(site.profiles)
        site.settings["alarms"] = alarms
        site.save()
        wait_for(lambda: "alert" in receivers.paths["structural"])
        heartbeat_goes_on(receivers)


def test_daemon_does_not_load_apprise_before_its_first_message(tmp_path, receivers):
    site = notifying_site(tmp_path, receivers)
    site.save()
    code = (
        "import sys, pathlib; from electrolevel.config import load_site;"
        "from electrolevel.daemon import service;"
        "from electrolevel.daemon.jobs import alarms; alarms._RETRY /= 10;"
        "service.DaemonProcess(load_site(pathlib.Path(sys.argv[1]))).run();"
        "sys.exit('apprise' in sys.modules)"
    )
    with subprocess.Popen([sys.executable, "-c", code, site.path]) as daemon:
        try:
            wait_for(lambda: len(receivers.beats) > 2)
        finally:
            daemon.terminate()
    assert daemon.returncode == 0
