"""The saved file: a zip of ``fit.json``, ``frame.parquet`` and NumPy arrays.

A change to what is stored needs a new `FORMAT`, a step in `_migrated`, and a fixture in tests/fixtures.
"""

import io
import json
import zipfile
from dataclasses import asdict, fields
from typing import Any

import numpy as np
from pyarrow import ArrowException

from geoconf._types import Array, FilePath
from geoconf.errors import InputError, Note
from geoconf.files.archives import ZIP_ERRORS, open_archive
from geoconf.files.text import existing
from geoconf.files.writing import replacing
from geoconf.inference.posterior import Moments, Pointwise
from geoconf.models.additions import Addition
from geoconf.models.curves import Curve
from geoconf.results.frames import pack_frame, unpack_frame
from geoconf.results.older_files import completed
from geoconf.results.record import About, Record, Sensitivity, Surfaces, Timeline
from geoconf.spectral.scales import GroundScales, Scales

FORMAT = 3
_KIND = "geoconf fit"
_MOST_BYTES = 64_000_000_000  #: Above what the largest layer that can be fitted gives.
_PLAIN = (
    "rug",
    "observed",
    "base",
    "exposures",
    "exposure_bands",
    "effect_bands",
    "band_shares",
    "fine_shares",
    "rows",
)
_OPTIONAL = ("unadjusted", "covariances", "allowances")
_NAMED = ("coefficients", "parameters", "columns", "shifts")
_CURVE = [each.name for each in fields(Curve)][1:]
_TIMELINE = ("periods", "regions")
_SURFACE = ("values", "origin", "axes")


def _arrays(record: Record) -> dict[str, Array]:
    arrays = {name: getattr(record, name) for name in _PLAIN}
    for group in _NAMED:
        arrays |= {f"{group}/{at}": each for at, each in enumerate(getattr(record, group).values())}
    for at, curve in enumerate(record.curves):
        arrays |= {f"curves/{at}/{name}": getattr(curve, name) for name in _CURVE}
    for name, addition in record.additions.items():
        arrays |= {f"blocks/{name}/{key}": each for key, each in (addition.arrays | {"draws": addition.draws}).items()}
    arrays |= {f"pointwise/{name}": each for name, each in record.pointwise.predictor._asdict().items()}
    arrays |= {f"surfaces/{name}": getattr(record.surfaces, name) for name in _SURFACE if record.surfaces}
    arrays |= {name: each for name in _OPTIONAL if (each := getattr(record, name)) is not None}
    if record.sensitivity:
        arrays |= {f"sensitivity/{name}": each for name, each in record.sensitivity._asdict().items()}
    arrays |= {f"timeline/{name}": getattr(record.timeline, name) for name in _TIMELINE if record.timeline}
    return arrays | {"pointwise/dispersion": record.pointwise.dispersion}


def save_record(record: Record, path: FilePath, overwrite: bool) -> None:
    with (
        replacing(path, overwrite) as scratch,
        zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        frame, layout = pack_frame(record.frame)
        described = {
            "kind": _KIND,
            "format": FORMAT,
            "about": asdict(record.about) | {"notes": [vars(note) for note in record.about.notes]},
            "additions": {name: [each.form, each.which, list(each.arrays)] for name, each in record.additions.items()},
            "scales": asdict(record.scales),
            "ground_scales": isinstance(record.scales, GroundScales),
            "sensitivity": record.sensitivity is not None,
            "timeline": record.timeline and {k: v for k, v in vars(record.timeline).items() if k not in _TIMELINE},
            "frame": layout,
            "curves": [curve.form for curve in record.curves],
            "surfaces": record.surfaces and {"crs": record.surfaces.crs},
            **{name: getattr(record, name) is not None for name in _OPTIONAL},
        } | {group: list(getattr(record, group)) for group in _NAMED}
        archive.writestr("fit.json", json.dumps(described, indent=1))
        archive.writestr("frame.parquet", frame)
        for name, array in _arrays(record).items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as stream:
                np.save(stream, array, allow_pickle=False)


def _levelled(notes: list[str], problems: list[str], alarms: list[str], warnings: list[str]) -> list[dict[str, Any]]:
    """Formats 1 and 2 held each note as its whole text, and the facts of those that warned in lists of their own."""
    found = []
    for text in dict.fromkeys([*notes, *problems]):
        facts = (
            (fact, level) for level, each in ((2, alarms), (1, warnings)) for fact in each if text.startswith(fact)
        )
        fact, level = next(facts, (text, 0))
        kind = "inference" if text in problems else "overall rate" * ("times the overall rate" in text)
        found.append({"fact": fact, "advice": text[len(fact) :].strip(), "level": level, "kind": kind})
    return found


def _migrated(described: dict[str, Any]) -> dict[str, Any]:
    """The description of an older file, as the present format has it."""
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
    return described


def _read(archive: zipfile.ZipFile, described: dict[str, Any]) -> Record:
    def array(name: str) -> Array:
        return np.load(io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)

    predictor = Moments(*(array(f"pointwise/{name}") for name in Moments._fields))
    if surfaces := described["surfaces"]:
        values, origin, axes = (array(f"surfaces/{name}") for name in _SURFACE)
        surfaces = Surfaces(values, origin, axes, surfaces["crs"])
    parts: dict[str, Any] = {name: array(name) for name in _PLAIN}
    parts |= {name: array(name) if described[name] else None for name in _OPTIONAL}
    parts |= {group: {name: array(f"{group}/{at}") for at, name in enumerate(described[group])} for group in _NAMED}
    record = Record(
        about=About(**described["about"] | {"notes": [Note(**each) for each in described["about"]["notes"]]}),
        frame=unpack_frame(archive.read("frame.parquet"), described["frame"]),
        scales=(GroundScales if described["ground_scales"] else Scales)(**described["scales"]),
        curves=[
            Curve(form, *(array(f"curves/{at}/{name}") for name in _CURVE))
            for at, form in enumerate(described["curves"])
        ],
        pointwise=Pointwise(predictor, array("pointwise/dispersion")),
        surfaces=surfaces,
        additions={
            name: Addition(
                form, which, array(f"blocks/{name}/draws"), {key: array(f"blocks/{name}/{key}") for key in keys}
            )
            for name, (form, which, keys) in described["additions"].items()
        },
        timeline=(line := described["timeline"]) and Timeline(**line | {k: array(f"timeline/{k}") for k in _TIMELINE}),
        sensitivity=Sensitivity(*(array(f"sensitivity/{name}") for name in Sensitivity._fields))
        if described["sensitivity"]
        else None,
        **parts,
    )
    if any(len(column) != len(record.frame) for column in (*record.columns.values(), record.observed)):
        raise ValueError("its parts differ in length")
    return completed(record) if described["format"] < 3 else record


def load_record(path: FilePath) -> Record:
    found = existing(path)
    with open_archive(found, _MOST_BYTES) as archive:
        try:
            described = json.loads(archive.read("fit.json"))
            if described["kind"] != _KIND or described["format"] < 1:
                raise ValueError("it is of another kind")
            if described["format"] <= FORMAT:
                return _read(archive, _migrated(described))
        except (*ZIP_ERRORS, LookupError, TypeError, MemoryError, ArrowException) as error:
            raise InputError(f"{found.name} is damaged, or was not written by Fit.save: {error}") from error
    raise InputError(
        f"{found.name} has format version {described['format']}, from a newer geoconf. "
        f"This one reads up to version {FORMAT}: upgrade geoconf."
    )
