import pytest
from playwright.sync_api import expect, sync_playwright

from tests.programs import program
from tests.web.browsing import FLAGS, PATIENCE_MS


@pytest.fixture(scope="module")
def browser():
    """Playwright keeps an event loop running, which must not outlast the tests that use it."""
    path = program("chromium", "chromium-browser")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)
