import json
import threading
import time

import pytest
import requests

from electrolevel.alarms import delivery, recipients
from electrolevel.alarms.delivery import Courier, send
from electrolevel.alarms.routing import messages_for
from electrolevel.config.alarms import Route
from electrolevel.config.stored_site import parse_stored
from electrolevel.errors import StorageError
from electrolevel.storage import outbox
from electrolevel.storage.alarm_store import Alarm
from electrolevel.storage.outbox import Message
from tests.alarms.receivers import Receivers
from tests.daemon.rig import wait_for
from tests.sites import TrialSite

DAY_US = 86_400 * 10**6


@pytest.fixture
def receivers():
    with Receivers() as started:
        yield started


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr(delivery, "_FIRST_PAUSE_S", 0.0)


@pytest.fixture(autouse=True)
def no_hurry(monkeypatch):
    """A round that is slow gives up early, and these tests count rounds."""
    monkeypatch.setattr(delivery, "_MOST_REFUSING_S", 600.0)


@pytest.fixture
def requests_made(monkeypatch):
    """The address and the body of each HTTP request, none of which leaves the process."""
    made = []

    def answer(_, request, **__):
        made.append((request.url, json.loads(request.body)))
        response = requests.Response()
        response.status_code, response._content = 200, b'{"requestId": "1"}'
        return response

    monkeypatch.setattr(requests.Session, "send", answer)
    return made


def routes(**urls):
    return {name: Route(url=url) for name, url in urls.items()}


def new_alarm(store, kind="structural"):
    quantity = "deflection_mm" if kind == "structural" else "silence"
    with store.alarms.writing() as writer:
        return writer.save(Alarm(kind, "face", quantity, "A", "alert", 0, ("alert",)))


def queue(store, *titles, occasion="raised", alarm=None, age_us=0):
    for title in titles:
        about, now_us = str((alarm or new_alarm(store)).id), time.time_ns() // 1000 - age_us
        with store.alarms.writing() as writer:
            writer.queue(Message("duty", about, title, "text", now_us, occasion))


def announce(store, folder, notify, central=False):
    """Queue a new alarm's messages as an evaluation does."""
    site, alarm = TrialSite(folder, [0, 10]), new_alarm(store)
    site.settings["alarms"] = {"notify": {name: {"url": url} for name, url in notify.items()}}
    site_file = site.load()
    if central:
        site_file = parse_stored(site_file.stored_text, "Dam", 1, site_file.site.database)
    with store.alarms.writing() as writer:
        for message in messages_for(site_file.site, alarm, "raised", [], 1):
            writer.queue(message)
    return alarm


def restart_and_deliver(store, notify, times=1):
    return [Courier().deliver(store, notify) for _ in range(times)][-1]


def counts(received):
    return {name: len(titles) for name, titles in received.items()}


@pytest.mark.parametrize("refused", ["a@example.org", "c@example.org"])
def test_refused_mailbox_costs_the_others_nothing(store, receivers, refused):
    query = "to=a@example.org,b@example.org&cc=c@example.org,a@example.org&bcc=d@example.org"
    notify = routes(duty=receivers.mail(query))
    receivers.refused_addresses.add(refused)
    queue(store, "first", "alert")
    failing = restart_and_deliver(store, notify, 3)
    assert list(receivers.inboxes.values()) == [["first", "alert"]] * 3
    assert "1 of 4 recipients" in failing["duty"]
    assert "example.org" not in f"{failing} {store.alarms.queued()}"
    receivers.refused_addresses.clear()
    assert restart_and_deliver(store, notify) == {}
    assert list(receivers.inboxes.values()) == [["first", "alert"]] * 4
    assert store.alarms.queued() == []


def test_topics_and_urls_of_one_route_are_served_apart(store, receivers):
    ntfy = f"ntfy://127.0.0.1:{receivers.web_port}/up/down?mode=private"
    notify = routes(duty=f"{ntfy},{receivers.hook('down')},{receivers.hook('up')}")
    receivers.status = lambda path, post: 503 if post.get("topic", path[1:]) == "down" else 200
    queue(store, "first", "alert")

    def received():
        return [(post.get("topic"), post["title"]) for post in receivers.posts]

    restart_and_deliver(store, notify, 6)
    assert received() == [(topic, t) for topic in ("up", None) for t in ("first", "alert")]
    receivers.status = lambda *_: 200
    restart_and_deliver(store, notify, 2)
    assert received()[4:] == [(topic, t) for topic in ("down", None) for t in ("first", "alert")]


