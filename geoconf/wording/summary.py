"""A fit as the text that `Fit.summary` returns and the command prints."""

import textwrap
from collections.abc import Collection

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import Level
from geoconf.results import tables
from geoconf.results.benchmarks import MEDIATORS
from geoconf.results.controls import control_table
from geoconf.results.diagnostics import contrast, e_values, increment, rests_on_few, verdict
from geoconf.results.record import Record
from geoconf.results.responses import group_table, impact_table
from geoconf.results.series import lag_table
from geoconf.results.summaries import chance, figure, length, share, summarise
from geoconf.wording.exposure_forms import further, headline
from geoconf.wording.findings import assumption, own_finding, regions_used, two_intervals
from geoconf.wording.risks import risk_sentences
from geoconf.wording.series import series_checks, series_line


def measure(record: Record) -> str:
    """Return what the effect is, on the scale that is shown."""
    family = record.about.likelihood
    return f"{family.measure} ratio" if family.ratios else f"change in {record.about.outcome}"


def per(record: Record, index: int) -> str:
    """Return the increment for a table's heading, such as "per 5 units of pm25"."""
    size = increment(record, index)
    return f"per {'unit' if size == 1 else f'{size:,.10g} units'} of {record.about.exposures[index]}"


def estimates(record: Record, index: int, *draws: Array) -> list[tuple[str, str]]:
    """Return estimates and their 95% intervals, for one increment and as ratios where they are, all rounded alike."""
    ratios = record.about.likelihood.ratios
    summaries = [summarise(own * increment(record, index)) for own in draws]
    values = np.array([[summary["mean"], summary["lower"], summary["upper"]] for summary in summaries])
    if ratios:
        values = np.exp(values.clip(-700, 700))
    narrowest = max(np.min(values[:, 2] - values[:, 1]), 1e-300)
    decimals = int(np.clip(1 - np.floor(np.log10(narrowest)), 2 if ratios else 0, 30))
    plain = np.abs(values).max() < 1e6 and decimals < 7 and not (ratios and values.min() < 0.1)
    texts = [[f"{value:,.{decimals}f}" if plain else figure(value) for value in row] for row in values]
    return [(mean, f"{lower} to {upper}") for mean, lower, upper in texts]


def scales_sentence(record: Record, index: int) -> str:
    """Return a sentence on the association at the two ends of the curve."""
    if verdict(record, index).kind == "unadjusted":
        return ""
    curve = record.effects.curves[index]
    pairs = estimates(record, index, curve.effect, curve(np.zeros(1))[:, 0])
    fine, coarse = [f"{mean} ({interval})" for mean, interval in pairs]
    return f"The {measure(record)} {per(record, index)} is {coarse} across broad regions, and {fine} locally."


def pointer(record: Record) -> str:
    """Return a sentence on why another method would say more, or nothing."""
    if not rests_on_few(record):
        return ""
    return (
        f"This interval rests in effect on {record.checks.statistics['evidence_regions']:.0f} of the "
        f"{record.region_count:,} regions, as the finest patterns of an irregular map belong to few of them. The "
        "adaptive method draws on them all, and usually gives a sharper answer."
    )


def model_line(record: Record) -> str:
    """Return the model and the map in one line."""
    about = record.about
    if record.series:
        return series_line(record, record.series.design)
    if about.at_points:
        where = f"sites about {length(record.bands.scales.step)} {record.bands.scales.unit} apart"
    else:
        where = f"regions, {'own' if about.graph == 'given' else about.graph} graph with {about.links:,} links"
    if record.timeline:
        where += f", over {len(record.timeline.labels)} periods"
        if record.timeline.within:
            where += ", within regions"
    kind = about.method.capitalize() if record.has_exposure or not about.declared.spatial else "Spatial"
    return f"{kind} model, {about.likelihood.title} outcome; {regions_used(record)} {where}"


def _route(record: Record) -> str:
    statistics = record.checks.statistics
    route = "fast route"
    if "r_hat" in statistics:
        route = f"MCMC, {record.provenance.chains} chains, largest R-hat {statistics['r_hat']:.3f}"
    if record.has_exposure:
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


def _exposure_checks(record: Record, index: int) -> list[tuple[str, str]]:
    name = record.about.exposures[index]
    rows = []
    if record.about.likelihood.counts:
        estimate, limit = e_values(record, index)
        rows.append((f"E-value {per(record, index)}", f"{estimate:.2f}, and {limit:.2f} for the limit nearer to 1"))
    if record.effects.fading:
        rows.append((f"Probability that confounding of {name} fades", chance(record.effects.fading[index])))
    rows.append((f"Variance of {name} at fine scales", share(record.bands.fine_shares[index])))
    gap = contrast(record, index)
    if gap["sd"]:
        interval = f"{figure(gap['mean'])} ({figure(gap['lower'])} to {figure(gap['upper'])})"
        rows.append((f"Coarse minus fine effect of {name}", interval))
    return rows


def check_rows(record: Record) -> list[tuple[str, str]]:
    """Return the checks of a fit, each as a heading and its value."""
    if record.series:
        return series_checks(record, record.series.design)
    statistics = record.checks.statistics
    criteria = record.checks.criteria
    rows = [
        ("Inference", _route(record)),
        ("DIC, WAIC", f"{criteria['dic']:,.1f}, {criteria['waic']:,.1f}"),
        ("Moran's I of residuals", _moran(statistics["moran_i"], statistics["moran_p"])),
    ]
    if "evidence_regions" in statistics:
        rows.append(("Regions that the effect rests on", f"{statistics['evidence_regions']:,.0f} in effect"))
    for index in record.exposure_indices:
        rows += _exposure_checks(record, index)
    return rows


