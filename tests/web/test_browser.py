"""The pages in a real Chromium."""

from datetime import date, timedelta
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from electrolevel.simulation.folder import open_simulation
from tests.command import started
from tests.daemon.rig import wait_for
from tests.web.browsing import PATIENCE_MS, PHONE, as_user, drawn, visit
from tests.web.serving import (
    ACCOUNTS,
    EDITOR,
    HOSTILE,
    VIEWER,
    certificate,
    client_of,
    free_port,
    hostile_site,
    served,
    tilting_site,
)


@pytest.fixture
def demo(tmp_path_factory):
    """The address that a running demo prints, once its alarms are open."""
    folder = tmp_path_factory.mktemp("demo")
    with pytest.MonkeyPatch.context() as patch:
        # Another test's demo could take the usual port first.
        patch.setattr("electrolevel.simulation.folder._USUAL_PORT", free_port())

        open_simulation(folder)
    with started("demo", folder) as process:
        url = next(line for line in process.stdout if line.startswith("Dashboard")).split()[-1]
        next(line for line in process.stderr if "dashboard at" in line)
        with client_of(url) as client:
            wait_for(lambda: "A12" in [a["subject"] for a in client.get("api/v1/alarms").json()])
        yield url


def test_demo_on_a_desk_and_on_a_phone(browser, demo):
    """One test, since each worker that ran a part of it would have to start its own demo."""
    follow_the_demos_story(browser, demo)
    check_that_every_page_fits_a_phone_in_portuguese(browser, demo)


def follow_the_demos_story(browser, demo):
    with visit(browser, demo) as page:
        page.goto("./")
        assert drawn(page) == 3
        expect(page.locator(".verdict.alarm")).to_contain_text("model of section B")
        expect(page.locator(".verdict")).not_to_contain_text("A12")
        expect(page.locator("#plot-face .legend")).to_contain_text("not working (1)")
        expect(page.locator("header")).to_contain_text("Simulated data")

        dead = page.locator("#plot-face .scatterlayer .trace").last.locator(".point").bounding_box()
        middle = dead["x"] + dead["width"] / 2, dead["y"] + dead["height"] / 2
        page.mouse.move(*middle)
        expect(page.locator(".hovertext")).to_contain_text("A12")
        page.mouse.click(*middle)
        expect(page.locator("h1")).to_contain_text("Sensor A12")

        page.locator("nav").get_by_text("Section B").click()
        page.wait_for_url("**/section?name=B")
        days = [str(date.today() - timedelta(back)) for back in (100, 200)]
        page.get_by_label("Overlay").fill(days[0])
        page.get_by_label("Reference").fill(days[1])
        page.locator("#dates button").click()
        page.wait_for_url(f"**compare={days[0]}&reference={days[1]}")
        assert drawn(page) == 16
        expect(page.locator("#plot-deflection h3")).to_contain_text(f"since {days[1]}")
        expect(page.locator("#plot-deflection .legend")).to_contain_text(days[0])
        for kind in ("csv", "png"):
            with page.expect_download() as download:
                page.locator(f"#plot-moment .{kind}").click()
            assert download.value.path().stat().st_size > 5000

        page.locator("nav").get_by_text("Alarms").click()
        page.locator(".alarms").get_by_text("model of section B").click()
        page.wait_for_url("**/alarm?id=*")
        page.get_by_label("Your name").fill("duty")
        page.get_by_label("What was found").fill("Survey ordered")
        page.get_by_role("button", name="Acknowledge").click()
        expect(page.locator("table")).to_contain_text("duty: Survey ordered")

        page.goto("sensor?name=C08")
        assert drawn(page) == 5
        expect(page.locator("#plot-raw .shape-label-text")).to_have_text("replaced")
        box = page.locator("#plot-rotation .nsewdrag").bounding_box()
        page.mouse.move(box["x"] + 300, box["y"] + 100)
        page.mouse.down()
        page.mouse.move(box["x"] + 400, box["y"] + 100, steps=4)
        page.mouse.up()
        page.locator("#plot-rotation .detail").click()
        page.wait_for_url("**from=*")
        expect(page.locator("#note-rotation")).not_to_contain_text("Thinned")


def check_that_every_page_fits_a_phone_in_portuguese(browser, demo):
    pages = {"./?": 3, "section?name=A&": 16, "sensor?name=A12&": 5, "channel?name=level&": 1}
    pages |= {"instruments?": 0, "alarms?": 0, "alarm?id=1&": 0}
    with visit(browser, demo, **PHONE) as page:
        for address, plots in pages.items():
            page.goto(f"{address}lang=pt-BR")
            assert drawn(page) == plots
            assert page.evaluate("document.documentElement.scrollWidth") == 360
            expect(page.locator("nav")).to_contain_text("Visão geral")


