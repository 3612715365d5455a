"""What each part of the report says and shows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.errors import counted
from geoconf.reporting.classes import classes
from geoconf.reporting.html import charts
from geoconf.reporting.html.map_data import MapData
from geoconf.reporting.html.places import Places
from geoconf.reporting.themes import (
    band_label,
    band_theme,
    change_theme,
    exposure_theme,
    find_theme,
    period_rows,
    result_theme,
)
from geoconf.results import wording
from geoconf.results.benchmarks import MEDIATORS
from geoconf.results.diagnostics import verdict
from geoconf.results.exposure_words import further, headline
from geoconf.results.plain import (
    AFTER,
    BEFORE,
    CALIBRATED,
    capital,
    change_words,
    label,
    own_finding,
    relabelled,
    short,
    step,
    strength,
    subject_and_verb,
)
from geoconf.results.record import Record
from geoconf.results.scenarios import Scenario, scenario_words
from geoconf.results.summaries import excludes_zero, figure, round_step, share, summarise
from geoconf.results.tables import band_groups
from geoconf.spectral.scales import N_BANDS

Others = Mapping[str, Record]
_MOST_BENCHMARKS = 8


def _estimates(record: Record, which: int) -> dict[str, tuple[Array, str]]:
    own, plain = record.curves[which].effect, BEFORE if record.about.declared.spatial else "Model without geography"
    rows = {} if record.calibrated is None else {CALIBRATED: (record.answer(which), "calibrated")}
    if record.unadjusted is None:
        return rows | {plain: (own, "standard")}
    return rows | {AFTER: (own, "adjusted"), BEFORE: (record.unadjusted[:, which], "standard")}


def benchmarks(record: Record, which: int, candidates: Mapping[str, Array]) -> dict[str, Any] | None:
    """The chart of the covariates that move the answer most, and what the strongest of them says of hidden ones."""
    effect, name = record.curves[which].effect.mean(), short(record, record.about.exposures[which])
    own, others = (
        {short(record, key): each[which] for key, each in sorted(shifts.items(), key=lambda item: -abs(item[1][which]))}
        for shifts in (record.shifts, candidates)
    )
    if not own and not others:
        return None
    words = ""
    for strongest, shift in list(own.items())[:1]:
        times = abs(effect / shift) if shift else np.inf
        size = "over 100" if times > 100 else figure(times, 2)
        words = (
            f"Of the measured causes, {strongest} moves the answer most. To explain away the estimate for {name}, a "
            f"hidden cause would have to move it {size} times as far."
        )
    rows = {f"Without {key}": (each, "other") for key, each in list(own.items())[:_MOST_BENCHMARKS]}
    rows |= {f"With {key} too": (each, "standard") for key, each in others.items()}
    more = len(own) - _MOST_BENCHMARKS
    rest = f" The other {counted(more, 'measured cause')} move it less." * (more > 0)
    return {
        "chart": charts.shifts_chart(record, which, rows),
        "words": words + rest,
        "caution": MEDIATORS * bool(others),
    }


def findings(record: Record, others: Others) -> list[dict[str, Any]]:
    found = []
    for which, name in enumerate(record.about.exposures):
        compared = {
            text: (each.answer(which), "adjusted" if each.about.declared.adjusts else "standard")
            for text, each in others.items()
        }
        texts = wording.estimates(record, which, *(draws for draws, _ in compared.values())) if others else []
        found.append(
            {
                "name": short(record, name),
                "sentence": headline(record, which),
                "more": further(record, which),
                "own": own_finding(record, which),
                "verdict": verdict(record, which),
                "chart": charts.estimates_chart(record, which, _estimates(record, which)),
                "compared_chart": charts.estimates_chart(record, which, compared) if others else None,
                "compared": [(text, *pair, each.about.criteria) for (text, each), pair in zip(others.items(), texts)],
                "measure": f"{wording.measure(record)} {wording.per(record, which)}",
                "strength": strength(record, which),
            }
        )
    return found


def where(record: Record, places: Places, maps: MapData) -> dict[str, Any]:
    outcome, rows = short(record, record.about.outcome), period_rows(record)
    against = "the overall proportion" if record.about.likelihood.of_trials else "what was expected"
    if places.counts:
        layers = [maps.add(places.theme, "Risk", f"risk compared with {against}")]
        layers.append(maps.add(result_theme(record, "p_raised"), "How likely the risk is raised", "probability"))
    else:
        layers = [maps.add(places.theme, f"Estimated {outcome}")]
    return {
        "heading": "Where is the risk high?"
        if places.counts
        else "Where {1} {0} high?".format(*subject_and_verb(record)),
        "layers": layers,
        "counts": places.counts,
        "periods": [
            {"raised": int(places.raised[each[each >= 0]].sum()), "extremes": places.extremes(each)} for each in rows
        ],
    }


def over_time(record: Record) -> dict[str, Any] | None:
    if (line := record.timeline) is None:
        return None

    def by_period(values: Array) -> Array:
        return (
            pd.Series(values[record.rows])
            .groupby(line.periods[record.rows])
            .mean()
            .reindex(range(len(line.labels)))
            .to_numpy()
        )

    outcome, fitted = label(record, record.about.outcome), by_period(record.columns["fitted"])
    if not record.about.likelihood.counts:
        trends = [charts.trend_chart(f"Average {outcome}", line, fitted, "outcome", False)]
    else:
        risk = np.log(fitted / by_period(record.columns["fitted"] / record.columns["rr"]))
        trends = [charts.trend_chart("Overall risk, compared with what was expected", line, risk, "outcome", True)]
    split = []
    for which, name in enumerate(record.about.exposures):
        trends.append(
            charts.trend_chart(
                f"Average {label(record, name)}", line, by_period(record.exposures[:, which]), "exposure", False
            )
        )
        if (between := record.parameter("between_effect", which)) is not None:
            rows = {"Within regions": (record.curves[which].effect, "adjusted"), "Between regions": (between, "other")}
            differ = excludes_zero(summarise(between - record.curves[which].effect))
            split.append(
                {"name": short(record, name), "chart": charts.estimates_chart(record, which, rows), "differ": differ}
            )
    return {"trends": trends, "split": split, "levels": line.levels}


def what_ifs(record: Record, scenarios: Sequence[Scenario], maps: MapData) -> list[dict[str, Any]]:
    found = []
    for each in scenarios:
        theme, (condition, result) = (
            change_theme(record, each.columns["change"]),
            scenario_words(record, each),
        )
        # Changes in counts follow the regions' sizes, so even classes would leave most in the middle one.
        sizes = np.abs(theme.values[np.abs(theme.values) > 0])
        steps = np.unique([round_step(size) for size in np.quantile(sizes if len(sizes) else [1.0], [0.15, 0.55, 0.9])])
        layer = maps.add(theme, theme.title, found=classes(theme, np.append(-steps[::-1], steps)))
        found.append(
            {"condition": condition, "result": result, "warning": relabelled(record, each.warning), "layer": layer}
        )
    return found


def _bands(record: Record, which: int, maps: MapData) -> list[dict[str, Any]]:
    scales, name, found = record.scales, short(record, record.about.exposures[which]), []
    at_centres = record.curves[which](scales.internal(scales.band_centres()))
    for at, band in enumerate(band_groups(N_BANDS)):
        (mean, interval), span = change_words(record, which, at_centres[:, at]), band_label(record, N_BANDS, band)
        own, term = (band_theme(record, which, effect, band, N_BANDS) for effect in (False, True))
        words = (
            f"In patterns of {span}, {step(record, which)} more {name} goes with a level that is {mean} (95% interval: "
            f"{interval}). These patterns hold {share(record.band_shares[which, at])} of its variation."
        )
        layers = [
            maps.add(own, f"{capital(name)} at this scale"),
            maps.add(term, "What goes with it", _effect_unit(record)),
        ]
        place = 100 * float(scales.position(scales.band_centres()[at]))
        found.append({"label": span, "words": words, "layers": layers, "place": round(place, 2)})
    return found


def _effect_unit(record: Record) -> str:
    family = record.about.likelihood
    return "change in " + (
        "the odds" if family.of_trials else "risk" if family.counts else label(record, record.about.outcome)
    )


def by_scale(record: Record, maps: MapData) -> list[dict[str, Any]]:
    found = []
    for which, name in enumerate(record.about.exposures):
        part: dict[str, Any] = {
            "name": short(record, name),
            "curve": charts.curve_chart(record, which),
            "bands": _bands(record, which, maps),
        }
        part["sensitivity"] = record.sensitivity and charts.sensitivity_chart(record, which)
        part["exposure"] = maps.add(exposure_theme(record, which), capital(short(record, name)))
        part["hidden"] = part["evidence"] = None
        if record.unadjusted is not None:
            zhat, sd = (find_theme(record, each, name) for each in ("zhat", "zhat_sd"))
            unsure = np.abs(zhat.values) < 1.96 * sd.values
            sure = float(1 - unsure[np.isfinite(zhat.values)].mean())
            part["hidden"] = maps.add(
                zhat, "Put down to hidden causes (Ẑ)", _effect_unit(record), unsure if sure else None
            )
            part["sure"] = share(sure) if sure else ""
        if "evidence" in record.columns:
            shares = find_theme(record, "evidence", name)
            relative = replace(shares, values=shares.values * len(record.rows))
            edges = np.array([0.1, 0.5, 1, 2, 5])
            part["evidence"] = maps.add(
                relative,
                "Where the evidence comes from",
                "times an average region's share",
                found=classes(relative, edges),
            )
        found.append(part)
    return found
