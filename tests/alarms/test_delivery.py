import json
import random
import threading

from electrolevel.drivers import Bus
from electrolevel.simulation.instruments import Instruments
from tests.alarms.receivers import Receivers
from tests.command import started
from tests.daemon.rig import polled_site, running, scans_of, wait_for


def test_one_alarm_reaches_mail_and_webhook_across_an_outage_and_a_restart(tmp_path):
    receivers, site = Receivers(), polled_site(tmp_path)
    channels = {name: {"register": 2 * at, "type": "float32"} for at, name in enumerate(site.names)}
    site.devices["logger"] = {"driver": "modbus", "port": "bus", "channels": channels}
    site.devices["logger"]["timeout"] = "60s"
    site.settings["site"]["name"] = "<b>São João</b>"
    rules = {"face": {"deflection_mm": {"alert": 50}}}
    site.settings["alarms"] = {"rules": rules, "notify": receivers.routes}
    tilt, chance = [0.0], random.Random(0)

    def read(_):
        return dict.fromkeys(site.names, tilt[0] + chance.gauss(0, 5e-5))

    with Instruments(site.load().site.devices, read), site.open() as store:
        with started("run", "-c", site.path) as first:
            wait_for(lambda: scans_of(store, "S0"))
            tilt[0] = scans_of(store, "S0")[0].values[0] + 0.005
            log = [next(line for line in first.stderr if "notify " in line) for _ in range(2)]
            assert len(store.alarms.queued()) == 2
        with receivers, running(site):
            wait_for(lambda: receivers.mails and receivers.posts)
            count = len(scans_of(store, "S0"))
            wait_for(lambda: len(scans_of(store, "S0")) > count + 12)
        assert (len(store.alarms.history()), store.alarms.queued()) == (1, [])
        stored = "".join(version.text for version in store.settings.all())
    [mail], [post] = receivers.mails, receivers.posts
    assert (
        mail["Subject"]
        == post["title"]
        == "[alert, raised] <b>São João</b>: Deflection of section A"
    )
    page = mail.get_body(("html",))
    assert page is None or "<b>" not in page.get_content()
    assert "limit 50 mm" in post["message"]
    assert "s3cr3t" not in stored + "".join(log) + site.run("settings", 1).out


def test_test_command_tells_which_routes_work_and_shows_no_secret(tmp_path):
    receivers, site = Receivers(), polled_site(tmp_path)
    site.settings["alarms"] = {"notify": receivers.routes | {"typo": {"url": "mialto://s3cr3t"}}}
    assert "Apprise does not understand" in site.run("check", status=2).err
    del site.settings["alarms"]["notify"]["typo"]
    failed = site.run("alarms", "test", status=1)
    assert failed.err.count("not sent") == 2
    assert "s3cr3t" not in failed.err
    with receivers:
        assert site.run("alarms", "test").out == "mail: sent\nhook: sent\n"
    assert "No alarm has been raised" in receivers.posts[0]["message"]
    assert json.loads(site.run("alarms", "history", "--json").out) == []


def test_heartbeat_stops_when_polling_hangs(tmp_path, monkeypatch, jobs):
    free, hung, poll = threading.Event(), threading.Event(), Bus.poll
    free.set()

    def hanging(*arguments, **options):
        if not free.is_set():
            hung.set()
            free.wait()
        return poll(*arguments, **options)

    monkeypatch.setattr(Bus, "poll", hanging)
    with Receivers() as receivers:
        site = polled_site(tmp_path)
        url = f"http://127.0.0.1:{receivers.web_port}/alive"
        site.settings["alarms"] = {"heartbeat": {"url": url, "every": "200ms"}}
        with running(site):
            wait_for(lambda: len(receivers.beats) > 1)
            free.clear()
            wait_for(hung.is_set)
            # The last poll that ended may still earn one beat, however late that comes.
            jobs.wait_for_runs("heartbeat")
            count = len(receivers.beats)
            jobs.wait_for_runs(*["alarms", "heartbeat"] * 5)
            assert len(receivers.beats) <= count + 1
            free.set()
