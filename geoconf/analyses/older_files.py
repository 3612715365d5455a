"""Files of formats 1 to 4, in which all three analyses shared one layout, read into today's records."""

import re
import zipfile
from collections.abc import Iterable
from dataclasses import fields

import numpy as np

from geoconf._types import Array, Context
from geoconf.analyses.effect.older_files import completed, design_columns
from geoconf.analyses.effect.record import Adjustment, Bands, EffectRecord
from geoconf.analyses.risk.record import RiskRecord
from geoconf.analyses.series.record import Lattices, SeriesDesign, SeriesRecord
from geoconf.errors import CASES_LEFT_OUT, EMPTY_GROUP, LEAST_COUNT, NO_CASES, READING, Level, Note
from geoconf.inference.posterior import Moments, Pointwise
from geoconf.models.curves import Curve
from geoconf.models.fitted_blocks import FittedBlock
from geoconf.results.frames import unpack_frame
from geoconf.results.rates import is_reliable
from geoconf.results.record import (
    About,
    Checks,
    Control,
    Effects,
    MapDesign,
    Provenance,
    Record,
    Sensitivity,
    Surfaces,
    Timeline,
)
from geoconf.results.storage import read_array
from geoconf.spectral.scales import GroundScales, Scales

_LATTICE_ARRAYS = ("positions", "observed", "exposures", "groups", "cells", "samples")
_BAND_ARRAYS = ("rug", "exposure_bands", "effect_bands", "band_shares", "fine_shares")
_CURVE_ARRAYS = ("effect", "level", "weights", "shape")
_TIMELINE_ARRAYS = ("periods", "regions")
_SURFACE_ARRAYS = ("values", "origin", "axes")
#: The words that earlier releases used in each kind of note that could reveal a small count.
_WORDS_OF_KINDS = {
    EMPTY_GROUP: "cannot fix their level",
    NO_CASES: "No (row|case) falls|with no case|: zero in the",
    CASES_LEFT_OUT: "^Of the cases",
    LEAST_COUNT: "has no count below",
}


def _levelled(notes: list[str], problems: list[str], alarms: list[str], warnings: list[str]) -> list[Context]:
    """Return the notes of formats 1 and 2, which held each as its whole text, and the warnings' facts in lists."""
    levels = dict.fromkeys(alarms, Level.ALARM) | {fact: Level.WARNING for fact in warnings if fact not in alarms}
    levelled = []
    for text in dict.fromkeys([*notes, *problems]):
        fact = next((fact for fact in levels if text.startswith(fact)), text)
        kind = ""
        if text in problems:
            kind = "inference"
        elif "times the overall rate" in text:
            kind = "overall rate"
        advice = text[len(fact) :].strip()
        levelled.append({"fact": fact, "advice": advice, "level": levels.get(fact, Level.NOTE), "kind": kind})
    return levelled


def _migrated(described: Context) -> Context:
    """Return the description of an older file, as format 4 has it."""
    if described["format"] < 2:
        about = described["about"]
        about |= {"alarms": about["problems"], "warnings": [], "smooth_over": 0.0, "regular": about["graph"] == "rook"}
        about |= {"errors": [], "population": None, "labels": {}, "per": {}, "truth": None, "command": ""}
        described |= {"ground_scales": False, "sensitivity": False, "covariances": False, "timeline": None}
    if described["format"] < 3:
        about = described["about"]
        about["notes"] = _levelled(about["notes"], *(about.pop(key) for key in ("problems", "alarms", "warnings")))
        about |= {
            "arguments": None,
            "field": "leroux",
            "groups": None,
            "reach": 0.0,
            "bends": [None] * len(about["exposures"]),
        }
        described |= {"allowances": False, "shifts": [], "additions": {}}
    if described["format"] < 4:
        about = described["about"]
        intercept, *names = described["coefficients"]
        covariates = dict.fromkeys(column.covariate for column in design_columns(names, None))
        about |= {"local_shares": [], "fading": [], "intercept": intercept, "covariates": list(covariates)}
        about |= {"standard": None, "strata": []}
        about["reliabilities"] = [about["checks"].pop(f"reliability[{name}]", None) for name in about["exposures"]]
        described |= {"controls": [], "exposure_sds": False, "series": None}
    return described


def _with_kind(note: Note) -> Note:
    """Return a note with the kind that it would have today. These files do not say which notes came from reading."""
    kinds = (kind for kind, words in _WORDS_OF_KINDS.items() if re.search(words, note.fact))
    return Note(note.fact, note.advice, note.level, note.kind or next(kinds, READING))


def _with_present_rule(columns: dict[str, Array]) -> dict[str, Array]:
    """Return results in which a rate is reliable by today's rule. Format 4 asked for no number of people."""
    return columns | {"reliable": is_reliable(columns)} if "reliable" in columns else columns


