"""The saved file: a zip of ``fit.json``, ``frame.parquet`` and NumPy arrays.

A change to what is stored needs a new `FORMAT`, a step in `older_files.migrated`, and a fixture in tests/fixtures.
"""

import io
import json
import zipfile
from collections.abc import Iterable
from dataclasses import asdict, fields

import numpy as np
from pyarrow import ArrowException

from geoconf._types import Array, Context, FilePath
from geoconf.errors import InputError, Note
from geoconf.files.archives import ZIP_ERRORS, open_archive
from geoconf.files.text import existing
from geoconf.files.writing import replacing
from geoconf.inference.posterior import Moments, Pointwise
from geoconf.models.curves import Curve
from geoconf.models.fitted_blocks import FittedBlock
from geoconf.results.frames import pack_frame, unpack_frame
from geoconf.results.older_files import completed, migrated
from geoconf.results.record import (
    About,
    Bands,
    Checks,
    Control,
    Effects,
    Provenance,
    Record,
    Regions,
    Sensitivity,
    SeriesDesign,
    SeriesResults,
    Surfaces,
    Timeline,
)
from geoconf.spectral.scales import GroundScales, Scales

FORMAT = 4
_KIND = "geoconf fit"
_MOST_BYTES = 64_000_000_000  #: Above what the largest layer that can be fitted gives.

_PLAIN_EFFECTS = ("intercept", "bends", "fading")
_SERIES_ARRAYS = ("positions", "observed", "exposures", "groups", "cells", "samples", "draws")
_REGION_ARRAYS = ("observed", "base", "exposures", "rows")
_BAND_ARRAYS = ("rug", "exposure_bands", "effect_bands", "band_shares", "fine_shares")
_CURVE_ARRAYS = ("effect", "level", "weights", "shape")
_TIMELINE_ARRAYS = ("periods", "regions")
_SURFACE_ARRAYS = ("values", "origin", "axes")


def _optional_arrays(record: Record) -> dict[str, Array | None]:
    return {
        "unadjusted": record.effects.unadjusted,
        "covariances": record.regions.covariances,
        "allowances": record.effects.allowances,
        "exposure_sds": record.regions.exposure_sds,
    }


def _named_arrays(record: Record) -> dict[str, dict[str, Array]]:
    """Return the groups of arrays whose names are the user's, and which are therefore stored by position."""
    return {
        "coefficients": record.effects.coefficients,
        "parameters": record.effects.parameters,
        "columns": record.regions.columns,
        "shifts": record.effects.shifts,
    }


def _members(folder: str, part: object, names: Iterable[str]) -> dict[str, Array]:
    """Return some of a part's arrays under their names in the zip, or none if the record lacks that part."""
    if part is None:
        return {}
    return {f"{folder}{name}": getattr(part, name) for name in names}


def _arrays(record: Record) -> dict[str, Array]:
    """Return all of a record's arrays, by their names in the zip."""
    effects = record.effects
    pointwise = record.regions.pointwise
    arrays = _members("", record.regions, _REGION_ARRAYS) | _members("", record.by_scale, _BAND_ARRAYS)
    arrays |= _members("series/", record.series, _SERIES_ARRAYS)
    arrays |= {name: array for name, array in _optional_arrays(record).items() if array is not None}
    for group, named in _named_arrays(record).items():
        arrays |= {f"{group}/{position}": array for position, array in enumerate(named.values())}
    for position, curve in enumerate(effects.curves):
        arrays |= _members(f"curves/{position}/", curve, _CURVE_ARRAYS)
    for name, block in effects.blocks.items():
        arrays |= {f"blocks/{name}/{key}": array for key, array in (block.arrays | {"draws": block.draws}).items()}
    arrays |= {f"controls/{position}": control.effects for position, control in enumerate(effects.controls)}
    arrays |= _members("pointwise/", pointwise.predictor, Moments._fields)
    arrays |= _members("pointwise/", pointwise, ["dispersion"])
    arrays |= _members("surfaces/", record.regions.surfaces, _SURFACE_ARRAYS)
    arrays |= _members("sensitivity/", effects.sensitivity, Sensitivity._fields)
    return arrays | _members("timeline/", record.timeline, _TIMELINE_ARRAYS)


