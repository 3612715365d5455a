"""The QGIS plugin, packed for "Install from ZIP"."""

import json
import sys
import zipfile
from dataclasses import asdict
from pathlib import Path

from geoconf._version import __version__
from geoconf.cli.forms import forms
from geoconf.errors import InputError
from geoconf.files.writing import replacing

#: Not "geoconf", which QGIS's own Python might have too.
_FOLDER = "geoconf_qgis"
_METADATA = f"""[general]
name=geoconf
version={__version__}
qgisMinimumVersion=3.22
qgisMaximumVersion=4.99
supportsQt6=True
hasProcessingProvider=yes
category=Analysis
description=Map rates, find clusters, and estimate effects that are adjusted for spatial confounding
about=Adds geoconf to the Processing Toolbox. It runs the geoconf command of the Python environment that packed it.
author=The geoconf project
"""


def write_plugin(path: Path, overwrite: bool) -> None:
    """Write the plugin's zip, with the forms and the path of this Python in it."""
    if path.suffix.lower() != ".zip":
        raise InputError(f"--out {path} must end in .zip.")
    with replacing(path, overwrite) as scratch, zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED) as archive:
        for source in sorted((Path(__file__).parents[1] / "qgis").glob("*.py")):
            archive.writestr(f"{_FOLDER}/{source.name}", source.read_bytes())
        archive.writestr(
            f"{_FOLDER}/forms.json", json.dumps({name: list(map(asdict, entries)) for name, entries in forms().items()})
        )
        archive.writestr(f"{_FOLDER}/metadata.txt", _METADATA)
        archive.writestr(f"{_FOLDER}/environment.json", json.dumps({"python": sys.executable, "version": __version__}))
    print(f"Wrote {path}. In QGIS, choose Plugins, Manage and Install Plugins, Install from ZIP.", file=sys.stderr)
