"""What the tests in a real Chromium share."""

import contextlib

from playwright.sync_api import expect

FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]
# Chromium spends 2 s for each window on the pop-ups of its address bar. This flag replaces
# Playwright's own, so it goes on to repeat those features that use the network or delay painting.
FLAGS.append(
    "--disable-features=WebUIOmniboxPopup,WebUIOmniboxAimPopup,WebUIOmniboxFullPopup,AimEnabled,"
    "HttpsUpgrades,HttpsFirstBalancedModeAutoEnable,LensOverlay,MediaRouter,OptimizationHints,"
    "NetworkTimeServiceQuerying,PreconnectToSearch,Translate,PaintHolding"
)
PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}
PATIENCE_MS = 120_000


@contextlib.contextmanager
def visit(browser, url, refusals=False, **options):
    """A page that must make no console error, dialog or outside request."""
    faults = []
    with browser.new_context(base_url=url, **options) as context:
        context.set_default_timeout(PATIENCE_MS)
        page = context.new_page()
        page.on("console", lambda said: said.type == "error" and faults.append(said.text))
        page.on("pageerror", lambda error: faults.append(error.message))
        page.on("dialog", lambda dialog: faults.append(dialog.message))
        own = (url, "data:", f"blob:{url}")
        page.on("request", lambda sent: sent.url.startswith(own) or faults.append(sent.url))
        yield page
    # Chromium logs each answer that refuses a write.
    assert [each for each in faults if not (refusals and "status of 40" in each)] == []


def drawn(page):
    """The number of plots, once each has its axes' titles."""
    page.wait_for_load_state()
    expect(page.locator(".plot:not([data-drawn])")).to_have_count(0)
    count = page.locator(".plot").count()
    assert page.locator(".xtitle").count() == page.locator(".ytitle").count() == count
    return count


def as_user(login):
    credentials = {"username": login[0], "password": login[1]}
    return PHONE | {"http_credentials": credentials, "ignore_https_errors": True}
