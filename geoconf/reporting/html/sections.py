"""What each part of the report says and shows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from geoconf._types import Array, Context
from geoconf.errors import counted, listing
from geoconf.reporting.classes import Classes, classes
from geoconf.reporting.html import charts
from geoconf.reporting.html.map_data import MapData
from geoconf.reporting.html.places import Places
from geoconf.reporting.themes import (
    Theme,
    band_label,
    band_theme,
    change_theme,
    exposure_theme,
    find_theme,
    period_rows,
    result_theme,
)
from geoconf.results.benchmarks import MEDIATORS
from geoconf.results.diagnostics import verdict
from geoconf.results.rates import has_rates
from geoconf.results.record import Record
from geoconf.results.scenarios import Scenario
from geoconf.results.summaries import excludes_zero, figure, round_step, share, summarise
from geoconf.results.tables import band_groups
from geoconf.spectral.scales import N_BANDS
from geoconf.wording import summary
from geoconf.wording.amounts import change_words, step
from geoconf.wording.exposure_forms import further, headline
from geoconf.wording.findings import AFTER, BEFORE, CALIBRATED, own_finding, strength
from geoconf.wording.names import capital, label, relabelled, short, subject_and_verb
from geoconf.wording.risks import PROBABLE, rate_sentence
from geoconf.wording.scenarios import scenario_words

Others = Mapping[str, Record]
_MOST_BENCHMARKS = 8


def _estimates(record: Record, index: int) -> dict[str, tuple[Array, str]]:
    """Return the draws of the estimates that open the report, and their kinds of line."""
    own = record.effects.curves[index].effect
    plain = BEFORE if record.about.declared.spatial else "Model without geography"
    rows = {} if record.effects.calibrated is None else {CALIBRATED: (record.effects.answer(index), "calibrated")}
    if record.effects.unadjusted is None:
        return rows | {plain: (own, "standard")}
    return rows | {AFTER: (own, "adjusted"), BEFORE: (record.effects.unadjusted[:, index], "standard")}


def _by_size(record: Record, shifts: Mapping[str, Array], index: int) -> dict[str, float]:
    """Return how far each covariate moves one effect, by its label and from the farthest."""
    names = sorted(shifts, key=lambda name: -abs(shifts[name][index]))
    return {short(record, name): shifts[name][index] for name in names}


def benchmarks(record: Record, index: int, candidates: Mapping[str, Array]) -> Context | None:
    """Return the chart of the covariates that move the answer most, and what the strongest says of hidden ones."""
    effect = record.effects.curves[index].effect.mean()
    name = short(record, record.about.exposures[index])
    own = _by_size(record, record.effects.shifts, index)
    others = _by_size(record, candidates, index)
    if not own and not others:
        return None
    words = ""
    if own:
        strongest, shift = next(iter(own.items()))
        times = abs(effect / shift) if shift else np.inf
        size = "over 100" if times > 100 else figure(times, 2)
        words = (
            f"Of the measured causes, {strongest} moves the answer most. To explain away the estimate for {name}, a "
            f"hidden cause would have to move it {size} times as far."
        )
    rows = {f"Without {key}": (size_of_shift, "other") for key, size_of_shift in list(own.items())[:_MOST_BENCHMARKS]}
    rows |= {f"With {key} too": (size_of_shift, "standard") for key, size_of_shift in others.items()}
    more = len(own) - _MOST_BENCHMARKS
    rest = f" The other {counted(more, 'measured cause')} move it less." if more > 0 else ""
    return {
        "chart": charts.shifts_chart(record, index, rows),
        "words": words + rest,
        "caution": MEDIATORS if others else "",
    }


def findings(record: Record, others: Others) -> list[Context]:
    """Return the answer for each exposure."""
    answers = []
    for index, name in enumerate(record.about.exposures):
        compared = {
            text: (other.effects.answer(index), "adjusted" if other.about.declared.adjusts else "standard")
            for text, other in others.items()
        }
        texts = summary.estimates(record, index, *(draws for draws, _ in compared.values())) if others else []
        answers.append(
            {
                "name": short(record, name),
                "sentence": headline(record, index),
                "more": further(record, index),
                "own": own_finding(record, index),
                "verdict": verdict(record, index),
                "chart": charts.estimates_chart(record, index, _estimates(record, index)),
                "compared_chart": charts.estimates_chart(record, index, compared) if others else None,
                "compared": [
                    (text, *pair, other.checks.criteria) for (text, other), pair in zip(others.items(), texts)
                ],
                "measure": f"{summary.measure(record)} {summary.per(record, index)}",
                "strength": strength(record, index),
            }
        )
    return answers


def _rates(record: Record, places: Places) -> Context:
    """Return what is said of the rates. Standardised ones were asked for, and so are shown first."""
    return {"words": rate_sentence(record), "first": bool(record.about.standard), "unreliable": places.unreliable.any()}


def _excess(record: Record, places: Places, maps: MapData) -> Context:
    """Return the part on the risk that the covariates and the exposures leave."""
    names = [short(record, name) for name in record.about.exposures]
    names += [
        short(record, name) for name in record.about.covariates if not record.timeline or name != record.timeline.name
    ]
    layer = maps.add(result_theme(record, "excess"), "Unexplained risk", own_classes=classes(places.theme))
    raised = record.regions.columns["p_excess"] >= PROBABLE
    periods = [
        {
            "place": place,
            "raised": int(raised[rows[rows >= 0]].sum()),
            "highest": places.extremes(rows, places.further["excess"])["Highest"],
        }
        for place, rows in enumerate(period_rows(record))
    ]
    return {
        "causes": listing(names),
        "layer": layer,
        "periods": periods,
    }


def where(record: Record, places: Places, maps: MapData) -> Context:
    """Return the section on where the outcome is high."""
    outcome = short(record, record.about.outcome)
    rows = period_rows(record)
    against = "the overall proportion" if record.about.likelihood.of_trials else "what was expected"
    if places.counts:
        heading = "Where is the risk high?"
        rate = result_theme(record, "rate") if has_rates(record) else None
        risk = replace(places.theme, unreliable=rate.unreliable if rate else None)
        layers = [maps.add(risk, "Risk", f"risk compared with {against}")]
        if rate:
            maps.link(layers[0], maps.add(rate, rate.title))
        layers.append(maps.add(result_theme(record, "p_raised"), "How likely the risk is raised", "probability"))
    else:
        heading = "Where {1} {0} high?".format(*subject_and_verb(record))
        layers = [maps.add(places.theme, f"Estimated {outcome}")]
    return {
        "heading": heading,
        "layers": layers,
        "counts": places.counts,
        "further": list(places.further),
        "rates": _rates(record, places) if has_rates(record) else None,
        "excess": _excess(record, places, maps) if "excess" in places.further else None,
        "periods": [
            {"raised": int(places.raised[period[period >= 0]].sum()), "extremes": places.extremes(period)}
            for period in rows
        ],
    }


def over_time(record: Record) -> Context | None:
    """Return the section on what changed over the periods, or None for a single map."""
    line = record.timeline
    if line is None:
        return None

    def by_period(values: Array) -> Array:
        return (
            pd.Series(values[record.regions.rows])
            .groupby(line.periods[record.regions.rows])
            .mean()
            .reindex(range(len(line.labels)))
            .to_numpy()
        )

    outcome = label(record, record.about.outcome)
    fitted = by_period(record.regions.columns["fitted"])
    if not record.about.likelihood.counts:
        trends = [charts.trend_chart(f"Average {outcome}", line, fitted, "outcome", False)]
    else:
        risk = np.log(fitted / by_period(record.regions.columns["fitted"] / record.regions.columns["rr"]))
        trends = [charts.trend_chart("Overall risk, compared with what was expected", line, risk, "outcome", True)]
    split = []
    for index, name in enumerate(record.about.exposures):
        trends.append(
            charts.trend_chart(
                f"Average {label(record, name)}", line, by_period(record.regions.exposures[:, index]), "exposure", False
            )
        )
        between = record.parameter("between_effect", index)
        if between is not None:
            rows = {
                "Within regions": (record.effects.curves[index].effect, "adjusted"),
                "Between regions": (between, "other"),
            }
            differ = excludes_zero(summarise(between - record.effects.curves[index].effect))
            split.append(
                {"name": short(record, name), "chart": charts.estimates_chart(record, index, rows), "differ": differ}
            )
    return {"trends": trends, "split": split, "levels": line.levels}


def size_classes(theme: Theme) -> Classes:
    """Return classes for changes in counts. Those follow the regions' sizes, so even classes would hide most."""
    sizes = np.abs(theme.values[np.abs(theme.values) > 0])
    steps = np.unique([round_step(size) for size in np.quantile(sizes if len(sizes) else [1.0], [0.15, 0.55, 0.9])])
    return classes(theme, np.append(-steps[::-1], steps))


