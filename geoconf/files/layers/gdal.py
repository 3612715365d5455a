"""Vector files through GDAL, by paths that it takes literally."""

import json
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd
import pyogrio
from pyogrio import errors
from pyogrio.util import vsi_path
from pyproj.exceptions import CRSError
from shapely.errors import ShapelyError

from geoconf._types import Context
from geoconf.arguments import argument
from geoconf.errors import InputError, listing
from geoconf.files.frame_notes import remember_simulated
from geoconf.files.hints import Hints
from geoconf.files.names import folded
from geoconf.limits import MOST_REGIONS, check_size
from geoconf.silence import silence

GDAL_ERRORS = (errors.DataSourceError, errors.DataLayerError, ShapelyError, CRSError, UnicodeError, IndexError)


def is_literal(path: Path) -> bool:
    """Return whether pyogrio leaves a path alone. It splits one at ``!``, and drops what follows a ``;``."""
    return bool(vsi_path(str(path)) == str(path))


@contextmanager
def readable(path: Path) -> Iterator[Path]:
    """Give the path itself, or a link to it and its companions under a plain name."""
    path = path.absolute()
    if is_literal(path):
        yield path
        return
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        for file in path.parent.iterdir():
            if file.stem == path.stem:
                link = Path(folder, "layer" + file.suffix)
                try:
                    link.symlink_to(file)
                except OSError:  # Windows allows links only to some users.
                    copy = shutil.copytree if file.is_dir() else shutil.copyfile
                    copy(file, link)
        yield Path(folder, "layer" + path.suffix)


@contextmanager
def _reading(path: Path, source: str) -> Iterator[Path]:
    try:
        with silence(), readable(path) as plain:  # It warns of M values and the like, which are of no use here.
            yield plain
    except GDAL_ERRORS as error:
        raise InputError(f"{source} is damaged or cut short, and cannot be read: {error}") from error


def list_layers(path: Path) -> dict[str, bool]:
    """Return a file's layers, and whether each has geometry."""
    with _reading(path, path.name) as plain:
        return {name: bool(kind) for name, kind in pyogrio.list_layers(plain) if name != "layer_styles"}


def _restore_local_times(frame: pd.DataFrame, path: Path, hints: Hints, options: Context) -> None:
    """Put back the clock's own times where their offsets differ, as in summer. pyogrio turns those into UTC."""
    names = [name for name, kind in frame.dtypes.items() if isinstance(kind, pd.DatetimeTZDtype)]
    if not names:
        return
    options = options | {"columns": names, "read_geometry": False, "where": hints.subset, "datetime_as_string": True}
    about, _, _, columns = pyogrio.raw.read(path, **options)
    for name, column in zip(about["fields"], columns):
        parts = pd.Series(column, frame.index, dtype=object).str.extract(r"(.*?)(Z|[-+]\d\d:?\d\d)?$")
        if name in names and parts[1].nunique() > 1:
            frame[name] = pd.to_datetime(parts[0], format="ISO8601")


def read_with_gdal(path: Path, source: str, hints: Hints, **options: Any) -> pd.DataFrame:
    """Return one layer or table. A database's primary key becomes a column if it is among the keys."""
    with _reading(path, source) as plain:
        about = pyogrio.read_info(plain, layer=options.get("layer"), encoding=options.get("encoding"))
        check_size(about["features"], MOST_REGIONS, f"Features in {source}", "Cut out your study area.")
        primary = about.get("fid_column")
        keyed = bool(primary) and folded(primary) in {*map(folded, hints.keys)} - {*map(folded, about["fields"])}
        try:
            frame = pyogrio.read_dataframe(
                plain, force_2d=True, on_invalid="fix", fid_as_index=keyed, where=hints.subset, **options
            )
        except ValueError as error:
            if hints.subset is None:
                raise
            raise InputError(f"The filter {hints.subset!r} cannot be applied to {source}: {error}") from None
        _restore_local_times(frame, plain, hints, options)
    told = (about.get("layer_metadata") or {}).get("geoconf_simulated")
    if told:
        with suppress(ValueError):
            remember_simulated(frame, json.loads(told), Path(source).stem)
    table: pd.DataFrame = frame.rename_axis(primary).reset_index() if keyed else frame
    return table


def choose_part(names: list[str], wanted: str | None, source: str, argument_name: str) -> int:
    """Return the place of the layer or table that is wanted among a file's."""
    places = [
        place
        for place, name in enumerate(names)
        if wanted is None or folded(wanted) in (folded(name), folded(Path(name).stem))
    ]
    if not names:
        raise InputError(f"{source} holds no layer with geometry.")
    if len(places) != 1:
        problem = "has several layers" if wanted is None or places else f"has no layer {wanted!r}"
        raise InputError(f"{source} {problem}. Choose with {argument(argument_name)} from: {listing(names, 50)}.")
    return places[0]
