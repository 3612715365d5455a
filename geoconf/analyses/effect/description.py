"""What an analyst is told of an effect's model: its checks and its methods."""

from collections.abc import Iterator

from geoconf.analyses.effect.diagnostics import contrast
from geoconf.analyses.effect.record import EffectRecord
from geoconf.errors import counted
from geoconf.models.methods.method import MethodFacts
from geoconf.results.diagnostics import e_values
from geoconf.results.summaries import chance, figure, length, share
from geoconf.results.tables import NOT_CALIBRATED
from geoconf.wording.description import Description
from geoconf.wording.findings import effect_title, true_effect_sentences
from geoconf.wording.map_models import map_checks, map_model_line, map_studied, region_noun
from geoconf.wording.methods import map_methods
from geoconf.wording.summary import per

CITATION = (
    "Guan, Y., Page, G. L., Reich, B. J., Ventrucci, M. and Yang, S. (2023). "
    "Spectral adjustment for spatial confounding. Biometrika 110(3), 699–719. doi:10.1093/biomet/asac069."
)
_FORMS = {
    "bend": "The exposure-response curve was a quadratic spline whose slope followed a random walk, with a prior that "
    "shrinks it to a line. The reported effect is its average slope.",
    "spillover": "The mean exposure of nearby regions entered as a further term. The effect is the sum of both.",
    "groups": "Each group had its own level and its own slope, which was pooled towards a common one. The reported "
    "effect is their average over regions.",
}
_EXPOSURE_ERRORS = (
    "Known errors in the exposure were allowed for by regression calibration under a spatial model, with a "
    "correction for the attenuation that was left; this is geoconf's own, and has not been peer reviewed."
)
_CALIBRATION = (
    "The calibrated interval adds an allowance for local confounders, whose size was measured on census "
    "variables in the manner of empirical calibration (Schuemie et al. 2014); it is geoconf's own, and has not "
    "been peer reviewed."
)
_OWN_CALIBRATION = (
    "That allowance was scaled by how closely the measured predictors of the outcome are correlated with the "
    "exposure. The limit further from no effect was widened to allow for over-adjustment."
)
_PROXIES = (
    "{count} stood in for unmeasured confounders. Their normal scores entered as principal components with a "
    "learned shrinkage prior, beside their prediction of the exposure (Hahn et al. 2018); this is geoconf's own, and "
    "has not been peer reviewed."
)


def _effect_sentences(record: EffectRecord) -> Iterator[str]:
    about = record.about
    yield about.declared.words(MethodFacts(record.adjustment.n_basis, record.adjustment.prior, record.design.at_points))
    if record.adjustment.smooth_over:
        distance = f"{length(record.adjustment.smooth_over)} {record.scales.unit}"
        yield f"Confounders were assumed to hardly change within {distance}."
    if about.proxies:
        yield _PROXIES.format(count=counted(len(about.proxies), "proxy"))
    yield from dict.fromkeys(_FORMS[block.form] for block in record.effects.blocks.values())
    if any(reliability is not None for reliability in record.reliabilities):
        yield _EXPOSURE_ERRORS


def _exposure_checks(record: EffectRecord, index: int) -> list[tuple[str, str]]:
    name = record.about.exposures[index]
    rows = []
    if record.about.likelihood.counts:
        estimate, limit = e_values(record, index)
        rows.append((f"E-value {per(record, index)}", f"{estimate:.2f}, and {limit:.2f} for the limit nearer to 1"))
    if record.coherences:
        rows.append(
            (f"Assumed partial correlation of an unmeasured confounder with {name}", f"{record.coherences[index]:.2f}")
        )
        rows.append(
            (f"Share of the information on {name} that is left after adjustment", share(record.effects.left[index]))
        )
    if record.fading:
        rows.append((f"Probability that confounding of {name} fades at fine scales", chance(record.fading[index])))
    rows.append((f"Variance of {name} at fine scales", share(record.bands.fine_shares[index])))
    gap = contrast(record, index)
    if gap["sd"]:
        interval = f"{figure(gap['mean'])} ({figure(gap['lower'])} to {figure(gap['upper'])})"
        rows.append((f"Regional minus local effect of {name}", interval))
    return rows


def describe_effect(record: EffectRecord) -> Description:
    """Return the words that go round an effect's results."""
    checks = map_checks(record)
    statistics = record.checks.statistics
    if "evidence_regions" in statistics:
        checks.append((f"Effective number of {region_noun(record)}s", f"{statistics['evidence_regions']:,.0f}"))
    for index in record.exposure_indices:
        checks += _exposure_checks(record, index)
    is_calibrated = record.effects.allowances is not None
    calibration = [_CALIBRATION] if is_calibrated else []
    if min(record.effects.left, default=1) < 1:
        calibration.append(_OWN_CALIBRATION)
    return Description(
        title=effect_title(record),
        model=map_model_line(record, record.about.method.capitalize()),
        studied=map_studied(record),
        checks=checks,
        methods=map_methods(record, _effect_sentences(record), calibration),
        citation=CITATION,
        truth=true_effect_sentences(record),
        cautions=[] if is_calibrated else [NOT_CALIBRATED],
    )
