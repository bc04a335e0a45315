"""The limit on failed logins, and on the work that they cause."""

import asyncio
import base64
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import pytest
from starlette.requests import HTTPConnection

from electrolevel.config.passwords import password_matches
from electrolevel.config.web import Web
from electrolevel.web import logins
from electrolevel.web.refusal import Refused
from tests.sites import TrialSite
from tests.web.serving import ACCOUNTS, EDITOR, VIEWER, account, client_of, served


@pytest.fixture(autouse=True)
def hashed(monkeypatch):
    """The passwords that have been hashed. Wrong ones are answered without the usual pause."""
    passwords = []

    def counted(password, stored):
        passwords.append(password)
        return password_matches(password, stored)

    monkeypatch.setattr(logins, "password_matches", counted)
    monkeypatch.setattr(logins, "_WRONG_PASSWORD_S", 0)
    return passwords


def statuses(client, name, passwords):
    return [client.get("api/v1/user", auth=(name, each)).status_code for each in passwords]


async def status_from(checker, address, name, password):
    """The status of a login, as if it had come from an address."""
    header = b"Basic " + base64.b64encode(f"{name}:{password}".encode())
    scope = {"type": "http", "client": (address, 1), "headers": [(b"authorization", header)]}
    try:
        await checker.identify(HTTPConnection(scope))
    except Refused as refused:
        return refused.response.status_code
    return 200


@pytest.mark.parametrize("web", [{"accounts": ACCOUNTS}, {"username": "vera"}])
def test_guesses_shut_out_a_new_browser_for_a_while_and_a_known_one_never(
    tmp_path, monkeypatch, caplog, web
):
    name, right = VIEWER
    web = web if "accounts" in web else web | {"password": right}
    with served(TrialSite(tmp_path, [0, 1]), **web) as known, client_of(known.base_url) as new:
        assert statuses(known, name, [right]) == [200]
        for tried in (name, "nobody"):
            assert statuses(new, tried, [*"abcdef", right]) == [401] * 5 + [429] * 2
        assert 0 < int(new.get("/", auth=VIEWER).headers["retry-after"]) <= 300
        assert statuses(known, name, [right]) == [200]
        assert known.get("/").status_code == 401
        assert statuses(known, name, "abcdef") == [401] * 5 + [429]
        monkeypatch.setattr(logins, "monotonic", lambda: time.monotonic() + 300)
        assert statuses(new, name, [right]) == [200]
    assert "too many failed logins for vera from 127.0.0.1" in caplog.text


def test_repeated_old_password_locks_nobody_out_and_each_is_hashed_once(tmp_path, hashed):
    with served(TrialSite(tmp_path, [0, 1]), accounts=ACCOUNTS) as client:
        assert statuses(client, "vera", ["old"] * 8) == [401] * 5 + [429] * 3
        assert statuses(client, "vera", [VIEWER[1]] * 8 + ["other"]) == [200] * 8 + [401]
    assert hashed == ["old", VIEWER[1]]


def test_requests_sent_together_gain_no_guesses_and_share_one_hash(tmp_path, hashed):
    def status(login):
        return client.get("api/v1/user", auth=login).status_code

    with (
        served(TrialSite(tmp_path, [0, 1]), accounts=ACCOUNTS) as client,
        ThreadPoolExecutor(12) as pool,
    ):
        assert Counter(pool.map(status, [("vera", str(n)) for n in range(12)])) == {401: 5, 429: 7}
        assert Counter(pool.map(status, [EDITOR] * 12)) == {200: 12}
    assert len(hashed) == 6


def test_counts_are_by_network_and_bounded_and_invented_names_erase_none(monkeypatch):
    monkeypatch.setattr(logins, "MOST_COUNTS", 10)

    async def scenario():
        checker = logins.Logins(Web(accounts=ACCOUNTS))
        for n in range(5):
            assert await status_from(checker, f"2001:db8::{n}", "vera", n) == 401
        for n in range(50):
            assert await status_from(checker, "2001:db8::1", f"name{n}", "wrong") == 401
        assert await status_from(checker, "2001:db8::ff", *VIEWER) == 429
        assert await status_from(checker, "2001:db8:1::1", *VIEWER) == 200
        for n in range(50):
            assert await status_from(checker, f"192.0.2.{n}", "vera", "wrong") == 401
        assert len(checker._of_users) == len(checker._of_strangers) == 10

    asyncio.run(scenario())


def test_hashing_is_one_at_a_time_with_rests_and_delays_nobody_who_has_logged_in(monkeypatch):
    released, spans = threading.Event(), []

    def slow(password, stored):
        start = time.monotonic()
        released.wait(120)
        time.sleep(0.005)
        spans.append((start, time.monotonic()))
        return False

    async def scenario():
        checker = logins.Logins(Web(accounts=ACCOUNTS | {"rui": account("viewer", "unguessed")}))
        assert await status_from(checker, "192.0.2.99", *EDITOR) == 200
        monkeypatch.setattr(logins, "password_matches", slow)
        addresses = [f"192.0.2.{n}" for n in range(20)]
        guesses = asyncio.gather(*(status_from(checker, each, "rui", each) for each in addresses))
        await asyncio.sleep(0)
        assert await status_from(checker, "192.0.2.99", *EDITOR) == 200
        released.set()
        assert Counter(await guesses) == {401: 8, 503: 12}

    asyncio.run(scenario())
    for (start, end), (following, _) in pairwise(spans):
        assert following - end >= 2.99 * (end - start)
