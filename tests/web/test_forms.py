"""The forms of the records, in a real Chromium on a phone. Each test has its own days."""

import csv
import io
from types import SimpleNamespace

import numpy as np
import openpyxl
import pytest
from playwright.sync_api import expect

from tests.reports.reading import prose, report
from tests.sites import TrialSite
from tests.web.browsing import PATIENCE_MS, as_user, drawn, visit
from tests.web.serving import ACCOUNTS, EDITOR, HOSTILE, VIEWER, served


@pytest.fixture(scope="module")
def dam(tmp_path_factory):
    """S1 is the lowest sensor, and S0 the next. Each turns by 0.1 mrad a day, up to 4 January."""
    site = TrialSite(tmp_path_factory.mktemp("dam"), [50, 0, 100])
    site.gauge("level", unit="m")
    site.add([0, 24, 48, 72], np.outer([0, 1, 2, 3], [0.0001] * 3))
    site.run("process")
    with served(site, accounts=ACCOUNTS) as client:
        client.auth = VIEWER
        yield SimpleNamespace(site=site, client=client, url=str(client.base_url))


@pytest.fixture(scope="module")
def page(browser, dam):
    with visit(browser, dam.url, refusals=True, **as_user(EDITOR)) as opened:
        yield opened


def exported(dam, table, **query):
    text = dam.client.get(f"api/v1/export/{table}", params=query).text
    return list(csv.DictReader(io.StringIO(text)))


def values_on(dam, day):
    rows = exported(dam, "readings", **{"from": day, "to": day})
    return {row["channel"]: float(row["value"]) for row in rows if row["value"]}


def save(page, form, says):
    page.locator(f"#{form} .send").click()
    expect(page.locator(f"#{form} :is(.saved, [role=alert]):visible")).to_contain_text(says)
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_manual_readings_are_questioned_kept_on_refusal_and_stored_once(page, dam):
    page.goto("enter?lang=pt-BR")
    assert page.locator(".entry label b").all_inner_texts() == ["S1", "S0", "S2", "level"]
    expect(page.locator(".entry").first).to_contain_text("0,0003 04/01/2024 00:00")
    page.locator("[name=at]").fill("2024-01-05T09:30")
    page.get_by_label("S1").fill("3e")
    page.keyboard.press("Enter")
    page.keyboard.type("-0,5")
    save(page, "enter", 'S1: "3e" não é um número')
    expect(page.get_by_label("S0")).to_have_value("-0,5")
    page.get_by_label("S1").fill("0,0004")
    save(page, "enter", "S0: -0,5 está longe de 0,0003")
    expect(page.get_by_label("S0")).to_have_attribute("aria-invalid", "true")
    page.get_by_label("S0").fill("-0,05")
    page.locator(".confirm input").check()
    save(page, "enter", "S0: -0,05 está longe")
    assert values_on(dam, "2024-01-05") == {}
    page.locator(".confirm input").check()
    page.locator("#enter .send").dblclick()
    expect(page.locator(".saved")).to_contain_text("2 leituras")
    assert values_on(dam, "2024-01-05") == {"S1": 0.0004, "S0": -0.05}
    expect(page.locator("#waiting")).to_contain_text("`electrolevel process`")
    expect(page.locator(".entry").first).to_contain_text("0,0004 05/01/2024 09:30")


def test_reading_is_corrected_from_its_sensors_page_and_undone_from_the_audit(page, dam):
    page.goto("sensor?name=S2")
    page.get_by_text("See and correct readings").click()
    page.locator("tr", has_text="2024-01-02").get_by_text("Correct").click()
    page.get_by_label("Value", exact=True).fill("0.00015")
    page.locator("#correct").get_by_label("Reason").fill("Misread")
    save(page, "correct", "0.0001 is now 0.00015")
    assert values_on(dam, "2024-01-02")["S2"] == 0.00015
    page.locator(".tabs").get_by_text("Audit").click()
    newest = page.locator(".rows li").first
    for words in ("Correction", "João", "S2", "0.0001 → 0.00015", "Misread"):
        expect(newest).to_contain_text(words)
    newest.get_by_text("Undo").click()
    page.get_by_label("Reason").fill("It was right")
    save(page, "undo", "is undone")
    assert values_on(dam, "2024-01-02")["S2"] == 0.0001


def test_one_reading_and_a_period_are_marked_invalid(page, dam):
    dam.site.add([-48, -24, -23], [1, 2, 3], "level")
    page.goto("readings?name=level&at=2023-12-30")
    page.get_by_label("The reading is invalid").check()
    page.locator("#correct").get_by_label("Reason").fill("Ice")
    save(page, "correct", "1 is now invalid")
    form = page.locator("#invalid")
    form.get_by_label("From").fill("2023-12-31T00:30")
    form.get_by_label("To").fill("2023-12-31T01:00")
    form.get_by_label("Reason").fill("Ice again")
    save(page, "invalid", "1 reading is now invalid")
    assert [values_on(dam, f"2023-12-{day}") for day in (30, 31)] == [{}, {"level": 2}]


