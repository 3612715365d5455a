import os
import shutil

import pytest


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    found = [
        shutil.which(name) for name in (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    ]
    if not any(found):
        pytest.skip("no Chromium was found on PATH, and CHROMIUM does not name one")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=next(filter(None, found)))


@pytest.fixture
def visit(browser):
    """Open a report, on a laptop or a phone. Every visit must end with no error, and no request but for the file."""
    pages, faults = [], []

    def note_request(request):
        if not request.is_navigation_request() and not request.url.startswith("data:"):
            faults.append(request)

    def open_report(path, phone=False):
        size = {"width": 390, "height": 760} if phone else {"width": 1280, "height": 720}
        page = browser.new_page(viewport=size, has_touch=phone, is_mobile=phone, offline=True)
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", faults.append)
        page.on("request", note_request)
        page.goto(path.as_uri())
        pages.append(page)
        return page

    yield open_report
    for page in pages:
        page.close()
    assert not faults