def what_ifs(record: Record, scenarios: Sequence[Scenario], maps: MapData) -> list[Context]:
    """Return a section for each scenario."""
    sections = []
    for scenario in scenarios:
        theme = change_theme(record, scenario.columns["change"])
        condition, result = scenario_words(record, scenario)
        layer = maps.add(theme, theme.title, own_classes=size_classes(theme))
        sections.append(
            {"condition": condition, "result": result, "warning": relabelled(record, scenario.warning), "layer": layer}
        )
    return sections


def _bands(record: Record, index: int, maps: MapData) -> list[Context]:
    """Return the words and the maps of one exposure at each scale."""
    scales = record.bands.scales
    name = short(record, record.about.exposures[index])
    bands = []
    at_centres = record.effects.curves[index](scales.internal(scales.band_centres()))
    for at, band in enumerate(band_groups(N_BANDS)):
        mean, interval = change_words(record, index, at_centres[:, at])
        span = band_label(record, N_BANDS, band)
        own, term = (band_theme(record, index, effect, band, N_BANDS) for effect in (False, True))
        words = (
            f"In patterns of {span}, {step(record, index)} more {name} goes with a level that is {mean} (95% interval: "
            f"{interval}). These patterns hold {share(record.bands.band_shares[index, at])} of its variation."
        )
        layers = [
            maps.add(own, f"{capital(name)} at this scale"),
            maps.add(term, "What goes with it", _effect_unit(record)),
        ]
        place = 100 * float(scales.position(scales.band_centres()[at]))
        bands.append({"label": span, "words": words, "layers": layers, "place": round(place, 2)})
    return bands