def test_deleting_the_failing_target_repeats_nothing(store, receivers):
    ntfy = f"ntfy://127.0.0.1:{receivers.web_port}/{{}}?mode=private"
    receivers.status = lambda _, post: 403 if post["topic"] == "down" else 200
    queue(store, "alert")
    for topics in ("up/down", "up"):
        restart_and_deliver(store, routes(duty=ntfy.format(topics)))
    assert (len(receivers.posts), store.alarms.queued()) == (1, [])


def test_passing_server_error_keeps_the_order(store, receivers):
    statuses = iter([500, 429])
    receivers.status = lambda *_: next(statuses, 200)
    queue(store, "raised", "cleared")
    restart_and_deliver(store, routes(duty=receivers.hook("a")), 3)
    assert receivers.paths["a"] == ["raised", "cleared"]


@pytest.mark.parametrize("status", [400, 500, "mail"])
def test_messages_refused_for_their_content_block_nothing(store, receivers, status):
    receivers.refused_words.add("spam")
    receivers.status = lambda _, post: status if "spam" in post["title"] else 200
    notify = routes(duty=receivers.routes["mail" if status == "mail" else "hook"]["url"])
    queue(store, "spam", "more spam", "alert", "next")
    restart_and_deliver(store, notify, 6)
    assert [*receivers.inboxes.values(), *receivers.paths.values()] == [["alert", "next"]]
    assert len(store.alarms.queued()) == 2


def test_old_message_is_given_up_only_when_later_ones_get_through(store, receivers):
    notify = routes(duty=receivers.hook("a"))
    receivers.status = lambda *_: 401
    queue(store, "spam", "alert", age_us=9 * DAY_US)
    restart_and_deliver(store, notify, 5)
    receivers.status = lambda _, post: 400 if post["title"] == "spam" else 200
    for title in "abc":
        queue(store, title)
        restart_and_deliver(store, notify)
    assert (receivers.paths["a"], store.alarms.queued()) == (["alert", *"abc"], [])


def test_relay_that_reaches_only_some_of_its_targets_is_seldom_asked_again(store, receivers):
    asked = []
    receivers.status = lambda _, post: asked.append(post["title"]) or 424
    queue(store, "first", "alert")
    assert restart_and_deliver(store, routes(duty=receivers.hook("relay")), 4)
    assert asked == ["first", "alert"]


def test_server_that_hangs_holds_up_no_other(store, receivers, monkeypatch):
    monkeypatch.setattr(recipients, "LONGEST_SEND_S", 1.0)
    free = threading.Event()
    receivers.status = lambda path, _: 200 if path == "/up" or not free.wait(60) else 500
    queue(store, "alert")
    restart_and_deliver(store, routes(duty=f"{receivers.hook('a?rto=99')},{receivers.hook('up')}"))
    assert wait_for(lambda: receivers.paths["up"]) == ["alert"]
    assert "a" not in receivers.paths
    free.set()


def test_reminders_reach_a_mailbox_whose_neighbour_is_refused(store, receivers):
    notify, alarm = routes(duty=receivers.mail("to=a@example.org,b@example.org")), new_alarm(store)
    receivers.refused_addresses.add("b@example.org")
    for occasion in ("raised", "reminder", "reminder"):
        queue(store, occasion, occasion=occasion, alarm=alarm)
        restart_and_deliver(store, notify)
    assert receivers.inboxes["a@example.org"] == ["raised", "reminder", "reminder"]
    assert len(store.alarms.queued()) == 2


def test_full_outbox_drops_reminders_then_maintenance(store, monkeypatch):
    monkeypatch.setattr(outbox, "MOST_QUEUED", 3)
    queue(store, "1")
    queue(store, "silence", alarm=new_alarm(store, "maintenance"))
    queue(store, "reminder", occasion="reminder")
    queue(store, "2")
    assert [message.title for message in store.alarms.queued()] == ["1", "silence", "2"]
    queue(store, "3")
    queue(store, "silence", alarm=new_alarm(store, "maintenance"))
    assert [message.title for message in store.alarms.queued()] == ["1", "2", "3"]


@pytest.mark.parametrize("central", [False, True])
def test_message_follows_a_renamed_route(store, receivers, tmp_path, central):
    a, b = receivers.hook("a"), receivers.hook("b")
    alarm = announce(store, tmp_path, {"old": a, "other": b}, central)
    receivers.status = lambda *_: 503
    restart_and_deliver(store, routes(old=a, other=b))
    assert store.alarms.get(alarm.id).notified_us is None
    receivers.status = lambda *_: 200
    restart_and_deliver(store, routes(new=a, other=b), 2)
    assert (counts(receivers.paths), store.alarms.queued()) == ({"a": 1, "b": 1}, [])
    assert store.alarms.get(alarm.id).notified_us


