"""A methods paragraph that an analyst can paste."""

from geoconf.models.fields import FIELDS
from geoconf.results.record import Record, Timeline
from geoconf.results.summaries import length

CITATION = (
    "Guan, Y., Page, G. L., Reich, B. J., Ventrucci, M. and Yang, S. "
    "A spectral adjustment for spatial confounding. arXiv:2012.11767."
)
_FORMS = {
    "bend": "The exposure-response curve was a quadratic spline whose slope followed a random walk, with a prior that "
    "shrinks it to a line. The reported effect is its average slope.",
    "spillover": "The mean exposure of nearby regions entered as a further term. The effect is the sum of both.",
    "groups": "Each group had its own level and its own slope, which was pooled towards a common one. The reported "
    "effect is their average over regions.",
}


def _time(line: Timeline | None) -> str:
    if line is None:
        return ""
    return (
        f"The data cover {len(line.labels)} periods{', each with a level of its own' * line.levels}, over which any "
        "field followed a first-order autoregression (Rushworth, Lee and Mitchell 2014)."
        + " The effect is that of departures from each region's mean exposure (Mundlak 1978)."
        * line.within
    )


def methods_paragraph(record: Record) -> str:
    about, discrete = record.about, record.about.graph != "sites"
    link = about.likelihood.link_name
    covariates = (
        ", ".join(dict.fromkeys(name.split("[")[0] for name in list(record.coefficients)[1:])) or "no other covariate"
    )
    base = f", relative to {about.base}" if about.base is not None else ""
    graph = "a supplied neighbour graph" if about.graph == "given" else f"{about.graph} contiguity"
    field = f"{FIELDS[about.field].words} on {graph}" if discrete else "a Matérn Gaussian field"
    exposures = f"on {', '.join(map(str, about.exposures))}, " * bool(record.curves)
    if about.inference == "mcmc":
        inference = f"The posterior was sampled by Markov chain Monte Carlo in {about.chains} chains."
    else:
        latent = "integrated out exactly" if not about.likelihood.counts else "approximated by expectation propagation"
        inference = f"Latent terms were {latent}, and hyperparameters were integrated over by importance sampling."
    sentences = [
        f"We modelled {about.outcome} in {record.region_count:,} {'regions' if discrete else 'sites'} as "
        f"{about.likelihood.title} with {'an' if link == 'identity' else 'a'} {link} link{base}, "
        f"{exposures}adjusting for {covariates}.",
        f"Residual spatial dependence followed {field}." * about.declared.spatial,
        f"Counts below {about.hidden[1]} that were suppressed were treated as censored." * bool(about.hidden[1]),
        "Each observation's known sampling variance was added to that of the noise (Fay and Herriot 1979)."
        * bool(about.errors),
        _time(record.timeline),
        about.declared.words(about) * bool(record.curves),
        f"Confounders were assumed to hardly change within {length(about.smooth_over)} {record.scales.unit}."
        * bool(about.smooth_over),
        *dict.fromkeys(_FORMS[each.form] for each in record.additions.values()),
        (
            "Known errors in the exposure were allowed for by regression calibration under a spatial model, with a "
            "correction for the attenuation that was left; this is geoconf's own, and has not been peer reviewed."
        )
        * any(f"reliability[{name}]" in about.checks for name in about.exposures),
        inference,
        (
            "The calibrated interval adds an allowance for local confounders, whose size was measured on census "
            "variables in the manner of empirical calibration (Schuemie et al. 2014); it is geoconf's own, and has not "
            "been peer reviewed."
        )
        * (record.calibrated is not None and bool(record.curves)),
        f"Estimates are posterior means with central 95% credible intervals, from geoconf {about.versions['geoconf']}.",
    ]
    return " ".join(filter(None, sentences))