def _effect_unit(record: Record) -> str:
    family = record.about.likelihood
    if family.of_trials:
        return "change in the odds"
    return "change in risk" if family.counts else f"change in {label(record, record.about.outcome)}"


def by_scale(record: Record, maps: MapData) -> list[Context]:
    """Return, for each exposure, the section on its effect by scale."""
    parts = []
    for index, name in enumerate(record.about.exposures):
        part: Context = {
            "name": short(record, name),
            "curve": charts.curve_chart(record, index),
            "bands": _bands(record, index, maps),
        }
        part["sensitivity"] = charts.sensitivity_chart(record, index) if record.effects.sensitivity else None
        part["exposure"] = maps.add(exposure_theme(record, index), capital(short(record, name)))
        part["hidden"] = None
        part["evidence"] = None
        if record.effects.unadjusted is not None:
            zhat = find_theme(record, "zhat", name)
            sd = find_theme(record, "zhat_sd", name)
            unsure = np.abs(zhat.values) < 1.96 * sd.values
            sure = float(1 - unsure[np.isfinite(zhat.values)].mean())
            part["hidden"] = maps.add(
                zhat, "Put down to hidden causes (Ẑ)", _effect_unit(record), unsure if sure else None
            )
            part["sure"] = share(sure) if sure else ""
        if "evidence" in record.regions.columns:
            shares = find_theme(record, "evidence", name)
            relative = replace(shares, values=shares.values * len(record.regions.rows))
            edges = np.array([0.1, 0.5, 1, 2, 5])
            part["evidence"] = maps.add(
                relative,
                "Where the evidence comes from",
                "times an average region's share",
                own_classes=classes(relative, edges),
            )
        parts.append(part)
    return parts
