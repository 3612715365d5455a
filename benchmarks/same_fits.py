"""Whether a change left the results alone. Run it with a new folder before the change, and with the same one after.

It compares fits of every method, family and kind of layer, and all the tables and reports of some sample studies.
"""

import argparse
import contextlib
import io
import json
import re
import sys
import time
from itertools import product
from pathlib import Path

import numpy as np
from common import few, sized

from geoconf.cli import main as run_command

sys.path.append(str(Path(__file__).absolute().parents[1] / "tests"))
from layers import FAMILIES, fit_family, grid, panel, sites, voronoi, with_data

METHODS = ("adaptive", "multiscale", "semiparametric", "parsimonious", "bivariate", "standard", "nonspatial")
TRACTS = "sample:ny_leukemia --outcome cases --population population --exposure tce_exposure"
YEARS = "sample:years_simulated --outcome deaths --population population --time year"
#: The three examples of ``geoconf fit --help``, the README's study, and one for each other part of the report.
STUDIES = {
    "rates": "fit sample:nc_sids --outcome deaths --population births",
    "tce": f"fit {TRACTS} --covariates pct_over_65 --method adaptive",
    "heat": "fit sample:heat_simulated --table sample:heat_simulated.csv --on fips --count deaths --time date "
    "--every day --outcome deaths --exposure temperature --exposure-grid sample:heat_simulated.nc --method series "
    "--lag 3",
    "readme": f"fit {TRACTS} --covariates pct_over_65,pct_own_home --method adaptive",
    "ages": "fit sample:ages_simulated --table sample:ages_simulated.csv --on fips --outcome deaths "
    "--population population --strata age,sex --standard us2000",
    "trends": f"fit {YEARS}",
    "within": f"fit {YEARS} --exposure pollution --method standard --within --what-if scale=0.9",
    "yearly": f"fit {YEARS} --exposure pollution --method series --lag 1 --shape smooth --what-if scale=0.9",
    "curve": "fit sample:boston_tracts --outcome value --exposure nox --covariates crime --method multiscale "
    "--shape smooth --negative-controls rooms",
    "nearby": f"fit {TRACTS} --method standard --spillover neighbors --candidates pct_over_65",
    "points": "fit sample:baltimore_sales --outcome price",
    "compared": f"compare {TRACTS} --methods standard,semiparametric",
}


def fits(methods):
    """Return each fit's effect, its SD, the mean fitted value, and the processor time."""
    layers = {
        "polygons": with_data(voronoi(80)),
        "grid": with_data(grid(9)),
        "points": sites(60),
        "periods": panel(voronoi(30), 3),
    }
    found = {}
    for (space, layer), method, family in product(layers.items(), methods, FAMILIES):
        if space == "periods" and method in ("parsimonious", "bivariate"):
            continue
        options = {"time": "year", "within": True} if space == "periods" else {}
        start = time.process_time()
        fit = fit_family(layer, family, method=method, draws=400, progress=False, **options)
        seconds = time.process_time() - start
        found[f"{space} {method} {family}"] = [*fit.effect.iloc[0, :2], fit.to_geodataframe().fitted.mean(), seconds]
    return found


def write_studies(names, folder):
    """Write each study's folder, with its JSON and its summary. Return the processor time of each."""
    seconds = {}
    with contextlib.chdir(folder):
        for name in names:
            words = STUDIES[name].split()
            start = time.process_time()
            for file, flags in (("summary.txt", ["--out", name, "--overwrite"]), ("results.json", ["--json"])):
                with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.redirect_stderr(io.StringIO()):
                    if run_command([*words, *flags]):
                        raise SystemExit(f"The study {name!r} was refused.")
                Path(name, file).write_text(printed.getvalue(), encoding="utf-8")
            seconds[name] = time.process_time() - start
    return seconds


def content(path):
    """Return what a reader gets from a file. For a report, that is its markup and the classes of its maps."""
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".json":
        return json.dumps(json.loads(text), sort_keys=True)
    if path.suffix != ".html":
        return text
    layers = json.loads(re.search(r'application/json">(.*?)</script>', text)[1])["layers"]
    markup = re.sub(r'<(script|style).*?</\1>|data-layer="\d+"', "", text, flags=re.DOTALL)
    maps = sorted((layer["title"], layer["ticks"], layer["classes"]) for layer in layers)
    return re.sub(r"\s+", "", markup) + repr(maps)


def same_text(first, second):
    """Return whether two texts differ only in the last digits of long numbers, which change with each compilation."""
    long_number = re.compile(r"\d+\.\d{9,}(?:e[+-]\d+)?")
    if long_number.sub("#", first) != long_number.sub("#", second):
        return False
    numbers = [np.array(long_number.findall(text), float) for text in (first, second)]
    return np.allclose(*numbers, rtol=1e-7, atol=0)


def compare_files(before, after):
    paths = [path for folder in (before, after) for path in folder.glob("*/*")]
    names = sorted({path.relative_to(path.parents[1]) for path in paths})
    lacking = [name for name in names if not ((before / name).exists() and (after / name).exists())]
    texts = [name for name in names if name not in lacking and name.suffix in (".csv", ".html", ".txt", ".json")]
    texts = [name for name in texts if not name.name.startswith(".")]
    differing = [name for name in texts if not same_text(content(before / name), content(after / name))]
    print(f"{len(texts) - len(differing)} of {len(texts)} tables, summaries and reports are the same.")
    for name in differing:
        print(f"  {name} differs")
    for name in lacking:
        print(f"  {name} was written by only one of the two runs")


def compare_figures(before, after):
    old, new = (np.array([run["fits"][key] for key in after["fits"]]) for run in (before, after))
    moved = np.max(abs(new - old)[:, 0] / old[:, 1])
    fitted = np.max(abs(new / old - 1)[:, 2])
    print(f"In {len(new)} fits the effect moved by at most {moved:.2g} SD, and the mean fitted value by {fitted:.2g}.")
    print(f"They took {new[:, 3].sum():.1f} s of processor time, against {old[:, 3].sum():.1f} s.")
    for name, seconds in after["studies"].items():
        print(f"The study {name!r} took {seconds:.1f} s, against {before['studies'][name]:.1f} s.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where the results of both runs are kept")
    given = parser.parse_args()
    before = given.folder.absolute() / "before"
    here = before.with_name("after") if (before / "figures.json").exists() else before
    here.mkdir(parents=True, exist_ok=True)
    figures = {
        "fits": fits(sized(METHODS, ["nonspatial"])),
        "studies": write_studies(few(STUDIES), here),
    }
    (here / "figures.json").write_text(json.dumps(figures))
    if here != before:
        compare_figures(json.loads((before / "figures.json").read_text()), figures)
        compare_files(before, here)


if __name__ == "__main__":
    main()