def test_removed_routes_messages_go_to_those_that_lack_them(store, receivers, tmp_path):
    notify = {name: receivers.hook(name) for name in ("down1", "down2", "served")}
    announce(store, tmp_path, notify)
    receivers.status = lambda path, _: 503 if "down" in path else 200
    restart_and_deliver(store, routes(**notify))
    technician = {"technician": Route(url=receivers.hook("technician"), kinds="maintenance")}
    for nobody in ({}, technician):
        courier = Courier()
        courier.deliver(store, nobody)
        assert (len(store.alarms.queued()), courier.working) == (2, False)
    now = routes(served=notify["served"], new=receivers.hook("new")) | technician
    restart_and_deliver(store, now, 2)
    assert (counts(receivers.paths), store.alarms.queued()) == ({"served": 1, "new": 1}, [])


def test_message_that_cannot_be_unqueued_is_not_repeated(store, receivers, monkeypatch):
    def fail():
        raise StorageError("database or disk is full")

    queue(store, "first", "alert")
    courier, notify = Courier(), routes(duty=receivers.hook("a"))
    with monkeypatch.context() as full:
        full.setattr(store.database, "writing", fail)
        for _ in range(3):
            courier.deliver(store, notify)
    courier.deliver(store, notify)
    assert (receivers.paths["a"], store.alarms.queued()) == (["first", "alert"], [])
    assert all(alarm.notified_us for alarm in store.alarms.history())


def test_leftover_lock_only_delays_delivery(store, receivers, monkeypatch):
    monkeypatch.setattr(delivery, "_LOCK_PATIENCE_S", 0.3, raising=False)
    queue(store, "alert")
    with store.lock("outbox", wait=True):
        restart_and_deliver(store, routes(duty=receivers.hook("a")))
    assert receivers.paths["a"] == ["alert"]


ON_CALL = {
    "opsgenie://key/@ana": lambda url, body: url.endswith("/alerts"),
    "jira://key/@ana": lambda url, body: url.endswith("/alerts"),
    "splunk://route@key": lambda url, body: body["message_type"] == "CRITICAL",
    "pagerduty://route@key": lambda url, body: body["payload"]["severity"] != "info",
}


@pytest.mark.parametrize("url", ON_CALL)
def test_on_call_services_open_an_incident(tmp_path, requests_made, url):
    occasions = ("raised", "escalated", "eased", "reminder", "passed", "lost", "withdrawn", "")
    with TrialSite(tmp_path, [0, 10]).open() as store:
        for kind in ("structural", "maintenance"):
            for occasion in occasions:
                queue(store, "title", occasion=occasion, alarm=new_alarm(store, kind))
        Courier().deliver(store, routes(duty=url))
    send(Route(url=url), "test", "text")
    assert [ON_CALL[url](*request) for request in requests_made] == [True] * 17


@pytest.mark.parametrize(
    ("url", "key", "resolves"),
    [
        ("splunk://route@key", "entity_id", "RECOVERY"),
        ("splunk://route@key/dam", "entity_id", "RECOVERY"),
        ("pagerduty://route@key?action=map", "dedup_key", "resolve"),
        ("pagerduty://route@key?action=map&dedup=dam", "dedup_key", "resolve"),
    ],
)
def test_cleared_resolves_only_its_own_incident(store, requests_made, url, key, resolves):
    first, second = new_alarm(store), new_alarm(store)
    for alarm, occasion in ((first, "raised"), (second, "raised"), (first, "cleared")):
        queue(store, "title", occasion=occasion, alarm=alarm)
    Courier().deliver(store, routes(duty=url))
    one, two, cleared = (body for _, body in requests_made)
    assert resolves in cleared.values()
    assert one[key] == cleared[key] != two[key]


def test_opsgenie_is_told_of_a_cleared_alarm_at_the_lowest_priority(store, requests_made):
    queue(store, "title", occasion="cleared")
    Courier().deliver(store, routes(duty="opsgenie://key/@ana"))
    assert [body["priority"] for _, body in requests_made] == ["P5"]


def test_telegram_address_with_no_chat_id_is_warned_of():
    assert "Add the chat id" in recipients.advice_on_url("tgram://123456789:abcdefg_hijklmnop")
    assert not recipients.advice_on_url("tgram://123456789:abcdefg_hijklmnop/4242")
