"""Hiding only removes, and nothing that is left gives a small count back."""

import re
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from layers import voronoi
from pages import WITHHELD, Report, numbers_in, plain_text
from series_data import long_frame

import geoconf
from geoconf.results.withholding import withheld_counts


def possible_counts(total, ranges):
    """Return the values that each count can have, by trying all that lie in their ranges and sum to the total."""
    found = []
    for position, own in enumerate(ranges):
        sums = {0}
        for other in ranges[:position] + ranges[position + 1 :]:
            sums = {partial + count for partial, count in product(sums, other) if partial + count <= total}
        found.append([count for count in own if total - count in sums])
    return found


def gives_a_count_back(counts, is_withheld, limit):
    """Return whether a reader who has the total, and knows the rule and which counts are small, can tell any count."""
    total = int(counts[is_withheld].sum())
    most = int(counts[~is_withheld].min(initial=total))
    ranges = [range(limit) if count < limit else range(limit, most + 1) for count in counts[is_withheld]]
    return any(len(values) < 2 for values in possible_counts(total, ranges))


@given(st.lists(st.integers(0, 14), min_size=1, max_size=8), st.integers(2, 8))
def test_no_total_gives_a_count_back_and_no_more_is_withheld_than_that_needs(counts, limit):
    counts = np.array(counts, float)

    is_withheld = withheld_counts(counts, limit)

    assert is_withheld[counts < limit].all()
    assert is_withheld.all() or not gives_a_count_back(counts, is_withheld, limit)
    further = np.flatnonzero(is_withheld & (counts >= limit))
    if len(further):
        assert counts[further].max() <= counts[~is_withheld].min(initial=np.inf)
        is_withheld[further[np.argmax(counts[further])]] = False
        assert gives_a_count_back(counts, is_withheld, limit)


def _by_age(frame, rng, rate):
    """Return a layer with the cases and the standardised denominators of two age groups."""
    keys = [name for name in ("code", "year") if name in frame]
    young = frame[keys].assign(age="0-64", people=frame.people * 0.8, y=rng.poisson(0.4 * rate * frame.people))
    old = frame[keys].assign(age="65+", people=frame.people * 0.2, y=rng.poisson(0.6 * rate * frame.people))
    table = geoconf.expected_counts(pd.concat([young, old]), "y", "people", keys, ["age"])
    joined = frame.merge(table, on=keys).rename(columns={"observed": "y"})
    joined.attrs = table.attrs
    return joined


def study_on_a_map(seed, exposure):
    """Return a layer and the options of its fit. The seed's binary digits choose periods, strata and the rest."""
    rng = np.random.default_rng(seed)
    has_periods, has_strata, is_rare = (bool(seed >> digit & 1) for digit in range(3))
    frame = voronoi(24, seed).assign(code=[f"c{number}" for number in range(24)], zone=rng.choice(list("abc"), 24))
    frame = frame.assign(name="Place " + frame.code, people=rng.lognormal(8.5, 0.8, 24).round())
    options = {"exposure": exposure, "covariates": ["zone"] if seed % 3 == 0 else [], "population": "people"}
    growth = 1.0
    if has_periods:
        frame = pd.concat([frame.assign(year=2015 + step) for step in range(3)], ignore_index=True).drop(index=30)
        growth = 1.4 ** (frame.year - 2016)
        options |= {"time": "year"}
    frame["x"] = rng.normal(size=len(frame))
    rate = (0.0006 if is_rare else 0.004) * growth * np.exp(0.4 * frame.x)
    if has_strata:
        frame = _by_age(frame, rng, rate)
        options |= {"population": None, "expected": "expected"}
    else:
        frame["y"] = rng.poisson(rate * frame.people)
    frame["y"] = frame.y.mask(np.arange(len(frame)) == 5)
    family = "negbin" if seed % 5 == 0 else "poisson"
    return frame, options | {"family": family, "method": "standard" if exposure else None}


def study_of_a_series(seed):
    rng = np.random.default_rng(seed)
    has_lag, has_groups, is_rare = (bool(seed >> digit & 1) for digit in range(3))
    regions = voronoi(12, seed).assign(name=[f"Place {number}" for number in range(12)], side=["east", "west"] * 6)
    x = rng.normal(size=(96, 12))
    levels = (0.07 if is_rare else 0.4) * rng.lognormal(0, 1, 12)
    frame = long_frame(regions, pd.date_range("2010-01", periods=96, freq="MS"), x=x, y=rng.poisson(levels * 1.4**x))
    options = {"exposure": "x", "method": "series", "time": "date", "lag": 1 if has_lag else None}
    return frame.drop(index=40), options | {"effect_by": "side" if has_groups else None}


@pytest.fixture(scope="module", params=list(product(["risk", "effect", "series"], range(8))), ids=str)
def study(request, tmp_path_factory):
    """A generated study: its table, its limit, and its report without and with that limit."""
    kind, seed = request.param
    exposure = None if kind == "risk" else "x"
    frame, options = study_of_a_series(seed) if kind == "series" else study_on_a_map(seed, exposure)
    fit = frame.spconf.fit("y", draws=200, **{name: value for name, value in options.items() if value is not None})
    choices = {"what_if": fit.what_if("x", cap=0.5)} if exposure and seed % 2 else {}
    limit = (10, 16, 11)[seed % 3]
    folder = tmp_path_factory.mktemp("study")
    whole = Report.of(fit, folder / "whole.html", **choices)
    public = Report.of(fit, folder / "public.html", hide_below=limit, **choices)
    assert "1" in public.data["withheld"]
    return fit.to_geodataframe(), limit, whole, public


