"""The report, in headless Chromium."""

import os
import shutil

import pytest
from layers import fit_family, grid, with_data

MARKUP = "</script><img src=x onerror=\"document.title='run'\"><b>&amp;"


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


@pytest.fixture(scope="module")
def marked(tmp_path_factory):
    frame = with_data(grid(7)).assign(name=[f"{MARKUP} {at}" for at in range(49)]).rename(columns={"x": MARKUP})
    fit, path = fit_family(frame, "poisson", MARKUP, draws=400), tmp_path_factory.mktemp("report") / "report.html"
    fit.report(path, title=MARKUP)
    return fit, path


@pytest.fixture
def visit(browser):
    """Every visit must end with no error, and no request but for the file itself."""
    page, faults = browser.new_page(offline=True), []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on(
        "request",
        lambda request: request.is_navigation_request() or request.url[:5] == "data:" or faults.append(request),
    )
    yield lambda path: page.goto(path.as_uri()) and page
    page.close()
    assert not faults


def fills(page):
    return page.locator(".live path[data-row]").evaluate_all("paths => paths.map(path => path.getAttribute('fill'))")


def test_it_leads_with_the_verdict_and_holds_every_part(visit, marked):
    fit, path = marked
    page = visit(path)
    lead, whole = page.inner_text("section"), page.inner_text("main")
    for table in (fit.effect, fit.unadjusted):
        assert f"{table.ratio.item():.2f}" in lead
    assert "Adjusted rate ratio" in lead
    for words in ("Coarse part", "Fine part", "Uncertainty of Ẑ", "Effect at medium", "Probability of raised", "Moran"):
        assert words in whole
    for words in ("What was done", "when it fails", "Guan, Y.", "gdf.spconf.fit('poisson'", "Seed 0"):
        assert words in whole
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")


def test_the_keyboard_moves_the_slider_and_the_map(visit, marked):
    page = visit(marked[1])
    before, reading = fills(page), page.inner_text("#reading")
    page.keyboard.press("Tab")
    page.keyboard.press("End")
    assert sum(old != new for old, new in zip(before, fills(page))) > 60
    assert page.inner_text("#reading") != reading
    assert f"is {marked[0].effect.ratio.item():.2f}" in page.inner_text("#reading")


def test_hovering_shows_values_and_markup_as_text(visit, marked):
    page = visit(marked[1])
    page.locator(".live path[data-row='24']").first.hover()
    name, *values = page.inner_text("#tip").splitlines()
    assert name == f"{MARKUP} 24"
    shown = [float(line.rsplit(": ", 1)[1].replace("−", "-")) for line in values]
    assert shown == pytest.approx(marked[0].bands(9).loc[24, ["x_band2", "e_band2"]].tolist(), rel=0.01)
    page.fill("#find", "; 31")
    assert page.inner_text("#found").startswith(f"{MARKUP} 31")
    assert page.title() == page.inner_text("h1") == MARKUP
    assert page.locator("b").count() == 0


def test_it_fits_a_phone_and_prints(visit, marked):
    page = visit(marked[1])
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert 3 <= page.pdf().count(b"/Type /Page\n") <= 9


def test_a_comparison_of_two_exposures_that_falls_back_to_images(visit, points, tmp_path, monkeypatch):
    monkeypatch.setattr(slider, "MOST_LIVE", 10)
    comparison = points.spconf.compare("gaussian", ["x", "w"], methods=["standard", "semiparametric"], draws=100)
    comparison.report(tmp_path / "a.html")
    page, seen = visit(tmp_path / "a.html"), set()
    for exposure, scale in (("x", "1"), ("x", "5"), ("w", "5")):
        page.select_option("#exposure", exposure)
        page.fill("#scale", scale)
        seen.add(page.locator(".live img").first.get_attribute("src"))
    assert len(seen) == 3
    assert page.locator("th", has_text="semiparametric").count() == 2
