"""Named accounts: how they are made and kept, and what each kind of user may do."""

import hashlib
import io
import unicodedata

import pytest
import yaml
from fastapi import APIRouter, Request

from electrolevel.config.passwords import password_matches
from electrolevel.web import monitoring
from electrolevel.web.access import Right, require, user_of
from tests.command import electrolevel, started
from tests.sites import TrialSite
from tests.web.serving import (
    ACCOUNTS,
    EDITOR,
    VIEWER,
    account,
    certificate,
    client_of,
    served,
    tilting_site,
    trusting,
)

SINGLE = ("duty", "shared-by-all")
EVERYONE = {"accounts": ACCOUNTS, "username": SINGLE[0], "password": SINGLE[1]}
ACKNOWLEDGE, CLOSE = "api/v1/alarms/1/acknowledge", "api/v1/alarms/1/close"


def test_hash_agrees_with_the_second_vector_of_rfc_7914():
    digest = "fdbabe1c9d3472007856e7190d01e9fe7c6ad7cbc8237830e77376634b373162"
    stored = f"scrypt:1024:8:16:{b'NaCl'.hex()}:{digest}"
    assert password_matches("password", stored)
    assert not password_matches("Password", stored)


def test_printed_lines_make_an_account_whose_hash_is_never_stored(tmp_path, monkeypatch):
    name, password = "no # José", " ${HOME} maçã: "
    monkeypatch.setattr("sys.stdin", io.StringIO(f"{password}\r\n"))
    lines = electrolevel("account", name, "--role", "editor").out
    _, n, r, p, salt, digest = lines.split()[-1].split(":")
    cost = {"n": int(n), "r": int(r), "p": int(p), "dklen": 32}
    assert hashlib.scrypt(password.encode(), salt=bytes.fromhex(salt), **cost).hex() == digest
    site = tilting_site(tmp_path)
    site.path.write_text(site.path.read_text() + lines)
    electrolevel("process", "-c", site.path)
    stored = electrolevel("settings", "2", "-c", site.path).out
    assert "password_hash" in stored
    assert digest not in stored
    with served(site, **yaml.safe_load(lines)["web"]) as client:
        decomposed = tuple(unicodedata.normalize("NFD", each) for each in (name, password))
        assert client.get("api/v1/user", auth=decomposed).json() == {
            "name": name,
            "role": "editor",
            "rights": ["view", "acknowledge", "edit"],
        }


@pytest.mark.parametrize(
    ("name", "typed", "words"),
    [
        ("ana", "", "8 to 1000"),
        ("ana", "short\n", "8 to 1000"),
        ("ana", "long\tenough", "control character"),
        ("ana", "latin-1-\udce7", "not in UTF-8"),
        ("a:b", "long-enough", "colon"),
        (" ", "long-enough", "1 to 100"),
    ],
)
def test_unusable_name_or_password_makes_no_account(monkeypatch, name, typed, words):
    monkeypatch.setattr("sys.stdin", io.StringIO(typed))
    refusal = electrolevel("account", name, status=2)
    assert words in refusal.err
    assert refusal.out == ""


def test_typed_password_is_asked_for_twice(monkeypatch):
    answers = iter(["long-enough", "long-enuogh"])
    monkeypatch.setattr("sys.stdin.isatty", lambda: True)
    monkeypatch.setattr("getpass.getpass", lambda prompt: next(answers))
    assert "differ" in electrolevel("account", "ana", status=2).err


@pytest.mark.parametrize(
    ("accounts", "words"),
    [
        ({"ana": "my-secret"}, "`electrolevel account` prints"),
        ({"ana": {"role": "editor", "password": "my-secret"}}, "`electrolevel account` prints"),
        ({"ana": {"role": "editor", "password_hash": "my-secret"}}, "not a password's hash"),
        (
            {"ana": {"role": "editor", "password_hash": f"scrypt:524288:8:1:00000000:{'0' * 64}"}},
            "not a password's hash",
        ),
        ({"ana": account("editr", "my-secret")}, 'Did you mean "editor"'),
        ({"a:b": account("editor", "my-secret")}, "colon"),
        ({"duty": account("editor", "my-secret")}, "also the name of an account"),
    ],
)
def test_check_refuses_a_wrong_account_without_showing_its_password(tmp_path, accounts, words):
    site = TrialSite(tmp_path, [0, 1])
    site.settings["web"] = EVERYONE | {"accounts": accounts}
    said = site.run("check", status=2).err
    assert words in said
    assert "my-secret" not in said


