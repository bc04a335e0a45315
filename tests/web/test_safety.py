import socket
import threading
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack

import pytest

from electrolevel.errors import StorageError
from electrolevel.web import guard, server
from electrolevel.web.sites import OneSite
from tests.sites import TrialSite
from tests.web.serving import served, serving, tilting_site

LOGIN = {"username": "plantão", "password": "senha-çomprida"}


@pytest.mark.parametrize(
    ("web", "words"),
    [
        ({"listen": "0.0.0.0:8080"}, 'needs a "username"'),
        ({"listen": "[::]:8080"}, 'needs a "username"'),
        ({"listen": "8080"}, "an address and a port"),
        ({"password": "long-enough"}, "both"),
        ({"username": "duty", "password": "tiny"}, "at least 8"),
        ({"hosts": "https://dam.example"}, "name or address alone"),
    ],
)
def test_check_refuses_unsafe_or_wrong_settings(tmp_path, web, words):
    site = TrialSite(tmp_path, [0, 1])
    site.settings["web"] = web
    said = site.run("check", status=2).err
    assert words in said
    assert web.get("password", "no password") not in said


def test_credentials_are_needed_for_all_but_health(tmp_path):
    with served(tilting_site(tmp_path, limit_mm=250), **LOGIN) as client:
        for path in ("/", "metrics", "api/v1/status", "static/dashboard.js", "healthz/../metrics"):
            assert client.get(path).status_code == 401
        assert client.get("/", auth=(LOGIN["username"], "another")).status_code == 401
        assert client.get("healthz").status_code == 200
        client.auth = tuple(LOGIN.values())
        assert LOGIN["password"] not in client.get("/").text
        seen = client.post("api/v1/alarms/1/acknowledge", json={"note": "seen"}).json()
        assert seen["acknowledged_by"] == LOGIN["username"]


def test_foreign_hosts_forgeries_and_oversized_requests_are_refused(tmp_path):
    with served(tilting_site(tmp_path, limit_mm=250), hosts="Dam.Example") as client:
        hosts = {"dam.example:443": 200, "localhost": 200, "[::1]:1": 200, "other.example": 400}
        hosts |= {"127.0.0.1.other.example": 400, "other.example@localhost": 400}
        assert {h: client.get("alarms", headers={"Host": h}).status_code for h in hosts} == hosts

        def status(**request):
            return client.post("api/v1/alarms/1/acknowledge", **request).status_code

        note = {"note": "seen"}
        assert status(json=note, headers={"Origin": "http://other.example"}) == 403
        assert status(json=note, headers={"Origin": "null"}) == 403
        assert status(json=note, headers={"Sec-Fetch-Site": "same-site"}) == 403
        assert status(data=note) == 415
        assert status(content='{"note": "seen"}', headers={"Content-Type": "text/plain"}) == 415
        assert status(json={"note": "x" * 40_000}) == 413
        pieces = iter([b" " * 20_000] * 2)
        assert status(content=pieces, headers={"Content-Type": "application/json"}) == 413
        assert client.get("section", params={"name": "x" * 5000}).status_code == 414
        assert client.get("api/v1/alarms/1").json()["acknowledged"] is None
        assert status(json=note, headers={"Origin": str(client.base_url).rstrip("/")}) == 200


def test_big_script_is_compressed_and_kept_but_pages_are_not(tmp_path):
    with served(TrialSite(tmp_path, [0, 1])) as client:
        script, page = client.get("static/plotly.min.js"), client.get("/")
    assert script.num_bytes_downloaded < len(script.content) / 2
    assert "immutable" in script.headers["cache-control"]
    assert page.headers["cache-control"] == "no-store"
    assert "script-src 'self';" in page.headers["content-security-policy"]


def test_excess_is_refused_while_the_database_hangs_and_its_error_is_not_shown(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(guard, "_WAIT_S", 600)
    released, room = threading.Event(), guard.AT_ONCE + guard.MOST_WAITING

    def hanging_store():
        released.wait(120)
        raise StorageError("postgresql://inner-name/dams: no answer")

    site_file = TrialSite(tmp_path, [0, 1]).load()
    with serving(OneSite(lambda: site_file, hanging_store)) as client:
        with ThreadPoolExecutor(room + 3) as pool:
            answers = as_completed([pool.submit(client.get, "/") for _ in range(room + 3)])
            refused = [next(answers).result() for _ in range(3)]
            released.set()
            failed = [each.result() for each in answers]
        assert client.get("healthz").json()["problems"] == ["database"]
    assert all("busy" in each.text and each.headers["retry-after"] for each in refused)
    assert all("cannot be read" in each.text and "inner" not in each.text for each in failed)
    assert {each.status_code for each in refused + failed} == {503}


def test_connections_are_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr(server, "MOST_CONNECTIONS", 3)
    monkeypatch.setattr(server, "_SILENT_S", 600)
    with served(TrialSite(tmp_path, [0, 1])) as client, ExitStack() as stack:
        address = "127.0.0.1", client.base_url.port
        *silent, excess = (
            stack.enter_context(socket.create_connection(address, 20)) for _ in range(4)
        )
        assert excess.recv(1) == b""
        silent[0].sendall(b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n")
        assert silent[0].recv(12) == b"HTTP/1.1 200"


def test_silent_connections_are_closed_and_make_room(tmp_path, monkeypatch):
    monkeypatch.setattr(server, "MOST_CONNECTIONS", 3)
    monkeypatch.setattr(server, "_SILENT_S", 1)
    with served(TrialSite(tmp_path, [0, 1])) as client, ExitStack() as stack:
        address = "127.0.0.1", client.base_url.port
        silent = [stack.enter_context(socket.create_connection(address, 20)) for _ in range(3)]
        assert [each.recv(1) for each in silent] == [b""] * 3
        monkeypatch.setattr(server, "_SILENT_S", 600)
        assert client.get("healthz").status_code == 200
