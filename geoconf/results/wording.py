"""A fit in plain words."""

import textwrap
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.results import tables
from geoconf.results.diagnostics import contrast, excludes_zero, summarise, verdict
from geoconf.results.record import Record

ASSUMPTION = (
    "The adjustment assumes that unmeasured confounders are smoother on the map than the exposure. The data cannot "
    "check this, and it fails when a confounder is as local as the exposure. No result here proves causation."
)
FAMILY_NAMES = {"gaussian": "Gaussian", "poisson": "Poisson", "negbin": "negative binomial", "binomial": "binomial"}
_HEADLINES = {
    "stable": "Stable across scales",
    "changes": "Changes with scale, as confounding would make it",
    "unclear": "Too little local variation to tell",
    "unadjusted": "Not adjusted for spatial confounding",
}


def figure(value: float, digits: int = 3) -> str:
    """Significant digits, with thousands separators rather than exponents where that is readable."""
    if not np.isfinite(value) or not 1e-5 <= abs(value) < 1e9:
        return f"{value:.{digits}g}"
    return f"{value:,.{max(0, digits - 1 - int(np.floor(np.log10(abs(value)))))}f}"


def length(value: float) -> str:
    return f"{float(f'{value:.2g}'):,.10g}"


def share(value: float) -> str:
    return f"{value:.0%}" if value >= 0.095 else f"{value:.1%}" if value >= 0.001 else "under 0.1%"


def measure(record: Record) -> str:
    """What the effect is, on the scale that is shown."""
    names = {"gaussian": f"change in {record.about.outcome}", "binomial": "odds ratio"}
    return names.get(record.about.family, "rate ratio")


def step(record: Record, which: int) -> float:
    """One unit of exposure, or a power of ten where one unit is far from its SD and a ratio would be unreadable."""
    spread = record.about.exposure_spread[which]
    return 1.0 if 0.3 <= spread <= 30 else 10.0 ** round(float(np.log10(spread)))


def per(record: Record, which: int) -> str:
    size = step(record, which)
    return f"per {'unit' if size == 1 else f'{size:,.10g} units'} of {record.about.exposures[which]}"


def estimates(record: Record, which: int, *draws: Array) -> list[tuple[str, str]]:
    """Estimates and their 95% intervals, for one `step` and as ratios for counts, all rounded alike."""
    ratios, summaries = record.about.family != "gaussian", [summarise(each * step(record, which)) for each in draws]
    values = np.array([[each["mean"], each["lower"], each["upper"]] for each in summaries])
    values = np.exp(values.clip(-700, 700)) if ratios else values
    narrowest = max(np.min(values[:, 2] - values[:, 1]), 1e-300)
    places = int(np.clip(1 - np.floor(np.log10(narrowest)), 2 * ratios, 30))
    plain = np.abs(values).max() < 1e6 and places < 7 and not (ratios and values.min() < 0.1)
    texts = [[f"{value:,.{places}f}" if plain else figure(value) for value in row] for row in values]
    return [(mean, f"{lower} to {upper}") for mean, lower, upper in texts]


@dataclass(frozen=True)
class Verdict:
    kind: str
    headline: str
    text: str


def verdict_in_words(record: Record, which: int) -> Verdict:
    kind, curve, name = verdict(record, which), record.curves[which], record.about.exposures[which]
    pair = estimates(record, which, curve.effect, curve(np.zeros(1))[:, 0])
    fine, coarse = (f"{mean} ({interval})" for mean, interval in pair)
    lead = f"The {measure(record)} {per(record, which)} is"
    both = f"{lead} {coarse} across broad regions, and {fine} at the finest scale."
    remains = excludes_zero(summarise(curve.effect))
    local = f"{'an' if remains else 'no clear'} association remains at the finest scale"
    gap = contrast(record, which)
    chance, loose = gap["p_positive"], max(gap["upper"], -gap["lower"]) > 2 * abs(curve.effect.mean())
    doubt = " The data are too few to rule out a large difference between scales." * bool(remains and loose)
    text = {
        "stable": f"{both} There is no clear sign that a smooth confounder is at work, and {local}.{doubt}",
        "changes": (
            f"{both} The broad effect is the {'higher' if chance > 0.5 else 'lower'} one with probability "
            f"{min(max(chance, 1 - chance), 0.99):.0%}{' or more' * (max(chance, 1 - chance) > 0.99)}. "
            f"Once what is smooth is set aside, {local}."
        ),
        "unclear": (
            f"{both} With {share(record.fine_shares[which])} of the variance of {name} at fine scales, these data "
            "cannot tell whether the effect holds or changes locally. That is not evidence of no effect."
        ),
        "unadjusted": (
            f"{lead} {fine}. This model has one effect for all scales, so "
            "anything unmeasured that varies smoothly with the exposure can bias it."
        ),
    }[kind]
    return Verdict(kind, _HEADLINES[kind], text)


def model_line(record: Record) -> str:
    about = record.about
    if record.scales.discrete:
        where = f"regions, {'own' if about.graph == 'given' else about.graph} graph with {about.links:,} links"
    else:
        where = f"sites about {length(record.scales.step)} {record.scales.unit} apart"
    used = f"{len(record.rows):,}" + f" of {len(record.frame):,}" * (len(record.rows) < len(record.frame))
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
    for which, name in enumerate(about.exposures):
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
    said, name = verdict_in_words(record, which), record.about.exposures[which]
    return f"Verdict for {name}{f' ({source})' * bool(source)}: {said.headline.lower()}.\n{paragraph(said.text)}"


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
        blocks.append(f"Unadjusted (standard spatial model)\n{as_text(unadjusted)}")
    for title, draws in (("Coefficients", record.coefficients), ("Parameters", record.parameters)):
        if draws:
            blocks.append(f"{title}\n{as_text(tables.summary_table(draws, title))}")
    blocks.append("\n".join(["Checks", *(f"  {label}: {value}" for label, value in check_rows(record))]))
    if about.notes:
        blocks.append("\n".join(["Notes", *(paragraph(note, "  - ") for note in about.notes)]))
    verdicts = [verdict_block(record, which) for which in range(len(record.curves))]
    return "\n\n".join([*blocks, paragraph(ASSUMPTION), *verdicts])
