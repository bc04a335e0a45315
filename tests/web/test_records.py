"""The routes and pages of corrections, imports, manual readings and notes."""

import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from electrolevel.storage.amendments import Amendment, Kind
from electrolevel.storage.fleet import Fleet
from electrolevel.web import uploads
from electrolevel.web.sites import FleetSites
from tests.importing.workbooks import zipped
from tests.sites import HOUR, START, crest_mm
from tests.web.serving import (
    ACCOUNTS,
    EDITOR,
    VIEWER,
    figures,
    links,
    served,
    serving,
    tilting_site,
)

FILE = {"Content-Type": "application/octet-stream"}
SHEET = b"time,S0,S1\n2024-01-04 00:00,0.003,0.0031\n2024-01-05 00:00,0.004,0.004\n"
PAGES = "enter upload imports conflicts notes audit readings?name=S1&at=2024-01-04 amendment?id=1"


@pytest.fixture
def site(tmp_path):
    return tilting_site(tmp_path)


@pytest.fixture
def client(site):
    with served(site, accounts=ACCOUNTS) as opened:
        opened.auth = EDITOR
        yield opened


def upload(client, route="imports", content=SHEET, headers=FILE, **query):
    query = {"name": "a.csv"} | query
    return client.post(f"api/v1/{route}", content=content, params=query, headers=headers)


def test_refused_and_malformed_writes_change_nothing_and_say_why(site, client):
    one = {"channel": "S0", "at": "2024-01-02", "note": "why"}
    days = {"from": "2024-01-02", "to": "2024-01-01", "note": "why"}
    wrong = [
        ("corrections", one, 400, "Either give a value"),
        ("corrections", one | {"value": 0.001, "invalid": True}, 400, "Either give a value"),
        ("corrections", one | {"value": True}, 400, "value: "),
        ("corrections", one | {"value": "nan"}, 400, "is not a number"),
        ("corrections", one | {"value": 0.0001, "note": " "}, 400, "needs a note"),
        ("corrections", one | {"value": 0.001, "at": "2023-01-01"}, 400, "has no reading"),
        ("corrections", one | {"value": 0.001, "author": "x"}, 400, "author: "),
        ("corrections", one | {"value": 5, "confirmed": {"S0": 4}}, 409, "far from"),
        ("entries", {"values": {"S0": "", "S1": None}}, 400, "No reading"),
        ("entries", {"values": {"S0": 0.003, "S9": 1}}, 400, "S9"),
        ("entries", {"values": {"S0": 0.003, "S1": 7}, "confirmed": {"S0": 7}}, 409, "S1: 7"),
        ("entries", {"values": {"S0": 0.003}, "at": "2999-01-01"}, 400, "future"),
        ("invalid-periods", days | {"channel": "S0"}, 400, "Swap"),
        ("withdrawals", {"device": "logger", "note": "why"}, 400, "from: "),
        ("notes", {"text": "x", "section": "Z"}, 400, "no section"),
        ("notes?lang=pt-BR", {"text": "x", "section": "Z"}, 400, "Não existe a seção"),
        ("imports/7/withdraw", {"note": "why"}, 400, "no import 7"),
        (f"amendments/{10**30}/undo", {"note": "why"}, 400, "no amendment"),
    ]
    for route, body, status, words in wrong:
        answer = client.post(f"api/v1/{route}", json=body)
        assert (answer.status_code, words in answer.json()["error"]) == (status, True), answer.text
        assert client.post(f"api/v1/{route}", json=body, auth=VIEWER).status_code == 403
    json = {"Content-Type": "application/json"}
    for body in (r'{"text": "x", "at": "\ud800"}', r'{"\ud800": 1, "text": "x"}', "[]", "{"):
        assert client.post("api/v1/notes", content=body, headers=json).status_code == 400
    assert client.get("api/v1/amendments").json() == []


def test_write_that_is_sent_again_is_done_once(client):
    def note(key):
        body, headers = {"text": "Crack"}, {"Idempotency-Key": key}
        return client.post("api/v1/notes", json=body, headers=headers).json()["amendment"]

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(note, "aaaa")) == [1] * 4
    assert note("b") == 2
    again = FILE | {"Idempotency-Key": "a"}
    assert [upload(client, headers=again).json()["amendment"] for _ in range(2)] == [3, 3]


def test_those_without_an_account_are_told_how_to_get_one(site):
    for login in ({}, {"username": "duty", "password": "long-enough"}):
        with served(site, **login) as client:
            client.auth = tuple(login.values()) or None
            for answer in (client.get("enter"), upload(client)):
                assert "electrolevel account NAME --role editor" in answer.text