class _OlderFile:
    """An open file of format 4, or of an earlier one whose description has been brought up to that."""

    def __init__(self, archive: zipfile.ZipFile, described: Context) -> None:
        self._archive = archive
        self._described = described
        self._plain = described["about"]

    def _array(self, name: str) -> Array:
        return read_array(self._archive, f"{name}.npy")

    def _arrays(self, folder: str, names: Iterable[str]) -> Context:
        return {name: self._array(f"{folder}{name}") for name in names}

    def _optional(self, name: str) -> Array | None:
        return self._array(name) if self._described.get(name) else None

    def _named(self, group: str) -> dict[str, Array]:
        return {name: self._array(f"{group}/{position}") for position, name in enumerate(self._described[group])}

    def _values(self, kind: type) -> Context:
        """Return the plain values that a dataclass has fields for. Those of all the parts lay side by side."""
        return {member.name: self._plain[member.name] for member in fields(kind) if member.name in self._plain}

    def _common(self) -> Context:
        """Return the fields of `Record`."""
        timeline = self._described["timeline"]
        notes = [_with_kind(Note(**note)) for note in self._plain["notes"]]
        return {
            "about": About(**self._values(About)),
            "provenance": Provenance(**self._values(Provenance)),
            "frame": unpack_frame(self._archive.read("frame.parquet"), self._described["frame"]),
            "timeline": Timeline(**timeline, **self._arrays("timeline/", _TIMELINE_ARRAYS)) if timeline else None,
            "observed": self._array("observed"),
            "rows": self._array("rows"),
            "columns": _with_present_rule(self._named("columns")),
            "coefficients": self._named("coefficients"),
            "parameters": self._named("parameters"),
            "checks": Checks(notes=notes, statistics=self._plain["checks"], criteria=self._plain["criteria"]),
        }

    def _of_a_map(self) -> Context:
        """Return the fields that `MapRecord` adds."""
        scales = GroundScales if self._described["ground_scales"] else Scales
        predictor = Moments(**self._arrays("pointwise/", Moments._fields))
        return {
            "design": MapDesign(**self._values(MapDesign), censored=self._plain["hidden"]),
            "scales": scales(**self._described["scales"]),
            "base": self._array("base"),
            "pointwise": Pointwise(predictor, self._array("pointwise/dispersion")),
            "intercept": self._plain["intercept"],
        }

    def _of_exposures(self) -> Context:
        """Return the fields that `ExposureRecord` adds."""
        described = self._described
        blocks = {
            name: FittedBlock(form, index, self._array(f"blocks/{name}/draws"), self._arrays(f"blocks/{name}/", keys))
            for name, (form, index, keys) in described["additions"].items()
        }
        controls = [
            Control(name, family, spread, self._array(f"controls/{position}"))
            for position, (name, family, spread) in enumerate(described["controls"])
        ]
        effects = Effects(
            draws=np.column_stack([self._array(f"curves/{index}/effect") for index in range(len(described["curves"]))]),
            blocks=blocks,
            allowances=self._optional("allowances"),
            bends=self._plain["bends"],
            controls=tuple(controls),
        )
        return {"effects": effects, "exposures": self._array("exposures")}

    def risk(self) -> RiskRecord:
        """Return the record of a map of risk."""
        return RiskRecord(**self._common(), **self._of_a_map())

    def effect(self) -> EffectRecord:
        """Return the record of an effect."""
        described = self._described
        surfaces = described["surfaces"]
        sensitivity = None
        if described["sensitivity"]:
            sensitivity = Sensitivity(**self._arrays("sensitivity/", Sensitivity._fields))
        forms = enumerate(described["curves"])
        record = EffectRecord(
            **self._common(),
            **self._of_a_map(),
            **self._of_exposures(),
            adjustment=Adjustment(**self._values(Adjustment)),
            curves=[Curve(form, **self._arrays(f"curves/{index}/", _CURVE_ARRAYS)) for index, form in forms],
            bands=Bands(**self._arrays("", _BAND_ARRAYS), local_shares=self._plain["local_shares"]),
            shifts=self._named("shifts"),
            fading=self._plain["fading"],
            reliabilities=self._plain["reliabilities"],
            surfaces=Surfaces(**surfaces, **self._arrays("surfaces/", _SURFACE_ARRAYS)) if surfaces else None,
            covariances=self._optional("covariances"),
            exposure_sds=self._optional("exposure_sds"),
            unadjusted=self._optional("unadjusted"),
            sensitivity=sensitivity,
        )
        return completed(record) if described["format"] < 3 else record

    def series(self) -> SeriesRecord:
        """Return the record of a series."""
        design = dict(self._described["series"])
        design["time_stratum"] = design.pop("stretch")
        return SeriesRecord(
            **self._common(),
            **self._of_exposures(),
            design=SeriesDesign(**design),
            lattices=Lattices(**self._arrays("series/", _LATTICE_ARRAYS)),
            basis_draws=self._array("series/draws"),
        )


def read_older_file(archive: zipfile.ZipFile, described: Context) -> Record:
    """Return the record in an open file of format 1 to 4, from the content of its ``fit.json``."""
    described = _migrated(described)
    file = _OlderFile(archive, described)
    if described["series"]:
        return file.series()
    return file.effect() if described["about"]["exposures"] else file.risk()