def test_file_is_previewed_stored_settled_and_withdrawn(page, dam):
    dam.site.add([12 - 24 * 61], [0.0004] * 3)
    content = b"time;S0;S1\n01/11/2023 09:00;0,0005;0,0004\n02/11/2023 09:00;0,0006;0,0007\n"
    page.goto("upload")
    file = {"name": "<b>=1+1.csv", "mimeType": "text/csv", "buffer": content}
    page.locator("[type=file]").set_input_files(file)
    page.get_by_role("button", name="Preview").click()
    expect(page.locator("[role=alert].warning")).to_contain_text("--dates")
    page.get_by_label("Order of dates").select_option("dmy")
    page.get_by_role("button", name="Preview").click()
    expect(page.locator("#preview table")).to_contain_text("2023-11-01 09:00")
    page.get_by_label("Time zone").fill("-03:00")
    expect(page.locator(".send")).to_be_hidden()
    page.get_by_role("button", name="Preview").click()
    for words in (
        "<b>=1+1.csv",
        "2023-11-01 12:00",
        "new: 1",
        "conflicting: 1",
        "0.0004 came first",
    ):
        expect(page.locator("#preview")).to_contain_text(words)
    assert values_on(dam, "2023-11-02") == {}
    save(page, "upload", "<b>=1+1.csv is stored")
    assert values_on(dam, "2023-11-02") == {"S0": 0.0006, "S1": 0.0007}

    page.goto("conflicts")
    page.locator(".rows").get_by_text("Settle").click()
    page.get_by_label("from <b>=1+1.csv").check()
    page.locator("#correct").get_by_label("Reason").fill("The sheet is right")
    save(page, "correct", "0.0004 is now 0.0005")
    assert dam.client.get("api/v1/conflicts").json() == []

    page.goto("imports")
    page.locator(".rows").get_by_text("Withdraw").click()
    page.get_by_label("Reason").fill("Another dam's")
    save(page, "undo", "is withdrawn")
    assert values_on(dam, "2023-11-02") == {}
    page.goto("imports")
    page.get_by_label("Device").select_option("logger")
    page.get_by_label("From").fill("2023-11-01T00:00")
    page.get_by_label("To").fill("2023-11-28T00:00")
    page.get_by_label("Reason").fill("A trial")
    save(page, "withdraw", "1 scan is withdrawn")
    assert values_on(dam, "2023-11-01") == {}


def test_note_stays_text_on_page_and_chart_and_in_files(page, dam):
    texts = {"2024-01-02T06:00": HOSTILE, "2024-01-03T06:00": "=1+1"}
    page.goto("notes?sensor=S2")
    for time, text in texts.items():
        page.get_by_label("What was seen").fill(text)
        page.locator("[name=at]").fill(time)
        save(page, "note", "Noted")
    page.goto("sensor?name=S2&to=2024-01-04")
    drawn(page)
    assert page.locator("#notes .text").all_inner_texts() == ["=1+1", HOSTILE]
    mark = page.locator("#plot-rotation .xy2 .point").first
    mark.scroll_into_view_if_needed()
    box = mark.bounding_box()
    page.touchscreen.tap(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    expect(page.locator(".hovertext")).to_contain_text("S2: <script>alert(1)</script><a")
    expect(page.locator(".hovertext")).to_contain_text("""href="//x">/../%{x}&amp;'{{7}}""")
    assert page.locator('a[*|href="//x"], body script:not([type])').count() == 0

    notes = [row["note"] for row in exported(dam, "amendments") if row["kind"] == "note"]
    assert notes == [HOSTILE, "'=1+1"]
    book = dam.site.path.with_name("audit.xlsx")
    dam.site.run("export", "amendments", "-o", book)
    cells = [cell for row in openpyxl.load_workbook(book).active for cell in row]
    assert [each.data_type for each in cells if each.value in texts.values()] == ["s", "s"]
    pdf = prose(report(dam.site, "--from", "2024-01-02", "--to", "2024-01-03", drawn=False))
    assert "S2 João <script>alert(1)</script><a" in pdf
    assert "2024-01-03 06:00 S2 João =1+1" in pdf


def test_viewer_reads_the_audit_but_gets_no_form(browser, dam):
    dam.site.run("correct", "S0", "--at", "2024-01-03", "--value", "0.00021", "--note", "Smudged")
    [newest] = dam.client.get("api/v1/amendments?most=1").json()
    with browser.new_context(base_url=dam.url, **as_user(VIEWER)) as context:
        context.set_default_timeout(PATIENCE_MS)
        page = context.new_page()
        page.goto("audit")
        expect(page.locator(".rows li").first).to_contain_text("Smudged")
        forms = "enter", "upload", "imports", "notes", "readings?name=S0&at=2024-01-03"
        for address in (*forms, f"amendment?id={newest['id']}"):
            page.goto(address)
            expect(page.locator(".refusal").first).to_contain_text("vera is a viewer")
            assert page.locator("form[method=post]").count() == 0
        status = page.evaluate("""fetch("api/v1/notes", {method: "POST", body: '{"text": "x"}',
            headers: {"Content-Type": "application/json"}}).then((answer) => answer.status)""")
        assert status == 403