def as_text(table: pd.DataFrame) -> str:
    """Return a table as text, to four significant digits."""
    return table.rename_axis([None] * table.index.nlevels).to_string(float_format=lambda value: figure(value, 4))


def paragraph(text: str, lead: str = "") -> str:
    """Return text wrapped for a terminal, and indented by a ``lead`` that starts its first line."""
    return textwrap.fill(text, 100, initial_indent=lead, subsequent_indent=" " * len(lead), break_on_hyphens=False)


def verdict_block(record: Record, index: int, source: str = "") -> str:
    """Return the verdict with its reason. ``source`` names the method, where there are several."""
    said = verdict(record, index)
    name = str(record.about.exposures[index])
    if source:
        name += f" ({source})"
    text = paragraph(f"{said.reason} {scales_sentence(record, index)}")
    return f"Verdict for {name}: {said.headline.lower()}.\n{text}"


def benchmark_block(table: pd.DataFrame) -> str:
    """Return the table of benchmarks, with its caution."""
    heading = "How the effect per unit moves if a covariate is left out, or a candidate is put in"
    return f"{heading}\n{as_text(table.set_index(['exposure', 'covariate']))}\n{paragraph(MEDIATORS)}"


def alarms(record: Record) -> list[str]:
    """Return what may change the answer, and so goes above it."""
    facts = record.checks.facts(Level.ALARM)
    if record.effects.allowances is None:
        facts.append(tables.NOT_CALIBRATED)
    return facts


def answer_blocks(record: Record, warnings: bool, source: str = "") -> list[str]:
    """Return the paragraphs that open a summary. ``source`` names the method, where there are several."""
    said: list[str] = []
    if warnings:
        said += [note for note in record.checks.notes if note.level == Level.ALARM]
    if record.effects.allowances is None:
        said.append(tables.NOT_CALIBRATED)
    blocks = [paragraph(alarm, "Warning: ") for alarm in said]
    if not record.has_exposure:
        return blocks + list(map(paragraph, risk_sentences(record)))
    for index in record.exposure_indices:
        sentences = [headline(record, index), *further(record, index), own_finding(record, index)]
        blocks.append("\n".join(map(paragraph, sentences)).strip())
    blocks.append(paragraph(f"{two_intervals(record)} {assumption(record)}".strip()))
    if record.series:
        return blocks
    blocks += [verdict_block(record, index, source) for index in record.exposure_indices]
    if rests_on_few(record):
        blocks.append(paragraph(f"{pointer(record)} Try {argument('method', 'adaptive')}."))
    return blocks


def _effect_blocks(record: Record) -> list[str]:
    about = record.about
    scale = f" (log {about.likelihood.measure})" if about.likelihood.ratios else ""
    rows = {
        "calibrated": record.effects.calibrated,
        "model's own": record.effects.draws,
        "standard model": record.effects.unadjusted,
    }
    table = pd.concat(
        {
            label: tables.effect_table(draws, about.exposures, about.likelihood)
            for label, draws in rows.items()
            if draws is not None
        }
    )
    blocks = [
        f"Effect on {about.outcome}{scale} per unit of exposure, with 95% "
        f"interval\n{as_text(table.swaplevel().loc[about.exposures])}"
    ]
    for form, title, make in (("spillover", "Its parts", impact_table), ("groups", "By group", group_table)):
        if record.effects.block(form, 0):
            parts = make(record)
            blocks.append(
                f"{title}, with the model's own interval\n{as_text(parts.set_index(list(parts.columns[:2])))}"
            )
    if record.series and record.series.design.lag:
        blocks.append(
            f"By lag, with the model's own interval\n{as_text(lag_table(record).set_index(['exposure', 'lag']))}"
        )
    if record.effects.controls:
        controls = control_table(record, record.effects.controls).set_index(["control", "exposure"])
        blocks.append(f"Negative controls, with the model's own interval\n{as_text(controls)}")
    return blocks


def _ranking_block(record: Record) -> str:
    table = tables.ranking_table(record)
    last = table.iloc[-int((record.row_periods == record.row_periods.max()).sum()) :]
    return f"The highest places\n{as_text(last.head(10).set_index(table.columns[0]))}"


def summary_text(record: Record) -> str:
    """Return `Fit.summary`."""
    return "\n\n".join([*answer_blocks(record, True), details_text(record)])


def details_text(record: Record, told: Collection[str] = ()) -> str:
    """Return what follows the answer. Notes that were ``told`` are left out, and with none told so are the alarms."""
    blocks = [model_line(record)]
    if record.has_exposure:
        blocks += _effect_blocks(record)
    else:
        blocks.append(_ranking_block(record))
    for title, draws in (("Coefficients", record.effects.coefficients), ("Parameters", record.effects.parameters)):
        if draws:
            blocks.append(f"{title}\n{as_text(tables.summary_table(draws, title))}")
    blocks.append("\n".join(["Checks", *(f"  {label}: {value}" for label, value in check_rows(record))]))
    notes = [note for note in record.checks.notes if note not in told and (told or note.level < Level.ALARM)]
    if notes:
        blocks.append("\n".join(["Notes", *(paragraph(note, "  - ") for note in notes)]))
    return "\n\n".join(blocks)
