"""What is said of any model of the map: what was studied, the model in a line, and its checks."""

import numpy as np

from geoconf.errors import counted
from geoconf.files.names import folded
from geoconf.inputs.suppressed import suppressed_cells
from geoconf.results.record import MapRecord
from geoconf.results.summaries import length
from geoconf.wording.description import case_facts
from geoconf.wording.names import short


def _population_fact(record: MapRecord, population: float) -> dict[str, str]:
    """Return the sum of the denominator. Unless that is known to be of people, its heading names the column."""
    about = record.about
    if record.places.of_people:
        return {}
    heading = "Trials" if about.likelihood.of_trials else "Population"
    denominator = short(record, about.base)
    is_the_denominator = about.likelihood.of_trials or (record.has_rates and not record.design.standard)
    if is_the_denominator and folded(denominator) != folded(heading):
        heading += f" ({denominator})"
    if record.timeline:
        return {heading: f"{population / len(record.timeline.labels):,.0f} in an average period"}
    return {heading: f"{population:,.0f}"}


def row_noun(record: MapRecord) -> str:
    """Return what one row of the frame is: a region, a site, a person, or else just a row."""
    if record.places.of_people:
        return "person"
    if record.places.sites or record.timeline:
        return "row"
    return region_noun(record)


def region_noun(record: MapRecord) -> str:
    """Return what the map is made of: regions or sites."""
    return "site" if record.design.at_points or record.places.sites else "region"


def rows_at_sites(record: MapRecord) -> str:
    """Return the words that go before a number of sites, such as "2,035 people at ", or nothing if rows are sites."""
    return f"{counted(len(record.rows), row_noun(record))} at " if record.places.sites else ""


def map_studied(record: MapRecord) -> dict[str, str]:
    """Return what was studied, as headings with their figures."""
    about = record.about
    rows = record.rows
    line = record.timeline
    facts = {f"{region_noun(record).capitalize()}s": regions_used(record)}
    if record.places.of_people or record.places.sites:
        facts["People" if record.places.of_people else "Rows"] = f"{len(rows):,}"
    if about.likelihood.counts:
        suppressed = int(np.isnan(record.observed[rows]).sum())
        rest = f", besides {counted(suppressed, 'small count')} that the source suppressed" if suppressed else ""
        if suppressed and suppressed_cells(record.frame, record.observed) is not None:
            rest = f", besides the small counts that the source suppressed in {counted(suppressed, row_noun(record))}"
        facts |= case_facts(record.checks.cases, np.nansum(record.observed[rows]), rest)
    if record.design.population:
        facts |= _population_fact(record, record.design.population)
    if line:
        facts["Period"] = f"{line.labels[0]} to {line.labels[-1]} ({len(line.labels)} periods)"
    names = ["each period's level" if line and name == line.name else short(record, name) for name in about.covariates]
    strata = [short(record, name) for name in record.design.strata]
    if about.proxies:
        names.append(f"{counted(len(about.proxies), 'proxy')} for unmeasured confounders")
    facts["Allowed for"] = ", ".join([*strata, *names]) or "no covariates"
    facts["Left out"] = _left_out(len(record.frame) - len(rows), "region and period" if line else row_noun(record))
    return facts


def _left_out(count: int, noun: str) -> str:
    if not count:
        return "nothing"
    if noun == "region and period" and count > 1:
        return f"{count:,} region and period pairs, for lack of data"
    return f"{counted(count, noun)}, for lack of data"


def regions_used(record: MapRecord) -> str:
    """Return the number of regions in the likelihood, as "95 of 100" if some are not."""
    total = len(record.places.regions)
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
    data = f"{rows_at_sites(record)}{regions_used(record)} {where}"
    return f"{model_name} model, {record.about.likelihood.title} outcome; {data}"


def map_checks(record: MapRecord) -> list[tuple[str, str]]:
    """Return the checks of a model of the map, each as a heading and its value."""
    statistics = record.checks.statistics
    criteria = record.checks.criteria
    return [
        ("Inference", _route(record)),
        ("DIC, WAIC", f"{criteria['dic']:,.1f}, {criteria['waic']:,.1f}"),
        ("Moran's I of residuals", _moran(statistics["moran_i"], statistics["moran_p"])),
    ]
