"""A fit in plain words."""

import textwrap

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.doors import argument
from geoconf.results import tables
from geoconf.results.diagnostics import contrast, e_values, increment, rests_on_few, verdict
from geoconf.results.plain import finding
from geoconf.results.record import Record
from geoconf.results.summaries import excludes_zero, figure, length, share, summarise

ASSUMPTION = (
    "The adjustment assumes that unmeasured confounders are smoother on the map than the exposure. The data cannot "
    "check this, and it fails when a confounder is as local as the exposure. No result here proves causation."
)
FAMILY_NAMES = {"gaussian": "Gaussian", "poisson": "Poisson", "negbin": "negative binomial", "binomial": "binomial"}


def measure(record: Record) -> str:
    """What the effect is, on the scale that is shown."""
    names = {"gaussian": f"change in {record.about.outcome}", "binomial": "odds ratio"}
    return names.get(record.about.family, "rate ratio")


def per(record: Record, which: int) -> str:
    size = increment(record, which)
    return f"per {'unit' if size == 1 else f'{size:,.10g} units'} of {record.about.exposures[which]}"


def estimates(record: Record, which: int, *draws: Array) -> list[tuple[str, str]]:
    """Estimates and their 95% intervals, for one increment and as ratios for counts, all rounded alike."""
    ratios, summaries = (
        record.about.family != "gaussian",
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
    """The effect, and whether one is left after adjustment."""
    curve, lead = record.curves[which], f"The {measure(record)} {per(record, which)} is"
    pair = estimates(record, which, curve.effect, curve(np.zeros(1))[:, 0])
    fine, coarse = (f"{mean} ({interval})" for mean, interval in pair)
    if verdict(record, which).kind == "unadjusted":
        return f"{lead} {fine}."
    left = "an association remains" if excludes_zero(summarise(curve.effect)) else "no clear association remains"
    doubt = ", which is not evidence of no effect" * left.startswith("no")
    return f"{lead} {coarse} across broad regions, and {fine} locally. Once what is smooth is set aside, {left}{doubt}."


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
    return f"{about.method.capitalize()} model, {FAMILY_NAMES[about.family]} outcome; {used} {where}"


def check_rows(record: Record) -> list[tuple[str, str]]:
    about, checks = record.about, record.about.checks
    route = f"MCMC, {about.chains} chains, largest R-hat {checks['r_hat']:.3f}" if "r_hat" in checks else "fast route"
    chance = "p < 0.001" if checks["moran_p"] < 0.001 else f"p = {checks['moran_p']:.3f}"
    rows = [
        ("Inference", f"{route}, {checks['effective_draws']:,.0f} effective draws of the effect"),
        ("DIC, WAIC", f"{about.criteria['dic']:,.1f}, {about.criteria['waic']:,.1f}"),
        ("Moran's I of residuals", f"{checks['moran_i']:.3f} ({chance})"),
    ]
    if "evidence_regions" in checks:
        rows.append(("Regions that the effect rests on", f"{checks['evidence_regions']:,.0f} in effect"))
    for which, name in enumerate(about.exposures):
        if about.family != "gaussian":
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


def summary_text(record: Record) -> str:
    about = record.about
    scale = {"gaussian": "", "binomial": " (log odds)"}.get(about.family, " (log rate)")
    effect = tables.effect_table(tables.effect_matrix(record), about.exposures, about.family)
    blocks = [
        model_line(record),
        f"Effect on {about.outcome}{scale} per unit of exposure, with 95% interval\n{as_text(effect)}",
    ]
    if record.unadjusted is not None:
        unadjusted = tables.effect_table(record.unadjusted, about.exposures, about.family)
        blocks.append(f"Before adjustment (standard spatial model)\n{as_text(unadjusted)}")
    for title, draws in (("Coefficients", record.coefficients), ("Parameters", record.parameters)):
        if draws:
            blocks.append(f"{title}\n{as_text(tables.summary_table(draws, title))}")
    blocks.append("\n".join(["Checks", *(f"  {label}: {value}" for label, value in check_rows(record))]))
    if about.notes:
        blocks.append("\n".join(["Notes", *(paragraph(note, "  - ") for note in about.notes)]))
    if rests_on_few(record):
        blocks.append(paragraph(f"{pointer(record)} Try {argument('method', 'multiscale')}."))
    blocks += [paragraph(finding(record, which)) for which in range(len(record.curves))]
    verdicts = [verdict_block(record, which) for which in range(len(record.curves))]
    return "\n\n".join([*blocks, paragraph(ASSUMPTION), *verdicts])
