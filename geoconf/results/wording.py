"""A fit in plain words."""

import textwrap
from collections.abc import Collection

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import Level
from geoconf.results import tables
from geoconf.results.benchmarks import MEDIATORS
from geoconf.results.diagnostics import contrast, e_values, increment, rests_on_few, verdict
from geoconf.results.exposure_words import further, headline
from geoconf.results.plain import assumption, own_finding, two_intervals
from geoconf.results.record import Record
from geoconf.results.responses import group_table, impact_table
from geoconf.results.risk_words import risk_sentences
from geoconf.results.summaries import figure, length, share, summarise


def measure(record: Record) -> str:
    """What the effect is, on the scale that is shown."""
    family = record.about.likelihood
    return f"{family.measure} ratio" if family.counts else f"change in {record.about.outcome}"


def per(record: Record, which: int) -> str:
    size = increment(record, which)
    return f"per {'unit' if size == 1 else f'{size:,.10g} units'} of {record.about.exposures[which]}"


def estimates(record: Record, which: int, *draws: Array) -> list[tuple[str, str]]:
    """Estimates and their 95% intervals, for one increment and as ratios for counts, all rounded alike."""
    ratios, summaries = (
        record.about.likelihood.counts,
        [summarise(each * increment(record, which)) for each in draws],
    )
    values = np.array([[each["mean"], each["lower"], each["upper"]] for each in summaries])
    values = np.exp(values.clip(-700, 700)) if ratios else values
    narrowest = max(np.min(values[:, 2] - values[:, 1]), 1e-300)
    places = int(np.clip(1 - np.floor(np.log10(narrowest)), 2 * ratios, 30))
    plain = np.abs(values).max() < 1e6 and places < 7 and not (ratios and values.min() < 0.1)
    texts = [[f"{value:,.{places}f}" if plain else figure(value) for value in row] for row in values]
    return [(mean, f"{lower} to {upper}") for mean, lower, upper in texts]


def scales_sentence(record: Record, which: int) -> str:
    """The association at the two ends of the curve."""
    if verdict(record, which).kind == "unadjusted":
        return ""
    curve = record.curves[which]
    fine, coarse = (
        f"{mean} ({interval})" for mean, interval in estimates(record, which, curve.effect, curve(np.zeros(1))[:, 0])
    )
    return f"The {measure(record)} {per(record, which)} is {coarse} across broad regions, and {fine} locally."


def pointer(record: Record) -> str:
    """Where another method would say more."""
    if not rests_on_few(record):
        return ""
    return (
        f"This interval rests in effect on {record.about.checks['evidence_regions']:.0f} of the "
        f"{record.region_count:,} regions, as the finest patterns of an irregular map belong to few of them. The "
        "multiscale method draws on them all, and usually gives a sharper answer."
    )


def model_line(record: Record) -> str:
    about = record.about
    if about.graph != "sites":
        where = f"regions, {'own' if about.graph == 'given' else about.graph} graph with {about.links:,} links"
    else:
        where = f"sites about {length(record.scales.step)} {record.scales.unit} apart"
    total, line = len(record.frame), record.timeline
    if line:
        total, where = (
            len(line.first_rows),
            f"{where}, over {len(line.labels)} periods{', within regions' * line.within}",
        )
    used = f"{record.region_count:,}" + f" of {total:,}" * (record.region_count < total)
    kind = about.method.capitalize() if record.curves or not about.declared.spatial else "Spatial"
    return f"{kind} model, {about.likelihood.title} outcome; {used} {where}"


def check_rows(record: Record) -> list[tuple[str, str]]:
    about, checks = record.about, record.about.checks
    route = f"MCMC, {about.chains} chains, largest R-hat {checks['r_hat']:.3f}" if "r_hat" in checks else "fast route"
    moran = "no pattern is left" if checks["moran_i"] >= 0 else "no pattern is left; below zero is usual"
    if checks["moran_i"] > 0 and checks["moran_p"] < 0.05:
        moran = "some pattern is left, " + (
            "p < 0.001" if checks["moran_p"] < 0.001 else f"p = {checks['moran_p']:.3f}"
        )
    rows = [
        (
            "Inference",
            route + f", {checks['effective_draws']:,.0f} effective draws of the effect" * bool(record.curves),
        ),
        ("DIC, WAIC", f"{about.criteria['dic']:,.1f}, {about.criteria['waic']:,.1f}"),
        ("Moran's I of residuals", f"{checks['moran_i']:.3f} ({moran})"),
    ]
    if "evidence_regions" in checks:
        rows.append(("Regions that the effect rests on", f"{checks['evidence_regions']:,.0f} in effect"))
    for which, name in enumerate(about.exposures):
        if about.likelihood.counts:
            strength = "{:.2f}, and {:.2f} for the limit nearer to 1".format(*e_values(record, which))
            rows.append((f"E-value {per(record, which)}", strength))
        rows.append((f"Variance of {name} at fine scales", share(record.fine_shares[which])))
        if (gap := contrast(record, which))["sd"]:
            interval = f"{figure(gap['mean'])} ({figure(gap['lower'])} to {figure(gap['upper'])})"
            rows.append((f"Coarse minus fine effect of {name}", interval))
    return rows


