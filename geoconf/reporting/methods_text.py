"""A methods paragraph that an analyst can paste."""

from geoconf.results.record import Record, Timeline
from geoconf.results.summaries import length
from geoconf.results.wording import FAMILY_NAMES

CITATION = (
    "Guan, Y., Page, G. L., Reich, B. J., Ventrucci, M. and Yang, S. "
    "A spectral adjustment for spatial confounding. arXiv:2012.11767."
)
_PRIORS = {
    "pc": "a first-order random-walk prior and an exponential prior on its SD",
    "r2": "a first-order random-walk prior and a uniform prior on the share of variance that it explains",
    "decay": "a second-order random-walk prior whose steps shrink with frequency (not part of the published method)",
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
    kind, link = "CAR" if discrete else "Matérn", {"gaussian": "identity", "binomial": "logit"}.get(about.family, "log")
    covariates = (
        ", ".join(dict.fromkeys(name.split("[")[0] for name in list(record.coefficients)[1:])) or "no other covariate"
    )
    base = f", relative to {about.base}" if about.base is not None else ""
    graph = "a supplied neighbour graph" if about.graph == "given" else f"{about.graph} contiguity"
    field = f"a Leroux conditional autoregressive (CAR) field on {graph}" if discrete else "a Matérn Gaussian field"
    spectral = "Spatial confounding was adjusted for by the spectral method of Guan et al., with"
    finest = "The reported effect is that at the finest scale."
    reach = f"{length(about.smooth_over)} {record.scales.unit}"
    assumed = f" Confounders were assumed to hardly change within {reach}." * bool(about.smooth_over)
    method = {
        "multiscale": (
            "Spatial confounding was adjusted for by geoconf's multiscale method, an extension of the spectral method "
            "of Guan et al. that has not been peer reviewed. The outcome was regressed on the exposure and on copies "
            "of it smoothed over a range of distances, whose coefficients had a shrinkage prior. The reported effect "
            f"is the exposure's own coefficient.{assumed}"
        ),
        "semiparametric": (
            f"{spectral} the effect at each spatial frequency given by {about.n_basis} B-splines under "
            f"{_PRIORS[about.prior]}. {finest}"
        ),
        "parsimonious": f"{spectral} a parsimonious joint {kind} model of exposure and confounder. {finest}",
        "bivariate": f"{spectral} a general bivariate {kind} model of exposure and confounder. {finest}",
    }.get(about.method, "The adjustment for spatial confounding of Guan et al. was not applied.")
    if about.inference == "mcmc":
        inference = f"The posterior was sampled by Markov chain Monte Carlo in {about.chains} chains."
    else:
        latent = "integrated out exactly" if about.family == "gaussian" else "approximated by expectation propagation"
        inference = f"Latent terms were {latent}, and hyperparameters were integrated over by importance sampling."
    sentences = [
        f"We modelled {about.outcome} in {record.region_count:,} {'regions' if discrete else 'sites'} as "
        f"{FAMILY_NAMES[about.family]} with {'an' if link == 'identity' else 'a'} {link} link{base}, "
        f"on {', '.join(map(str, about.exposures))}, adjusting for {covariates}.",
        f"Residual spatial dependence followed {field}." * (about.method != "nonspatial"),
        f"Counts below {about.hidden[1]} that were suppressed were treated as censored." * bool(about.hidden[1]),
        "Each observation's known sampling variance was added to that of the noise (Fay and Herriot 1979)."
        * bool(about.errors),
        _time(record.timeline),
        method,
        inference,
        (
            "The calibrated interval adds an allowance for local confounders, whose size was measured on census "
            "variables in the manner of empirical calibration (Schuemie et al. 2014); it is geoconf's own, and has not "
            "been peer reviewed."
        )
        * (record.calibrated is not None),
        f"Estimates are posterior means with central 95% credible intervals, from geoconf {about.versions['geoconf']}.",
    ]
    return " ".join(filter(None, sentences))
