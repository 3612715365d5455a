"""What is said of any model of the map: what was studied, the model in a line, and its checks."""

import numpy as np

from geoconf.errors import counted
from geoconf.results.record import MapRecord
from geoconf.results.summaries import length
from geoconf.wording.names import short


def map_studied(record: MapRecord) -> dict[str, str]:
    """Return what was studied, as headings with their figures."""
    about = record.about
    rows = record.rows
    line = record.timeline
    noun = "site" if record.design.at_points else "region"
    facts = {f"{noun.capitalize()}s": regions_used(record)}
    if about.likelihood.counts:
        hidden = int(np.isnan(record.observed[rows]).sum())
        rest = f", besides {counted(hidden, 'small count')} not shown" if hidden else ""
        facts["Cases"] = f"{np.nansum(record.observed[rows]):,.0f}{rest}"
    if record.design.population:
        average = (
            f"{record.design.population / len(line.labels):,.0f} in an average period"
            if line
            else f"{record.design.population:,.0f}"
        )
        facts["Trials" if about.likelihood.of_trials else "Population"] = average
    if line:
        facts["Period"] = f"{line.labels[0]} to {line.labels[-1]} ({len(line.labels)} periods)"
    names = ["each period's level" if line and name == line.name else short(record, name) for name in about.covariates]
    facts["Allowed for"] = (
        ", ".join([*(short(record, name) for name in record.design.strata), *names]) or "no other measured cause"
    )
    facts["Left out"] = _left_out(len(record.frame) - len(rows), "region and period" if line else noun)
    return facts


def _left_out(count: int, noun: str) -> str:
    if not count:
        return "nothing"
    if noun == "region and period" and count > 1:
        return f"{count:,} region and period pairs, for lack of data"
    return f"{counted(count, noun)}, for lack of data"


def regions_used(record: MapRecord) -> str:
    """Return the number of regions in the likelihood, as "95 of 100" if some are not."""
    total = len(record.timeline.first_rows) if record.timeline else len(record.frame)
    if record.region_count < total:
        return f"{record.region_count:,} of {total:,}"
    return f"{total:,}"


def _route(record: MapRecord) -> str:
    statistics = record.checks.statistics
    route = "fast route"
    if "r_hat" in statistics:
        route = f"MCMC, {record.provenance.chains} chains, largest R-hat {statistics['r_hat']:.3f}"
    if record.about.exposures:
        route += f", {statistics['effective_draws']:,.0f} effective draws of the effect"
    return route


def _moran(statistic: float, p_value: float) -> str:
    if statistic > 0 and p_value < 0.001:
        meaning = "some pattern is left, p < 0.001"
    elif statistic > 0 and p_value < 0.05:
        meaning = f"some pattern is left, p = {p_value:.3f}"
    elif statistic >= 0:
        meaning = "no pattern is left"
    else:
        meaning = "no pattern is left; below zero is usual"
    return f"{statistic:.3f} ({meaning})"


def map_model_line(record: MapRecord, model_name: str) -> str:
    """Return the model and the map in one line."""
    design = record.design
    if design.at_points:
        where = f"sites about {length(record.scales.step)} {record.scales.unit} apart"
    else:
        where = f"regions, {'own' if design.graph == 'given' else design.graph} graph with {design.links:,} links"
    if record.timeline:
        where += f", over {len(record.timeline.labels)} periods"
        if record.timeline.within:
            where += ", within regions"
    return f"{model_name} model, {record.about.likelihood.title} outcome; {regions_used(record)} {where}"


def map_checks(record: MapRecord) -> list[tuple[str, str]]:
    """Return the checks of a model of the map, each as a heading and its value."""
    statistics = record.checks.statistics
    criteria = record.checks.criteria
    return [
        ("Inference", _route(record)),
        ("DIC, WAIC", f"{criteria['dic']:,.1f}, {criteria['waic']:,.1f}"),
        ("Moran's I of residuals", _moran(statistics["moran_i"], statistics["moran_p"])),
    ]