def marks(layer):
    """Return a layer's strings of outlined, dotted and unreliable places, as far as it has them."""
    found = [layer[key]["places"] for key in ("outlined", "dotted", "faded") if layer[key]]
    return [*found, layer["unreliable"]] if layer["unreliable"] else found


def test_every_figure_on_a_map_is_the_same_or_withheld(study):
    *_, whole, public = study
    for key in ("observed", "expected"):
        for own, true, mark in zip(public.data[key], whole.data[key], public.data["withheld"]):
            assert own == (None if mark == "1" else true)
    for key in set(whole.data) - {"observed", "expected", "withheld", "layers"}:
        assert public.data[key] == whole.data[key]
    for own, true in zip(public.data["layers"], whole.data["layers"], strict=True):
        is_shown = np.array(list(own["classes"])) != WITHHELD
        assert own["classes"] == "".join(np.where(is_shown, list(true["classes"]), WITHHELD))
        assert own["numbers"] == [np.where(is_shown, part, None).tolist() for part in true["numbers"]]
        for own_marks, true_marks in zip(marks(own), marks(true), strict=True):
            assert own_marks == "".join(np.where(is_shown, list(true_marks), "0"))
        for key in set(true) - {"classes", "numbers", "outlined", "dotted", "faded", "unreliable"}:
            assert own[key] == true[key]


def test_a_place_with_a_withheld_count_has_no_figure_of_its_own(study):
    *_, public = study
    is_withheld = np.array(list(public.data["withheld"])) == "1"
    layers = [layer for layer in public.data["layers"] if layer["withCounts"]]
    assert layers
    for layer in layers:
        assert set(np.array(list(layer["classes"]))[is_withheld]) == {WITHHELD}


def statements(report):
    """Return the sentences of a report's prose and the rows of its tables, apart from those of places."""
    main = re.sub(r'<table class="places">.*?</table>|<figure.*?</figure>', "", report.main, flags=re.DOTALL)
    blocks = re.split(r"</(?:p|li|tr|div|h\d|figcaption|summary|pre)>", main)
    return {sentence for block in blocks for sentence in re.split(r"(?<=\.) ", plain_text(block))}


#: What the report says in place of a note that holds a count, and beside its notice.
STAND_INS = r"Expected counts are the population|One group of places, which is not named|Their figures are not"


def test_every_sentence_is_the_same_or_says_what_is_withheld(study):
    *_, whole, public = study
    true = statements(whole)
    withheld = public.data["withheld"].count("1")
    assert f"That applies to {withheld} place" in public.text

    for sentence in statements(public) - true:
        if sentence.startswith(("Counts below", "That applies to", "Trends are withheld", "The list leaves out")):
            continue
        if "apart from any that are withheld: " in sentence:
            continue  # The next test checks the places that are named.
        assert re.search(f"withheld|{STAND_INS}|The map outlines|few cases", sentence), sentence
        if "withheld" in sentence and numbers_in(sentence):
            start = re.split(r"withheld| unless|, the number of cases", sentence)[0]
            assert any(other.startswith(start.strip()) for other in true), sentence


def test_every_chart_is_the_same_or_has_gaps(study):
    *_, whole, public = study
    for kind in ("estimates", "plot"):
        for chart in set(public.parts("figure", kind)) - set(whole.parts("figure", kind)):
            assert "in all places" in chart and "The cases are withheld at some times" in public.text


def test_the_places_that_are_listed_are_shown_ones_with_their_true_figures(study):
    table, limit, _, public = study
    names = np.tile(public.data["names"], len(public.data["periods"]))
    shown_names = set(names[np.array(list(public.data["withheld"])) == "0"])
    leading = ["relative", "rel_lo", "rel_hi"] if "relative" in table else ["risk", "risk_lo", "risk_hi"]
    # A region's share of the evidence tells nothing of its count, so the warning of a large one may name it.
    assert set(re.findall(r"Place c?\d+", re.sub(r"One region, .*? carries", "", public.text))) <= shown_names
    for row in re.findall(r'<th scope="row">(Place [^<]*)<small>.*?</th>(.*?)</tr>', public.main, re.DOTALL):
        cells = dict(re.findall(r'data-heading="([^"]*)">(.*?)</td>', row[1]))
        if cells.get("Cases", "–") != "–":
            own = table[(table.name == row[0].strip()) & (table.y == numbers_in(cells["Cases"])[0])]
            gaps = own[leading] - numbers_in(plain_text(cells["Risk"]))
            assert (gaps.abs() < 0.00501).all(axis=1).any() and own.y.min() >= limit


def test_no_small_count_is_shown_or_follows_from_a_total(study):
    _, limit, whole, public = study
    shape = len(public.data["periods"]), -1
    counts = np.array(whole.data["observed"], float).reshape(shape)
    is_withheld = np.array(list(public.data["withheld"])).reshape(shape) == "1"
    assert is_withheld[counts < limit].all()

    # A period's total follows from the expected counts of any place that is shown, and from the chart over time.
    tells_totals = "Cases withheld" not in public.text
    for own, hidden in zip(counts, is_withheld):
        known = ~np.isnan(own)
        if tells_totals or not hidden[known].all():
            assert not gives_a_count_back(own[known], hidden[known], limit)
    assert not re.search(
        r"no cases?\b|lack of data|nothing would change", " ".join(statements(public) - statements(whole))
    )