def as_text(table: pd.DataFrame) -> str:
    return table.rename_axis([None] * table.index.nlevels).to_string(float_format=lambda value: figure(value, 4))


def paragraph(text: str, lead: str = "") -> str:
    return textwrap.fill(text, 100, initial_indent=lead, subsequent_indent=" " * len(lead), break_on_hyphens=False)


def verdict_block(record: Record, which: int, source: str = "") -> str:
    said, name = verdict(record, which), record.about.exposures[which]
    text = paragraph(f"{said.reason} {scales_sentence(record, which)}")
    return f"Verdict for {name}{f' ({source})' * bool(source)}: {said.headline.lower()}.\n{text}"


def benchmark_block(table: pd.DataFrame) -> str:
    heading = "How the effect per unit moves if a covariate is left out, or a candidate is put in"
    return f"{heading}\n{as_text(table.set_index(['exposure', 'covariate']))}\n{paragraph(MEDIATORS)}"


def alarms(record: Record) -> list[str]:
    """What may change the answer, and so goes above it."""
    return [*record.about.facts(Level.ALARM), *[tables.NOT_CALIBRATED] * (record.allowances is None)]


def answer_blocks(record: Record, warnings: bool, source: str = "") -> list[str]:
    """The paragraphs that open a summary. ``source`` names the method, where there are several."""
    said = [note for note in record.about.notes if note.level == Level.ALARM] * warnings
    old = [tables.NOT_CALIBRATED] * (record.allowances is None)
    blocks, each = [paragraph(alarm, "Warning: ") for alarm in [*said, *old]], range(len(record.curves))
    if not record.curves:
        return blocks + list(map(paragraph, risk_sentences(record)))
    blocks += [
        "\n".join(
            map(paragraph, [headline(record, which), *further(record, which), own_finding(record, which)])
        ).strip()
        for which in each
    ]
    blocks.append(paragraph(f"{two_intervals(record)} {assumption(record)}".strip()))
    blocks += [verdict_block(record, which, source) for which in each]
    if rests_on_few(record):
        blocks.append(paragraph(f"{pointer(record)} Try {argument('method', 'multiscale')}."))
    return blocks


def _effect_blocks(record: Record) -> list[str]:
    about = record.about
    scale = f" (log {about.likelihood.measure})" * about.likelihood.counts
    rows = {
        "calibrated": record.calibrated,
        "model's own": tables.effect_matrix(record),
        "standard model": record.unadjusted,
    }
    table = pd.concat(
        {
            label: tables.effect_table(each, about.exposures, about.likelihood)
            for label, each in rows.items()
            if each is not None
        }
    )
    blocks = [
        f"Effect on {about.outcome}{scale} per unit of exposure, with 95% "
        f"interval\n{as_text(table.swaplevel().loc[about.exposures])}"
    ]
    for form, title, make in (("spillover", "Its parts", impact_table), ("groups", "By group", group_table)):
        if record.addition(form, 0):
            parts = make(record)
            blocks.append(
                f"{title}, with the model's own interval\n{as_text(parts.set_index(list(parts.columns[:2])))}"
            )
    return blocks


def _ranking_block(record: Record) -> str:
    table = tables.ranking_table(record)
    last = (
        table.iloc[-int((record.timeline.periods == record.timeline.periods.max()).sum()) :]
        if record.timeline
        else table
    )
    return f"The highest places\n{as_text(last.head(10).set_index(table.columns[0]))}"


def summary_text(record: Record) -> str:
    return "\n\n".join([*answer_blocks(record, True), details_text(record)])


def details_text(record: Record, told: Collection[str] = ()) -> str:
    """What follows the answer. Notes that were ``told`` already are left out, and with none told so are the alarms."""
    about, blocks = record.about, [model_line(record)]
    blocks += _effect_blocks(record) if record.curves else [_ranking_block(record)]
    for title, draws in (("Coefficients", record.coefficients), ("Parameters", record.parameters)):
        if draws:
            blocks.append(f"{title}\n{as_text(tables.summary_table(draws, title))}")
    blocks.append("\n".join(["Checks", *(f"  {label}: {value}" for label, value in check_rows(record))]))
    if notes := [note for note in about.notes if note not in told and (told or note.level < Level.ALARM)]:
        blocks.append("\n".join(["Notes", *(paragraph(note, "  - ") for note in notes)]))
    return "\n\n".join(blocks)
