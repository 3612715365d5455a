"""The parts of a map as results."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar, cast

from geoconf.analyses.parts.figures import plot_inequality, plot_parts
from geoconf.analyses.parts.listing import Listing, whole_listing
from geoconf.analyses.parts.sections import (
    areas_section,
    clusters_section,
    inequality_section,
    parts_block,
    rings_section,
)
from geoconf.analyses.parts.sentences import area_sentences, cluster_sentences, inequality_sentences, ring_sentences
from geoconf.analyses.parts.tables import file_table, index_table, parts_layer
from geoconf.analyses.result import Output, Result
from geoconf.inputs.declarations import EFFECT, RISK
from geoconf.reporting.html.page import Page
from geoconf.results.parts import Parts
from geoconf.results.record import MapRecord

_SomeParts = TypeVar("_SomeParts", bound=Parts)


def _declared(
    kind: str,
    sentences: Callable[[MapRecord, _SomeParts, Listing], list[str]],
    section: Callable[[MapRecord, Page], str],
) -> Result[MapRecord]:
    """Return the result of one kind of parts. All but inequality are outlined on a map, and are a GIS layer."""
    is_mapped = kind != "inequality"

    def answer(record: MapRecord) -> list[str]:
        parts = cast(_SomeParts, record.parts[kind])
        return sentences(record, parts, whole_listing(parts))

    return Result(
        name=kind,
        analyses=dict.fromkeys((RISK, EFFECT), kind),
        table=lambda record: file_table(record, record.parts[kind]),
        outputs=Output.FILES,
        figure=partial(plot_parts, kind=kind) if is_mapped else plot_inequality,
        layer=(lambda record: parts_layer(record, record.parts[kind])) if is_mapped else None,
        section=section,
        answer=answer,
        text=lambda record: parts_block(kind.capitalize(), record.parts[kind]),
        needs=(kind,),
    )


AREAS = _declared("areas", area_sentences, areas_section)
RINGS = _declared("rings", ring_sentences, rings_section)
INEQUALITY = _declared("inequality", inequality_sentences, inequality_section)
CLUSTERS = _declared("clusters", cluster_sentences, clusters_section)
INEQUALITY_INDICES = Result[MapRecord](
    name="inequality_indices",
    analyses=INEQUALITY.analyses,
    table=index_table,
    outputs=Output.FILES,
    needs=("inequality",),
)