def test_refused_and_malformed_writes_change_nothing_and_say_why(tmp_path):
    with served(tilting_site(tmp_path, limit_mm=250), accounts=ACCOUNTS) as client:
        before = client.get("api/v1/alarms/1", auth=VIEWER).json()
        for path in (ACKNOWLEDGE, CLOSE):
            assert client.post(path, json={"note": "seen"}).status_code == 401
            refusal = client.post(path, json={"note": "seen"}, auth=VIEWER)
            assert refusal.status_code == 403
            assert "vera is a viewer" in refusal.json()["error"]
        malformed = {
            b'{"note": ': "not valid JSON",
            b"": "required",
            b"[]": "dictionary",
            b'{"note": 1}': "note: ",
            b'{"note": " "}': "needs a note",
            b'{"note": "seen", "role": "editor"}': "role: ",
            b'{"note": "seen", "\\ud800": 1}': "unicode",
            b'{"note": "\xe7"}': "body",
        }
        client.auth, client.headers["Content-Type"] = EDITOR, "application/json"
        for body, words in malformed.items():
            refusal = client.post(ACKNOWLEDGE, content=body)
            assert refusal.status_code == 400
            assert words in refusal.json()["error"]
        assert client.get("api/v1/alarms/1").json() == before


def test_account_signs_with_its_own_name_and_the_single_login_with_any_other(tmp_path):
    site = tilting_site(tmp_path, limit_mm=250)
    site.add([96], [0, 0, 0, 0, float("nan")])
    site.run("process")
    writes = [
        (ACKNOWLEDGE, EDITOR, "vera", "João"),
        (ACKNOWLEDGE, SINGLE, "", "duty"),
        (ACKNOWLEDGE, SINGLE, "Rui", "Rui"),
        (ACKNOWLEDGE, SINGLE, "João", "João (duty)"),
        (CLOSE, EDITOR, "Rui", "João"),
    ]
    with served(site, **EVERYONE) as client:
        for path, login, claimed, recorded in writes:
            alarm = client.post(path, json={"note": "seen", "by": claimed}, auth=login).json()
            assert alarm["events"][-1]["by"] == recorded
        assert "Your name" in client.get("alarm?id=1", auth=SINGLE).text


def test_new_writes_are_for_editors_unless_they_say_otherwise(tmp_path, monkeypatch):
    router, authors = APIRouter(), []
    monkeypatch.setattr(monitoring, "router", router)

    @router.api_route("/api/v1/new", methods=["POST", "DELETE"])
    def write(request: Request):
        authors.append(user_of(request).name)

    @router.get("/form")
    def form(request: Request):
        return require(request, Right.EDIT).name

    def statuses(login):
        calls = ("POST", "api/v1/new"), ("DELETE", "api/v1/new"), ("GET", "form")
        return {client.request(*call, json={}, auth=login).status_code for call in calls}

    site = TrialSite(tmp_path, [0, 1])
    with served(site, **EVERYONE) as client:
        assert [statuses(each) for each in (VIEWER, SINGLE, EDITOR)] == [{403}, {403}, {200}]
        assert "conta de editor" in client.get("form?lang=pt-BR", auth=VIEWER).text
    with served(site) as client:
        assert statuses(None) == statuses(EDITOR) == {403}
    assert authors == ["João", "João"]


def test_changing_user_asks_again_until_another_logs_in(tmp_path):
    with served(TrialSite(tmp_path, [0, 1]), accounts=ACCOUNTS) as client:
        assert 'href="./login?leaving=vera"' in client.get("/", auth=VIEWER).text
        asked = client.get("login?leaving=vera", auth=VIEWER)
        assert (asked.status_code, asked.headers["www-authenticate"][:5]) == (401, "Basic")
        changed = client.get("login?leaving=vera", auth=EDITOR, follow_redirects=True)
        assert "<b>João</b> (editor)" in changed.text


def test_central_server_takes_accounts_and_tls_from_a_file_of_its_own(tmp_path, monkeypatch):
    site = tilting_site(tmp_path / "site", limit_mm=250)
    tls, path = certificate(tmp_path), tmp_path / "web.yaml"
    web = {"listen": "127.0.0.1:0", "tls": {"certificate": "dam.crt", "key": "dam.key"}}
    web["accounts"] = ACCOUNTS | {"vera": {"role": "viewer", "password_hash": "${VERA}"}}
    path.write_text(yaml.safe_dump({"web": web}))
    command = "serve", "--database", site.load().site.database, "--web", path
    assert "VERA is not set" in electrolevel(*command, status=2).err
    monkeypatch.setenv("VERA", ACCOUNTS["vera"]["password_hash"])
    monkeypatch.setenv("ELECTROLEVEL_WEB_USERNAME", SINGLE[0])
    monkeypatch.setenv("ELECTROLEVEL_WEB_PASSWORD", SINGLE[1])
    with started(*command) as server:
        url = server.stdout.readline().split()[-1]
        assert url.startswith("https://127.0.0.1:")
        with client_of(url, verify=trusting(tls)) as client:
            answers = [
                client.post(ACKNOWLEDGE, json={"note": "seen"}, auth=login)
                for login in (None, VIEWER, SINGLE, EDITOR)
            ]
    assert [each.status_code for each in answers] == [401, 403, 200, 200]
    assert answers[-1].json()["acknowledged_by"] == "João"
