"""Every map of every kind of report, in a browser: its tooltip, its colour and the export agree."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from layers import fit_family, grid, panel, with_data
from pages import Report, numbers_in
from scipy import stats
from series_data import outbreaks

#: Point at each place of one map. Return its tooltip and the colour under the pointer, and the map's legend.
READ_MAP = """figure => {
  const svg = figure.querySelector(".view > svg");
  const tip = document.getElementById("tip");
  const paths = [...svg.querySelectorAll(".class")];
  const places = data.paths.map((outline) => {
    const probe = svg.appendChild(document.createElementNS(svg.namespaceURI, "path"));
    probe.setAttribute("d", outline);
    const { x, y, width, height } = probe.getBBox();
    probe.remove();
    const middle = new DOMPoint(x + width / 2, y + height / 2);
    const onScreen = middle.matrixTransform(svg.getScreenCTM());
    svg.dispatchEvent(new PointerEvent("pointermove", { clientX: onScreen.x, clientY: onScreen.y }));
    const fills = paths.filter((path) => path.isPointInFill(middle)).map((path) => getComputedStyle(path).fill);
    return { lines: tip.hidden ? [] : tip.textContent.split("\\n"), fills };
  });
  const all = (selector) => [...figure.querySelectorAll(selector)];
  return {
    caption: figure.querySelector("figcaption").textContent,
    unit: figure.querySelector(".key .muted").textContent,
    ticks: all(".ticks span").map((tick) => tick.textContent),
    colours: all(".ramp i").map((step) => getComputedStyle(step).backgroundColor),
    places,
  };
}"""


class Study(NamedTuple):
    report: Report
    #: What was exported, with the what-if's columns and the nine bands.
    table: pd.DataFrame


def named(frame):
    return frame.assign(name=[f"Place {number}" for number in range(len(frame))], side=np.arange(len(frame)) % 3)


def fit_of(kind):
    squares = named(grid(6))
    years = panel(squares, 3).drop(index=80)
    if kind == "risk over periods":
        return years.spconf.fit("poisson", covariates=["w"], population="base", time="year", draws=200)
    if kind == "risk of a proportion":
        return fit_family(with_data(squares), "binomial", None, draws=200)
    if kind == "risk of a measurement":
        return fit_family(with_data(squares), "gaussian", None, draws=200)
    if kind == "effect on a count":
        frame = with_data(squares).assign(side=squares.side.astype(str) + "th")
        return frame.spconf.fit("negbin", "x", ["w"], population="base", family="negbin", effect_by="side", draws=200)
    if kind == "effect over periods":
        return fit_family(years, "poisson", time="year", method="adaptive", draws=200)
    if kind == "effect at points":
        lattice = squares.set_geometry(squares.centroid)
        return fit_family(with_data(lattice), "gaussian", method="multiscale", draws=200)
    months = outbreaks(squares.assign(side=squares.side.astype(str) + "th"), 72, effect=0.15)
    groups = {"effect_by": "side"} if kind == "series with a what-if" else {}
    return months.spconf.fit("y", "x", time="date", method="series", draws=200, **groups)


KINDS = ["risk over periods", "risk of a proportion", "risk of a measurement"]
KINDS += ["effect on a count", "effect over periods", "effect at points", "series", "series with a what-if"]


@pytest.fixture(scope="module", params=KINDS)
def study(request, tmp_path_factory):
    kind = request.param
    folder = tmp_path_factory.mktemp("study")
    fit = fit_of(kind)
    fit.export(folder / "regions.csv")
    table = pd.read_csv(folder / "regions.csv")
    choices = {}
    if kind.startswith("effect") or kind.endswith("what-if"):
        choices["what_if"] = fit.what_if("x", cap=0, calibrated=True)
        table = table.join(choices["what_if"].to_geodataframe().filter(regex="^change").reset_index(drop=True))
    if kind.startswith("effect"):
        table = table.join(fit.bands(9).filter(regex="_band").reset_index(drop=True))
    return Study(Report.of(fit, folder / "report.html", **choices), table)


def with_limits(table, name):
    return [table[name], table[f"{name}_lo"], table[f"{name}_hi"]]


def raw_figures(table, unit):
    """Return the unsmoothed figures, with SciPy's exact limits for counts."""
    if "rr" not in table:
        return [table.gaussian]
    if "rate" not in table:
        overall = table.binomial.sum() / table.base.sum()
        exact = [stats.binomtest(cases, trials).proportion_ci() for cases, trials in zip(table.binomial, table.base)]
        return [table.binomial / table.base / overall, *(pd.DataFrame(exact, index=table.index) / overall).T.to_numpy()]
    lower = np.nan_to_num(stats.chi2.ppf(0.025, 2 * table.poisson) / 2)
    upper = stats.chi2.ppf(0.975, 2 * table.poisson + 2) / 2
    against = table.base / 1e5 if unit == "per 100,000" else table.fitted / table.rr
    if "relative" in table and unit != "per 100,000":
        against = against * table.risk / table.relative  # The whole map's risk in the row's period.
    return [cases / against for cases in (table.poisson, lower, upper)]


