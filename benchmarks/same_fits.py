"""Whether a change left the results alone: run it with one file name before the change, and with the same one after."""

import json
import sys
import time
from itertools import product
from pathlib import Path

import common  # noqa: F401  It silences the warnings.
import numpy as np

sys.path.append(str(Path(__file__).absolute().parents[1] / "tests"))
from layers import FAMILIES, fit_family, grid, panel, sites, voronoi, with_data

METHODS = ("multiscale", "semiparametric", "parsimonious", "bivariate", "standard", "nonspatial")
LAYERS = {
    "polygons": with_data(voronoi(80)),
    "grid": with_data(grid(9)),
    "points": sites(60),
    "periods": panel(voronoi(30), 3),
}

found = {}
path = Path(sys.argv[1])
for (space, layer), method, family in product(LAYERS.items(), METHODS, FAMILIES):
    if space != "periods" or method not in ("parsimonious", "bivariate"):
        start = time.process_time()
        options = {"time": "year", "within": True} if space == "periods" else {}
        fit = fit_family(layer, family, method=method, draws=400, progress=False, **options)
        found[f"{space} {method} {family}"] = [
            *fit.effect.iloc[0, :2],
            fit.to_geodataframe().fitted.mean(),
            time.process_time() - start,
        ]
if path.exists():
    before, after = (np.array([each[key] for key in found]) for each in (json.loads(path.read_text()), found))
    print(
        f"{len(found)} fits. The effect moved by at most {np.max(abs(after - before)[:, 0] / before[:, 1]):.2g} SD,",
        end=" ",
    )
    print(f"and the mean fitted value by {np.max(abs(after / before - 1)[:, 2]):.2g} of itself.")
    print(f"They took {after[:, 3].sum():.0f} s of processor time, against {before[:, 3].sum():.0f} s.")
else:
    path.write_text(json.dumps(found))