def _plain_values(record: Record) -> Context:
    """Return the plain values of all of a record's parts, side by side."""
    values = asdict(record.about) | asdict(record.provenance)
    values |= {name: getattr(record.effects, name) for name in _PLAIN_EFFECTS}
    return values | {
        "local_shares": record.by_scale.local_shares if record.by_scale else [],
        "notes": [vars(note) for note in record.checks.notes],
        "criteria": record.checks.criteria,
        "checks": record.checks.statistics,
        "reliabilities": record.checks.reliabilities,
    }


def _series_design(design: SeriesDesign) -> Context:
    described = asdict(design)
    described["stretch"] = described.pop("time_stratum")
    return described


def _description(record: Record, layout: Context) -> Context:
    """Return the content of ``fit.json``."""
    effects = record.effects
    timeline = None
    if record.timeline:
        timeline = {name: value for name, value in vars(record.timeline).items() if name not in _TIMELINE_ARRAYS}
    surfaces = record.regions.surfaces
    scales = record.by_scale.scales if record.by_scale else None
    return {
        "kind": _KIND,
        "format": FORMAT,
        "about": _plain_values(record),
        "additions": {
            name: [block.form, block.exposure_index, list(block.arrays)] for name, block in effects.blocks.items()
        },
        "scales": asdict(scales) if scales else None,
        "ground_scales": isinstance(scales, GroundScales),
        "series": _series_design(record.series.design) if record.series else None,
        "sensitivity": effects.sensitivity is not None,
        "timeline": timeline,
        "controls": [[control.name, control.family, control.spread] for control in effects.controls],
        "frame": layout,
        "curves": [curve.form for curve in effects.curves],
        "surfaces": {"crs": surfaces.crs} if surfaces else None,
        **{name: array is not None for name, array in _optional_arrays(record).items()},
        **{group: list(named) for group, named in _named_arrays(record).items()},
    }