def exported(study, title, unit, band):
    """Return the columns that a map should show. One of None stands for a limit that no export has."""
    table = study.table
    as_shown = (lambda logs: 100 * np.expm1(logs)) if {"rr", "attrib"} & set(table) else (lambda same: same)
    increment = numbers_in(unit)[0] if title == "Effect by group" else None
    has_periods = "relative" in table
    sources = {
        "Risk": lambda: [table.relative, table.rel_lo, table.rel_hi] if has_periods else with_limits(table, "risk"),
        "Estimated gaussian": lambda: with_limits(table, "fitted"),
        "Smoothed rate": lambda: with_limits(table, "rate"),
        "Unexplained risk": lambda: with_limits(table, "excess"),
        "Probability that the risk is raised": lambda: [100 * (table.p_above if has_periods else table.p_raised)],
        "Raw figures": lambda: raw_figures(table, unit),
        "Trend, .*": lambda: [as_shown(column) for column in with_limits(table, "trend")],
        "Trend against the whole map's, .*": lambda: [as_shown(table.rel_trend)],
        "Change in .*": lambda: with_limits(table, "change"),
        "Cases from x above .*": lambda: with_limits(table, "attrib"),
        "Effect by group": lambda: [as_shown(table.grp_eff * increment), None, None],
        "X": lambda: [table.x],
        "X at this scale": lambda: [table[f"x_band{band}"]],
        "What goes with it": lambda: [as_shown(table[f"e_band{band}"]), None, None],
        r"Attributed to unmeasured confounders \(Ẑ\)": lambda: [
            as_shown(table.zhat + z * table.zhat_sd) for z in (0, -1.96, 1.96)
        ],
        "Where the evidence comes from": lambda: [table.evidence * len(table)],
    }
    (source,) = [source for pattern, source in sources.items() if re.fullmatch(pattern, title)]
    return [None if column is None else np.asarray(column) for column in source()]


def check_map(study, seen, band):
    """Hold one map's tooltips to the export, and its colours to its own legend. Return its title."""
    title, year = re.fullmatch(r"(.*?)(?:, (\d{4}))?", seen["caption"]).groups()
    columns = exported(study, title, seen["unit"], band)
    edges = np.array([-np.inf, *(numbers_in(tick)[0] for tick in seen["ticks"]), np.inf])
    assert len(edges) == len(seen["colours"]) + 1 >= 5
    for number, place in enumerate(seen["places"]):
        heading, line, *_ = place["lines"]
        assert re.fullmatch(rf"Place {number}( \(\d+\))?{f', {year}' if year else ''}", heading)
        is_own = (study.table.name == f"Place {number}") & (study.table.year == int(year) if year else True)
        (fill,) = place["fills"]
        if not is_own.any():
            assert line == f"{title}: no data" and fill not in seen["colours"]
            continue
        row = np.flatnonzero(is_own)[0]
        figures = line.removeprefix(f"{title}: ").replace(seen["unit"], "").replace("95% interval", "")
        printed = numbers_in(figures)
        decimals = len(re.search(r"\d(?:\.(\d+))?(?![\d,.])", figures)[1] or "")
        slack = 0.1 if re.search("over|under", figures) else 0.5001 * 10.0**-decimals
        for value, column in zip(printed, columns, strict=True):
            assert column is None or abs(value - column[row]) <= slack * (1.1 if decimals == 0 else 1), (
                line,
                column[row],
            )
        assert len(printed) == 1 or printed[1] <= printed[0] <= printed[2], line
        step = seen["colours"].index(fill)
        # A legend's ticks are rounded, to a whole per cent at the coarsest.
        rounding = 0.5 * 10.0 ** -len(seen["ticks"][0].partition(".")[2].rstrip("%")) if "%" in figures else 0.005
        assert edges[step] - rounding <= columns[0][row] <= edges[step + 1] + rounding, (line, seen["ticks"], step)
        if title == "Smoothed rate":
            assert (", reliable" in line) == study.table.reliable[row] != (", unreliable" in line)
    return title


def test_tooltip_colour_and_export_agree(study, visit):
    page = visit(study.report.path)
    checked = set()

    def check(selector=".map", band=5):
        for figure in page.locator(selector).all():
            check_map(study, figure.evaluate(READ_MAP), band)
            checked.add(figure.evaluate("own => data.layers.indexOf(maps.find(map => map.figure === own).layer)"))

    check()
    if page.locator("#period").count():
        page.locator("#period").press("Home")
        check()
    if page.locator(".measure").count():
        page.get_by_label("rate", exact=True).first.check()
        check()
    for slider in page.locator(".scale").all():
        for band in range(1, 10):
            slider.fill(str(band - 1))
            check(".band", band)

    assert checked == set(range(len(study.report.data["layers"])))


def test_on_a_phone_nothing_spills_over_and_every_map_answers_the_first_tap(study, visit):
    page = visit(study.report.path, phone=True)

    assert page.evaluate("[document.documentElement.scrollWidth, innerWidth]") == [390, 390]
    heights = page.locator(".places tr:visible > :visible").evaluate_all("all => all.map(cell => cell.offsetHeight)")
    assert max(heights, default=0) < 70
    for figure in reversed(page.locator(".map").all()):
        view = figure.locator(".view > svg")
        size = view.bounding_box()
        view.tap(position={"x": size["width"] * 0.5 + size["height"] / 11, "y": size["height"] * (0.5 + 1 / 11)})
        tip = page.locator("#tip")
        assert tip.is_visible() and figure.locator("figcaption").inner_text().split(",")[0] in tip.inner_text()
        box = tip.bounding_box()
        assert box["x"] >= 0 and box["x"] + box["width"] <= 390 and 0 <= box["y"] <= 760 - box["height"]


def test_every_axis_has_three_ticks_and_every_table_a_row(study):
    report = study.report
    for chart in report.parts("figure", "plot"):
        assert chart.count('text-anchor="end"') >= 3 and chart.count('text-anchor="middle"') >= 3
    for chart in report.parts("figure", "estimates"):
        assert chart.count("<text") >= 3
    assert all("<td" in table for table in report.parts("table"))