def test_upload_is_bounded_guarded_and_its_name_is_no_path(client, tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    monkeypatch.setattr(uploads, "LARGEST_FILE_MB", 0.001)
    refused = [
        (413, upload(client, content=SHEET * 20)),
        (413, upload(client, content=iter([SHEET] * 20))),
        (415, upload(client, headers={"Content-Type": "text/plain"})),
        (403, upload(client, headers=FILE | {"Origin": "http://other.example"})),
        (400, upload(client, content=b"")),
        (400, upload(client, content=b"PK\x03\x04 no workbook")),
        (400, upload(client, content=b"time,S0\n2024-02-30,1\n")),
        (400, upload(client, checksum="another")),
        *(
            (400, upload(client, **{key: "x\0"}))
            for key in ("timezone", "device", "encoding", "zone")
        ),
    ]
    assert [answer.status_code for _, answer in refused] == [status for status, _ in refused]
    assert not any(str(scratch) in answer.text for _, answer in refused)
    [table] = upload(client, "imports/preview").json()["tables"]
    assert (table["rows"], table["conflicts"], table["devices"][0]["counts"]["stored"]) == (2, 1, 1)
    assert table["first_scans"][0]["values"] == {"S0": 0.003, "S1": 0.0031}
    assert client.get("api/v1/amendments").json() == []
    upload(client, name="../site.yaml", replace=True)
    [record] = client.get("api/v1/imports").json()
    assert (record["file"], record["author"], record["counts"]["replaced"]) == (
        "site.yaml",
        "João",
        1,
    )
    assert list(scratch.iterdir()) == []


def test_uploads_work_one_at_a_time_and_hold_up_nothing_else(client, monkeypatch):
    begun, released, at_work, real = threading.Event(), threading.Event(), [], uploads.import_file

    def held(*arguments, **options):
        at_work.append(1)
        begun.set()
        released.wait(120)
        return real(*arguments, **options)

    monkeypatch.setattr(uploads, "import_file", held)
    with ThreadPoolExecutor(2) as pool:
        sent = [pool.submit(upload, client, "imports/preview") for _ in range(2)]
        begun.wait(120)
        others = client.get("/"), client.post("api/v1/notes", json={"text": "x"})
        count = len(at_work)
        released.set()
    assert (count, *(each.status_code for each in others)) == (1, 200, 200)
    assert sent[0].result().status_code == 200 or sent[1].result().status_code == 200


def test_correction_of_a_polled_reading_shows_as_unprocessed_until_it_is(tmp_path):
    site = tilting_site(tmp_path)
    channels = {name: {"register": at, "type": "int16"} for at, name in enumerate(site.names)}
    site.devices["logger"] = {"driver": "modbus", "port": "tcp://127.0.0.1:1", "channels": channels}
    site.run("process")
    with served(site, accounts=ACCOUNTS) as client:
        client.auth = EDITOR
        assert "not processed yet" not in client.get("/").text
        period = {"device": "logger", "from": "2024-01-04", "to": "2024-01-04", "note": "why"}
        client.post("api/v1/withdrawals", json=period)
        assert "not processed yet. Run `electrolevel process`" in client.get("/").text
        assert "No daemon is running" in client.get("audit").text
        site.run("process")
        assert "not processed yet" not in client.get("/").text
        assert "not up to date" not in client.get("audit").text
    assert list(crest_mm(site).values()) == pytest.approx([0, 100, 200], abs=0.01)


def test_thousands_of_notes_are_paged_and_only_the_last_are_charted(site, client):
    times_us = [START + n * HOUR // 40 for n in range(2000)]
    with site.open() as store:
        store.amendments.add(
            [Amendment(Kind.NOTE, "x", f"n{n}.", "", at, at + 1) for n, at in enumerate(times_us)]
        )
    page = client.get("section?name=A")
    assert figures(page)["history"]["data"][-1]["text"] == [f"n{n}." for n in range(1950, 2000)]
    [earlier] = [each for each in links(page) if "to=2024-01-03T" in each]
    assert figures(client.get(earlier))["history"]["data"][-1]["text"][-1] == "n1949."
    [second] = [each for each in links(client.get("audit")) if "before" in each]
    shown = {each for each in links(client.get(second)) if "amendment?" in each}
    assert shown == {f"./amendment?id={n}" for n in range(1901, 1951)}


def test_each_site_of_a_database_keeps_its_own_records(tmp_path, database_url):
    for name in ("One", "Two"):
        site = tilting_site(tmp_path / name, database=database_url, name=name)
    fleet = Fleet(site.load().site.database)
    with serving(FleetSites(fleet), accounts=ACCOUNTS) as client:
        client.auth = EDITOR
        assert "Name one" in upload(client).json()["error"]
        assert upload(client, "imports/preview", site="Two").json()["tables"][0]["conflicts"] == 1
        assert upload(client, site="Two").json()["amendment"] == 1
        client.post("api/v1/notes?site=Two", json={"text": "Seepage", "sensor": "S1"})
        for route in ("imports", "conflicts", "notes", "amendments"):
            assert client.get(f"api/v1/{route}?site=One").json() == []
            assert client.get(f"api/v1/{route}?site=Two").json() != []
        for address in PAGES.split():
            page = client.get(f"{address}{'&' if '?' in address else '?'}site=Two")
            assert "process --database URL" in page.text
            assert [each for each in links(page) if "site=Two" not in each] == ["./"]
    fleet.close()


def test_preview_of_a_zip_lists_its_tables_and_names_its_other_files(client):
    content = zipped({"a.csv": SHEET, "b.7z": b"7z\xbc\xaf", "<i>.pdf": b"%PDF-"})
    found = upload(client, "imports/preview", content, name="all.zip").json()
    assert [each["name"] for each in found["tables"]] == ["all.zip/a.csv"]
    assert "all.zip: refused, with nothing of them stored: b.7z." in found["remarks"]
    page = upload(client, "imports/preview", content, FILE | {"Accept": "text/html"}).text
    assert "hold no readings: &lt;i&gt;.pdf" in page


def test_overview_says_that_values_conflict(tmp_path):
    site = tilting_site(tmp_path)
    site.add([24], [9] * len(site.names))
    with served(site) as client:
        assert f"Open conflicts in all: {len(site.names)}." in client.get("").text
