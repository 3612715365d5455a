"""The report's search, sliders and switches, in a browser."""

import numpy as np
import pandas as pd
import pytest
from layers import grid, with_data
from pages import Report

COUNTIES = {
    "17031": "Cook",
    "13075": "Cook",
    "19153": "Polk",
    "12105": "Polk",
    "29189": "St. Louis",
    "35013": "Doña Ana",
    "24033": "Prince George's",
    "13089": "DeKalb",
}


@pytest.fixture(scope="module")
def counties(tmp_path_factory):
    """Some real names and codes of US counties, on a grid. The first is much the largest."""
    frame = with_data(grid(40, 60))
    others = {str(code): f"Elsewhere {code - 90000}" for code in range(90000, 93000)}
    codes, names = zip(*list((COUNTIES | others).items())[: len(frame)])
    order = np.random.default_rng(0).permutation(len(frame))
    frame = frame.iloc[order].assign(fips=codes, name=names)
    frame.loc[order[0], ["base", "poisson"]] = 5000
    fit = frame.spconf.fit("poisson", population="base", draws=100)
    return Report.of(fit, tmp_path_factory.mktemp("counties") / "a.html")


@pytest.fixture(scope="module")
def years(tmp_path_factory):
    """Four years, in which the northern row rises, and the south-western corner is high only in the first."""
    squares = grid(5).assign(IZ=[f"S0200{number:04d}" for number in range(25)], name=list("ABCDEFGHIJKLMNOPQRSTUVWXY"))
    rng = np.random.default_rng(0)
    frames = []
    for step in range(4):
        risk = np.where(squares.index >= 20, 1.5**step, 0.9**step) * np.where(squares.index < 2, 3 - 2 * bool(step), 1)
        frames.append(squares.assign(year=2007 + step, people=20_000, cases=rng.poisson(100 * risk)))
    fit = pd.concat(frames, ignore_index=True).spconf.fit("cases", population="people", time="year", draws=200)
    return fit.to_geodataframe(), Report.of(fit, tmp_path_factory.mktemp("years") / "a.html")


def test_search_takes_what_a_reader_would_type(visit, counties, years):
    page = visit(counties.path)
    for typed, code in {
        "Cook County": "17031",
        "cook, GA": "13075",
        "Polk, Iowa": "19153",
        "polk county florida": "12105",
        "St Louis": "29189",
        "Saint Louis": "29189",
        "dona ana": "35013",
        "Prince Georges": "24033",
        "De Kalb": "13089",
        "13075": "13075",
    }.items():
        page.fill("#find", typed)
        assert page.inner_text("#tip").startswith(f"{COUNTIES[code]} ({code})"), typed
    page.fill("#find", "Atlantis")
    assert page.inner_text("#found") == "No such place." and page.locator("#tip").is_hidden()

    page = visit(years[1].path)
    page.fill("#find", "s02000007")
    assert page.inner_text("#tip").startswith("H (S02000007), 2010")


@pytest.mark.parametrize("phone", [False, True])
def test_a_place_that_is_found_is_on_the_screen_and_stays_there(phone, visit, counties):
    page = visit(counties.path, phone)
    main = page.locator(".main")
    page.fill("#find", "Polk, Iowa")
    widths = []
    for _ in range(3):
        place = main.locator(".chosen").bounding_box()
        frame = main.locator(".view > svg").bounding_box()
        assert max(frame["y"], 0) <= place["y"] + place["height"] / 2 <= page.viewport_size["height"]
        assert frame["x"] <= place["x"] + place["width"] / 2 <= frame["x"] + frame["width"]
        assert page.inner_text("#tip").startswith("Polk (19153)")
        widths.append(place["width"])
        main.get_by_label("Zoom in").click()
    assert widths[2] > 2 * widths[0]


@pytest.mark.parametrize("phone", [False, True])
def test_choosing_a_place_does_not_move_the_page(phone, visit, counties):
    page = visit(counties.path, phone)
    view = page.locator(".main .view > svg")
    view.scroll_into_view_if_needed()
    before = view.bounding_box()
    middle = before["x"] + before["width"] / 2 + 2, before["y"] + before["height"] / 2 + 2

    page.mouse.click(*middle)
    chosen = page.text_content("#found")
    page.mouse.dblclick(*middle)

    assert view.bounding_box() == before
    assert page.text_content("#found") == chosen != ""


def test_rising_places_are_counted_among_all_and_outlined(visit, years):
    table, report = years
    rising = table[table.year == 2010].p_rising.to_numpy() >= 0.95
    assert rising.tolist() == [False] * 20 + [True] * 5

    page = visit(report.path)

    assert "probably rising in 5 of the 25 places" in page.inner_text("#answer")
    behind = table[table.year == 2010].p_faster.to_numpy() >= 0.95
    for figure, places, words in zip(page.locator("#time .map").all(), (behind, rising), ("falling behind", "rising")):
        assert figure.locator(".ringed").get_attribute("d") == "".join(np.array(report.data["paths"])[places])
        assert f"probably {words}" in figure.locator(".key").inner_text()


def test_the_slider_moves_what_has_a_period_and_nothing_else(visit, years):
    table, report = years
    page = visit(report.path)
    page.fill("#find", "S02000000")
    page.locator("#period").press("Home")

    raised = table[(table.year == 2007) & (table.p_above >= 0.95)]
    assert f"{len(raised)} places are probably raised in 2007" in page.inner_text("#where")
    assert "2010" not in page.inner_text("#where") + page.inner_text("#raised")
    assert set(page.locator("#raised th[scope=row]:visible").all_inner_texts()) == set(raised.name)
    assert page.inner_text("#tip").startswith("A (S02000000), 2007")
    assert page.locator("#time .map figcaption").all_inner_texts() == [
        "Trend against the whole map's, 2007 to 2010",
        "Trend, 2007 to 2010",
    ]
    assert page.locator("#answer figcaption").all_inner_texts() == ["Raw figures, 2010", "Risk, 2010"]


def test_after_back_the_maps_show_what_the_controls_say(visit, years):
    page = visit(years[1].path)
    page.locator("#period").press("Home")
    page.get_by_label("rate", exact=True).first.check()

    page.goto("about:blank")
    page.go_back()
    page.evaluate("new Promise(done => setTimeout(done, 50))")

    year = 2007 + int(page.input_value("#period"))
    title = "Smoothed rate" if page.get_by_label("rate", exact=True).first.is_checked() else "Risk"
    assert page.inner_text(".main figcaption") == f"{title}, {year}"

    # Some browsers put the controls back where they were, and tell the page only that it is shown.
    page.evaluate("document.getElementById('period').value = 1; dispatchEvent(new Event('pageshow'))")
    page.get_by_text(f"{title}, 2008").first.wait_for(timeout=5000)