def save_record(record: Record, path: FilePath, overwrite: bool) -> None:
    """Write a record to one file, whole or not at all."""
    with (
        replacing(path, overwrite) as scratch,
        zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        frame, layout = pack_frame(record.frame)
        archive.writestr("fit.json", json.dumps(_description(record, layout), indent=1))
        archive.writestr("frame.parquet", frame)
        for name, array in _arrays(record).items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as stream:
                np.save(stream, array, allow_pickle=False)


class _SavedFit:
    """An open file, from which each part of a record is read."""

    def __init__(self, archive: zipfile.ZipFile, described: Context) -> None:
        self._archive = archive
        self._described = described
        self._plain = described["about"]

    def _array(self, name: str) -> Array:
        return np.asarray(np.load(io.BytesIO(self._archive.read(f"{name}.npy")), allow_pickle=False))

    def _arrays(self, folder: str, names: Iterable[str]) -> Context:
        return {name: self._array(f"{folder}{name}") for name in names}

    def _optional(self, name: str) -> Array | None:
        return self._array(name) if self._described.get(name) else None

    def _named(self, group: str) -> dict[str, Array]:
        return {name: self._array(f"{group}/{position}") for position, name in enumerate(self._described[group])}

    def _values(self, names: Iterable[str]) -> Context:
        return {name: self._plain[name] for name in names}

    def _effects(self) -> Effects:
        described = self._described
        blocks = {
            name: FittedBlock(form, index, self._array(f"blocks/{name}/draws"), self._arrays(f"blocks/{name}/", keys))
            for name, (form, index, keys) in described["additions"].items()
        }
        controls = [
            Control(name, family, spread, self._array(f"controls/{position}"))
            for position, (name, family, spread) in enumerate(described["controls"])
        ]
        sensitivity = None
        if described["sensitivity"]:
            sensitivity = Sensitivity(**self._arrays("sensitivity/", Sensitivity._fields))
        forms = enumerate(described["curves"])
        return Effects(
            curves=[Curve(form, **self._arrays(f"curves/{position}/", _CURVE_ARRAYS)) for position, form in forms],
            coefficients=self._named("coefficients"),
            parameters=self._named("parameters"),
            blocks=blocks,
            allowances=self._optional("allowances"),
            shifts=self._named("shifts"),
            unadjusted=self._optional("unadjusted"),
            sensitivity=sensitivity,
            controls=tuple(controls),
            **self._values(_PLAIN_EFFECTS),
        )

    def _regions(self) -> Regions:
        surfaces = self._described["surfaces"]
        predictor = Moments(**self._arrays("pointwise/", Moments._fields))
        return Regions(
            columns=self._named("columns"),
            pointwise=Pointwise(predictor, self._array("pointwise/dispersion")),
            surfaces=Surfaces(**surfaces, **self._arrays("surfaces/", _SURFACE_ARRAYS)) if surfaces else None,
            covariances=self._optional("covariances"),
            exposure_sds=self._optional("exposure_sds"),
            **self._arrays("", _REGION_ARRAYS),
        )

    def _bands(self) -> Bands:
        kind = GroundScales if self._described["ground_scales"] else Scales
        return Bands(
            scales=kind(**self._described["scales"]),
            **self._arrays("", _BAND_ARRAYS),
            local_shares=self._plain["local_shares"],
        )

    def _series(self) -> SeriesResults:
        described = dict(self._described["series"])
        design = SeriesDesign(time_stratum=described.pop("stretch"), **described)
        return SeriesResults(design=design, **self._arrays("series/", _SERIES_ARRAYS))

    def _checks(self) -> Checks:
        return Checks(
            notes=[Note(**note) for note in self._plain["notes"]],
            criteria=self._plain["criteria"],
            statistics=self._plain["checks"],
            reliabilities=self._plain["reliabilities"],
        )

    def record(self) -> Record:
        """Return the whole record."""
        timeline = self._described["timeline"]
        record = Record(
            about=About(**self._values(member.name for member in fields(About))),
            provenance=Provenance(**self._values(member.name for member in fields(Provenance))),
            frame=unpack_frame(self._archive.read("frame.parquet"), self._described["frame"]),
            timeline=Timeline(**timeline, **self._arrays("timeline/", _TIMELINE_ARRAYS)) if timeline else None,
            effects=self._effects(),
            regions=self._regions(),
            by_scale=self._bands() if self._described["scales"] else None,
            series=self._series() if self._described["series"] else None,
            checks=self._checks(),
        )
        by_row = (*record.regions.columns.values(), record.regions.observed)
        if any(len(column) != len(record.frame) for column in by_row):
            raise ValueError("its parts differ in length")
        return completed(record) if self._described["format"] < 3 else record


def load_record(path: FilePath) -> Record:
    """Return the record in a file of any format up to the present one."""
    file = existing(path)
    with open_archive(file, _MOST_BYTES) as archive:
        try:
            described = json.loads(archive.read("fit.json"))
            if described["kind"] != _KIND or described["format"] < 1:
                raise ValueError("it is of another kind")
            if described["format"] <= FORMAT:
                return _SavedFit(archive, migrated(described)).record()
        except (*ZIP_ERRORS, LookupError, TypeError, MemoryError, ArrowException) as error:
            raise InputError(f"{file.name} is damaged, or was not written by Fit.save: {error}") from error
    raise InputError(
        f"{file.name} has format version {described['format']}, from a newer geoconf. "
        f"This one reads up to version {FORMAT}: upgrade geoconf."
    )
