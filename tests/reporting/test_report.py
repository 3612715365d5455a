"""The report, in headless Chromium."""

import re

import numpy as np
import pytest
from layers import fit_family, grid, panel, with_data
from pages import Report

from geoconf import InputError
from geoconf.reporting.html import svg_shapes

MARKUP = "</script><img src=x onerror=\"document.title='run'\"><b>&amp; death"


@pytest.fixture(scope="module")
def marked(tmp_path_factory):
    frame = with_data(grid(7)).assign(name=[f"{MARKUP} {at}" for at in range(49)], state=np.arange(49) // 21)
    words = {"labels": {"x": MARKUP, "poisson": f"{MARKUP}s"}, "per": {"x": 1}}
    fit, path = (
        fit_family(frame, "poisson", method="multiscale", draws=400, **words),
        tmp_path_factory.mktemp("a") / "a.html",
    )
    fit.report(path, title=MARKUP, what_if=fit.what_if("x", cap=0), outlines="state")
    return fit, path


def shapes(page, which="#where .map"):
    return page.locator(which).first.locator(".class").evaluate_all("all => all.map(path => path.outerHTML)")


def test_it_leads_with_the_answer_and_keeps_code_for_the_end(visit, marked):
    fit, path = marked
    page = visit(path)
    lead, whole, last = (page.inner_text(each) for each in ("#answer", "main", "#analyst"))
    assert f"Where {MARKUP} is 1 unit higher, {MARKUP}s are {100 * (fit.effect.ratio.item() - 1):.0f}% higher" in lead
    assert "The link is" in lead and "Regions\n49" in lead
    for words in ("standard spatial model", "cannot check"):
        assert words in page.inner_text(".scales") and words not in lead
    order = [
        "Where is the risk high?",
        "What if",
        "hold at every scale",
        "What did the adjustment remove?",
        "depend on the assumption",
        "For the analyst",
    ]
    assert sorted(order, key=whole.index) == order
    assert "gdf.spconf.fit('poisson'" in last and "Guan, Y." in last
    assert not re.search(r"\w=|--\w|spconf|nadjusted", whole.replace(last, "").replace(MARKUP, ""))
    assert page.title() == page.inner_text("h1") == MARKUP
    assert page.locator("b, img").count() == 0


def test_hover_search_and_keyboard_give_a_regions_figures(visit, marked):
    page, table = visit(marked[1]), marked[0].to_geodataframe()

    def told(row):
        at = table.iloc[row]
        limits = f"{at.fitted_lo / at.base:.2f} to {at.fitted_hi / at.base:.2f}"
        return [
            at["name"],
            f"Risk: {at.rr:.2f} (95% interval: {limits})",
            f"Observed {at.poisson}, expected {at.base}",
            f"Unexplained risk: {at.excess:.2f} (95% interval: {at.excess_lo:.2f} to {at.excess_hi:.2f})",
        ]

    page.locator("#where .view > svg").first.hover()
    assert page.inner_text("#tip").replace(", probably raised", "").splitlines() == told(24)
    page.fill("#find", "death 31")
    assert page.text_content("#found").replace(", probably raised", "") == ". ".join(told(31))
    page.locator("#where .view > svg").first.press("ArrowRight")
    assert page.text_content("#found").replace(", probably raised", "") == ". ".join(told(32))
    assert page.locator("#where td").first.inner_text() == str(table.poisson[table.rr.idxmax()])


def test_the_maps_switch_between_rate_and_ratio_and_hatch_what_is_unreliable(visit, sids, tmp_path):
    fit = sids.spconf.fit("deaths", population="births", draws=200)
    fit.report(tmp_path / "a.html")
    table = fit.to_geodataframe()
    page = visit(tmp_path / "a.html")
    caption = page.locator("#where .map figcaption").first
    assert caption.inner_text() == "Risk"

    page.locator("#answer").get_by_label("rate").check()

    assert caption.inner_text() == "Smoothed rate"
    assert page.locator("#where").get_by_label("rate", exact=True).is_checked()
    assert "per 100,000" in page.locator("#answer .map").first.inner_text()
    assert page.locator("#where .map").first.locator("path.hatched").count() == 1
    assert Report(tmp_path / "a.html").layer("rate")["unreliable"] == "".join(np.where(table.reliable, "0", "1"))
    page.fill("#find", "Anson")
    assert f"Smoothed rate: {table.set_index('name').rate['Anson']:,.0f} per 100,000 (" in page.inner_text("#tip")


def test_a_place_that_is_high_only_through_a_covariate_is_marked(visit, tmp_path):
    frame = grid(7).assign(name=[f"place {at}" for at in range(49)], w=np.linspace(-1, 1, 49), base=200.0)
    frame.loc[48, ["w", "base"]] = [3, 0.01]
    frame["y"] = np.random.default_rng(0).poisson(frame.base * np.exp(0.5 * frame.w + 1.2 * (frame.index == 24)))
    frame.spconf.fit("y", covariates=["w"], expected="base", draws=200).report(tmp_path / "a.html")

    rows = visit(tmp_path / "a.html").locator("#where table").first.locator("tr").all_inner_texts()

    assert rows[1].startswith("place 48") and "explained by the measured risk factors" in rows[1]
    assert rows[2].startswith("place 24") and "only through" not in rows[2]


def test_zoom_pan_and_the_slider(visit, marked):
    page = visit(marked[1])
    view = page.locator("#where .view > svg").first
    whole = view.get_attribute("viewBox").split()
    page.get_by_label("Zoom in").first.click()
    zoomed = view.get_attribute("viewBox").split()
    assert float(zoomed[2]) == float(whole[2]) / 2
    view.drag_to(view, target_position={"x": 400, "y": 200})
    assert view.get_attribute("viewBox").split()[:2] != zoomed[:2]
    before = shapes(page, ".band")
    page.locator(".scale").press("End")
    assert shapes(page, ".band") != before
    assert f"is {100 * (marked[0].effect.ratio.item() - 1):.0f}% higher" in page.inner_text(".reading")


def test_a_phone_can_read_and_tap_it(browser, marked):
    page = browser.new_page(viewport={"width": 375, "height": 700}, has_touch=True, offline=True)
    page.goto(marked[1].as_uri())
    assert page.evaluate("document.documentElement.scrollWidth") == 375
    sizes = page.locator("main *").evaluate_all("all => all.map(each => parseFloat(getComputedStyle(each).fontSize))")
    assert min(sizes) >= 12
    page.locator("#where .view > svg").first.tap()
    assert page.inner_text("#tip").startswith(f"{MARKUP} 24")
    page.close()


def test_stepping_through_periods(visit, tmp_path):
    fit_family(panel(grid(5), 3), "poisson", time="year", within=True, method="standard", draws=100).report(
        tmp_path / "a.html"
    )
    page = visit(tmp_path / "a.html")
    last = shapes(page)
    page.locator("#period").press("Home")
    assert shapes(page) != last
    assert "Highest, 2015" in page.inner_text("#where") and "2017" not in page.inner_text("#where")
    assert "Between regions" in page.inner_text("#time")


def test_far_off_parts_get_insets(tmp_path):
    frame = with_data(grid(8))
    frame.loc[:3, "geometry"] = frame.geometry[:4].translate(-2e5, 1e5)
    fit_family(frame, "gaussian", draws=50).report(tmp_path / "a.html")
    data = Report(tmp_path / "a.html").data
    assert len(data["insets"]) == 1 and data["view"][3] * data["ground"][0] < 12


def test_a_huge_layer_and_a_comparison_at_points(visit, points, tmp_path, monkeypatch):
    points.spconf.compare("gaussian", ["x", "w"], methods=["standard", "multiscale"], draws=100).report(
        tmp_path / "a.html"
    )
    assert visit(tmp_path / "a.html").locator("#analyst th", has_text="multiscale").count() == 2
    monkeypatch.setattr(svg_shapes, "MOST_REGIONS_SHOWN", 10)
    monkeypatch.setattr("geoconf.reporting.figures.canvas._PIXELS", 900)
    fit_family(with_data(grid(5)), "gaussian", draws=50).report(tmp_path / "b.html")
    assert len(Report(tmp_path / "b.html").data["paths"]) == 100
    assert len(shapes(visit(tmp_path / "b.html"))) > 2


def test_a_pdf(browser, marked, tmp_path, monkeypatch):
    from pypdf import PdfReader

    marked[0].report(tmp_path / "a.pdf")
    pages = [page.extract_text() for page in PdfReader(tmp_path / "a.pdf").pages]
    assert all(f"Page {at} of {len(pages)}" in text for at, text in enumerate(pages, 1))
    assert "probably raised" in "".join(pages)
    monkeypatch.setenv("GEOCONF_BROWSER", str(tmp_path / "none"))
    with pytest.raises(InputError, match="Save as PDF"):
        marked[0].report(tmp_path / "b.pdf")


def test_a_measurements_headlines_have_units(tmp_path):
    labels = {"gaussian": "blood pressure (mmHg)", "x": "noise (dB)"}
    fit = fit_family(with_data(grid(12)), "gaussian", method="standard", shape="smooth", labels=labels, draws=200)

    report = Report.of(fit, tmp_path / "a.html", what_if=fit.what_if("x", shift=-1))

    sentences = report.parts("p", "sentence")
    assert len(sentences) == 2 and all("mmHg" in sentence for sentence in sentences)
    assert "dB" in sentences[0]
