"""A methods paragraph that an analyst can paste."""

from collections.abc import Iterator

from geoconf.models.fields import FIELDS
from geoconf.models.methods.method import MethodFacts
from geoconf.results.record import About, Record, Timeline
from geoconf.results.summaries import length
from geoconf.wording.series import series_methods

CITATION = (
    "Guan, Y., Page, G. L., Reich, B. J., Ventrucci, M. and Yang, S. (2023). "
    "Spectral adjustment for spatial confounding. Biometrika 110(3), 699–719. doi:10.1093/biomet/asac069."
)
SERIES_CITATION = "Gasparrini, A. (2021). The case time series design. Epidemiology 32(6), 829–837."
_FORMS = {
    "bend": "The exposure-response curve was a quadratic spline whose slope followed a random walk, with a prior that "
    "shrinks it to a line. The reported effect is its average slope.",
    "spillover": "The mean exposure of nearby regions entered as a further term. The effect is the sum of both.",
    "groups": "Each group had its own level and its own slope, which was pooled towards a common one. The reported "
    "effect is their average over regions.",
}
_KNOWN_ERRORS = "Each observation's known sampling variance was added to that of the noise (Fay and Herriot 1979)."
_EXPOSURE_ERRORS = (
    "Known errors in the exposure were allowed for by regression calibration under a spatial model, with a "
    "correction for the attenuation that was left; this is geoconf's own, and has not been peer reviewed."
)
_CALIBRATION = (
    "The calibrated interval adds an allowance for local confounders, whose size was measured on census "
    "variables in the manner of empirical calibration (Schuemie et al. 2014); it is geoconf's own, and has not "
    "been peer reviewed."
)


def model_sentence(record: Record) -> str:
    """Return the sentence that names the outcome, its family, the exposures and the covariates."""
    about = record.about
    link = about.likelihood.link_name
    covariates = ", ".join(about.covariates) or "no other covariate"
    base = f", relative to {about.base}" if about.base is not None else ""
    exposures = f"on {', '.join(map(str, about.exposures))}, " if record.has_exposure else ""
    return (
        f"We modelled {about.outcome} in {record.region_count:,} {'sites' if about.at_points else 'regions'} as "
        f"{about.likelihood.title} with {'an' if link == 'identity' else 'a'} {link} link{base}, "
        f"{exposures}adjusting for {covariates}."
    )


def _field_sentence(about: About) -> str:
    if about.at_points:
        return "Residual spatial dependence followed a Matérn Gaussian field."
    graph = "a supplied neighbour graph" if about.graph == "given" else f"{about.graph} contiguity"
    return f"Residual spatial dependence followed {FIELDS[about.field].words} on {graph}."


def _time_sentences(timeline: Timeline) -> Iterator[str]:
    levels = ", each with a level of its own" if timeline.levels else ""
    yield (
        f"The data cover {len(timeline.labels)} periods{levels}, over which any field followed a first-order "
        "autoregression (Rushworth, Lee and Mitchell 2014)."
    )
    if timeline.within:
        yield "The effect is that of departures from each region's mean exposure (Mundlak 1978)."


def _effect_sentences(record: Record) -> Iterator[str]:
    about = record.about
    yield about.declared.words(MethodFacts(about.n_basis, about.prior, about.at_points))
    if about.smooth_over:
        distance = f"{length(about.smooth_over)} {record.bands.scales.unit}"
        yield f"Confounders were assumed to hardly change within {distance}."
    yield from dict.fromkeys(_FORMS[block.form] for block in record.effects.blocks.values())
    if any(reliability is not None for reliability in record.checks.reliabilities):
        yield _EXPOSURE_ERRORS


def _inference_sentence(record: Record) -> str:
    if record.provenance.inference == "mcmc":
        return f"The posterior was sampled by Markov chain Monte Carlo in {record.provenance.chains} chains."
    latent = "integrated out exactly" if record.about.likelihood.gaussian else "approximated by expectation propagation"
    return f"Latent terms were {latent}, and hyperparameters were integrated over by importance sampling."


def methods_paragraph(record: Record) -> str:
    """Return the paragraph."""
    about = record.about
    sentences = [model_sentence(record)]
    version = record.provenance.versions["geoconf"]
    if record.series:
        sentences += series_methods(record, record.series.design)
        return " ".join([*sentences, f"Intervals hold 95%, and are from geoconf {version}."])
    if about.declared.spatial:
        sentences.append(_field_sentence(about))
    if about.hidden[1]:
        sentences.append(f"Counts below {about.hidden[1]} that were suppressed were treated as censored.")
    if about.standard:
        sentences.append(
            f"Rates are each region's relative risk times the whole area's rate, standardised to {about.standard}."
        )
    if about.errors:
        sentences.append(_KNOWN_ERRORS)
    if record.timeline:
        sentences += _time_sentences(record.timeline)
    if record.has_exposure:
        sentences += _effect_sentences(record)
    sentences.append(_inference_sentence(record))
    if record.has_exposure and record.effects.calibrated is not None:
        sentences.append(_CALIBRATION)
    sentences.append(f"Estimates are posterior means with central 95% credible intervals, from geoconf {version}.")
    return " ".join(sentences)
