"""A methods paragraph that an analyst can paste."""

from collections.abc import Iterable, Iterator

from geoconf.errors import counted
from geoconf.models.fields import FIELDS
from geoconf.results.record import MapDesign, MapRecord, Record, Timeline
from geoconf.wording.map_models import region_noun, rows_at_sites

_KNOWN_ERRORS = "Each observation's known sampling variance was added to that of the noise (Fay and Herriot 1979)."


def model_sentence(record: Record, data: str) -> str:
    """Return the sentence that names the outcome, its family, the exposures and the covariates."""
    about = record.about
    link = about.likelihood.link_name
    covariates = ", ".join(about.covariates) or ("the proxies alone" if about.proxies else "no other covariate")
    base = f", relative to {about.base}" if about.base is not None else ""
    exposures = f"on {', '.join(map(str, about.exposures))}, " if about.exposures else ""
    return (
        f"We modelled {about.outcome} in {data} as "
        f"{about.likelihood.title} with {'an' if link == 'identity' else 'a'} {link} link{base}, "
        f"{exposures}adjusting for {covariates}."
    )


def _field_sentence(design: MapDesign) -> str:
    if design.at_points:
        return "Residual spatial dependence followed a Matérn Gaussian field."
    graph = "a supplied neighbour graph" if design.graph == "given" else f"{design.graph} contiguity"
    return f"Residual spatial dependence followed {FIELDS[design.field].words} on {graph}."


def _time_sentences(timeline: Timeline) -> Iterator[str]:
    levels = ", each with a level of its own" if timeline.levels else ""
    yield (
        f"The data cover {len(timeline.labels)} periods{levels}, over which any field followed a first-order "
        "autoregression (Rushworth, Lee and Mitchell 2014)."
    )
    if timeline.within:
        yield "The effect is that of departures from each region's mean exposure (Mundlak 1978)."


def _inference_sentence(record: MapRecord) -> str:
    if record.provenance.inference == "mcmc":
        return f"The posterior was sampled by Markov chain Monte Carlo in {record.provenance.chains} chains."
    latent = "integrated out exactly" if record.about.likelihood.gaussian else "approximated by expectation propagation"
    return f"Latent terms were {latent}, and hyperparameters were integrated over by importance sampling."


def map_methods(record: MapRecord, adjustment: Iterable[str] = (), calibration: Iterable[str] = ()) -> str:
    """Return the paragraph for a model of the map. An effect adds its sentences on the adjustment and the interval."""
    design = record.design
    sentences = [model_sentence(record, rows_at_sites(record) + counted(record.region_count, region_noun(record)))]
    if record.about.declared.spatial:
        sentences.append(_field_sentence(design))
    if design.censored[1]:
        sentences.append(f"Counts below {design.censored[1]} that were suppressed were treated as censored.")
    if design.standard:
        sentences.append(
            f"Rates are each region's relative risk times the whole area's rate, standardised to {design.standard}."
        )
    if record.about.errors:
        sentences.append(_KNOWN_ERRORS)
    if record.timeline:
        sentences += _time_sentences(record.timeline)
    sentences += [*adjustment, _inference_sentence(record), *calibration]
    version = record.provenance.versions["geoconf"]
    sentences.append(f"Estimates are posterior means with central 95% credible intervals, from geoconf {version}.")
    return " ".join(sentences)