def test_alarm_that_has_lost_its_sensor_is_closed_with_a_button(browser, tmp_path):
    site = tilting_site(tmp_path, limit_mm=250)
    site.add([96], [0, 0, 0, 0, float("nan")])
    site.run("process")
    with served(site) as client, visit(browser, str(client.base_url)) as page:
        page.goto("./")
        page.locator(".alarms").get_by_text("having lost S4").click()
        page.get_by_label("What was found").fill("Surveyed: 20 mm")
        page.get_by_role("button", name="Close the alarm").click()
        expect(page.locator("table")).to_contain_text("closed (alert)")
        expect(page.get_by_role("button", name="Close the alarm")).to_have_count(0)
        assert client.get("api/v1/alarms/1").json()["note"] == "Surveyed: 20 mm"


def test_viewer_is_refused_and_an_editor_signs_with_the_account(browser, tmp_path):
    site = tilting_site(tmp_path, limit_mm=250)
    with served(site, accounts=ACCOUNTS, tls=certificate(tmp_path)) as client:
        url = str(client.base_url)
        with browser.new_context(base_url=url, **as_user(VIEWER)) as context:
            page = context.new_page()
            page.goto("alarm?id=1", timeout=PATIENCE_MS)
            expect(page.locator("#user")).to_contain_text("vera (viewer)")
            expect(page.locator(".refusal")).to_contain_text("needs an editor's account")
            assert page.locator("form").count() == 0
            assert page.evaluate("document.documentElement.scrollWidth") == 360
            status = page.evaluate("""fetch("api/v1/alarms/1/acknowledge", {method: "POST",
                headers: {"Content-Type": "application/json"}, body: '{"note": "seen"}'
            }).then((answer) => answer.status)""")
            assert status == 403
        with browser.new_context(base_url=url, **as_user(EDITOR)) as context:
            context.set_default_timeout(PATIENCE_MS)
            page = context.new_page()
            page.goto("alarm?id=1")
            assert page.get_by_label("Your name").count() == 0
            page.get_by_label("What was found").fill(" ")
            page.get_by_role("button", name="Acknowledge").click()
            expect(page.locator("#acknowledge .warning")).to_contain_text("needs a note of 1 to")
            assert client.get("api/v1/alarms/1", auth=VIEWER).json()["acknowledged"] is None
            page.get_by_label("What was found").fill("Survey ordered")
            page.get_by_role("button", name="Acknowledge").click()
            expect(page.locator("table")).to_contain_text("João: Survey ordered")


def test_users_text_stays_text(browser, tmp_path):
    login = {"username": "duty", "password": "long-enough"}
    with (
        served(hostile_site(tmp_path), **login) as client,
        visit(browser, str(client.base_url), http_credentials=login) as page,
    ):
        page.goto("alarm?id=1")
        page.get_by_label("What was found").fill(HOSTILE)
        page.get_by_role("button", name="Acknowledge").click()
        expect(page.locator("table")).to_contain_text(f"duty: {HOSTILE}")
        places = {
            "./": "#plot-face .annotation-text",
            "section?" + urlencode({"name": HOSTILE}): "#plot-deflection .shape-label-text",
            "sensor?" + urlencode({"name": f"={HOSTILE}"}): ".prose",
            "instruments": "table >> nth=0",
            "alarms": "#history",
        }
        for address, place in places.items():
            page.goto(address)
            drawn(page)
            expect(page.locator(place)).to_contain_text(HOSTILE)
            assert page.locator('a[*|href="//x"], body script:not([type])').count() == 0


def test_page_keeps_current_and_says_when_it_loses_the_server(browser, tmp_path):
    site = tilting_site(tmp_path, limit_mm=900)
    with browser.new_context() as context:
        context.set_default_timeout(PATIENCE_MS)
        page = context.new_page()
        page.clock.install()
        with served(site) as client:
            page.goto(str(client.base_url))
            drawn(page)
            page.get_by_label("From").fill("2024-01-02")
            site.add([96], [0.004] * 5)
            site.run("process")
            page.clock.fast_forward(31_000)
            expect(page.locator(".figure")).to_contain_text("400.0")
            expect(page.locator("#plot-deflections .xaxislayer-above")).to_contain_text("Jan 5")
            expect(page.get_by_label("From")).to_have_value("2024-01-02")
            expect(page.locator("#lost")).to_be_hidden()
        page.clock.fast_forward(31_000)
        expect(page.locator("#lost")).to_be_visible()
