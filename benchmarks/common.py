"""What the scripts share: their arguments, the validation data, and tables in Markdown."""

import argparse
import io
import os
import warnings
from pathlib import Path

import geopandas as gpd
import pandas as pd

import geoconf

warnings.simplefilter("ignore", geoconf.GeoconfWarning)

#: With GEOCONF_TINY set, a script does the least work that still runs all its code. Its figures then mean nothing.
TINY = bool(os.environ.get("GEOCONF_TINY"))
#: Georgia and North Carolina, which stand in for the US counties in a tiny run.
TINY_STATES = ("13", "37")


def sized(full, tiny):
    """Return a size, or its stand-in for a tiny run."""
    return tiny if TINY else full


def few(cases, count=1):
    """Return all of some cases or, in a tiny run, the first few."""
    return sized(cases, list(cases)[:count])


def picture_path(name):
    """Return where a picture of the manual is kept. A tiny run must not replace it."""
    return sized(Path(__file__).parents[1] / "docs/pictures" / name, io.BytesIO())


def arguments(description: str | None, sets: int | None = None, data: bool = False) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    if data:
        default = os.environ.get("GEOCONF_VALIDATION_DATA")
        text = "the folder that holds scotland/, glasgow/ and us_counties/ (see benchmarks/README.md)"
        parser.add_argument("data", type=Path, nargs="?" if default else None, default=default, help=text)
    if sets:
        parser.add_argument("--sets", type=int, default=sized(sets, 2), help=f"data sets for each row (default {sets})")
        parser.add_argument("--jobs", type=int, default=sized(-1, 1), help="processes (default: all cores)")
    return parser.parse_args()


def scotland(folder: Path) -> gpd.GeoDataFrame:
    return geoconf.read(folder / "scotland/lip_cancer.shp")


def us_counties(folder: Path, with_proxies: bool = False) -> tuple[gpd.GeoDataFrame, list[str]]:
    """The joined layer, and its 14 covariates."""
    table = folder / "us_counties/covid_pm25.csv"
    others = {"fips", "state", "deaths", "cases", "population", "pm25"}
    covariates = [name for name in pd.read_csv(table, nrows=1).columns if name not in others]
    layer = geoconf.read(folder / "us_counties/counties.gpkg", table=table, on="fips")
    if with_proxies:
        proxies = pd.read_csv(folder / "us_counties/proxies.csv", dtype={"fips": str})
        layer = layer.merge(proxies, on="fips", how="left").copy()
    return sized(layer, layer[layer["fips"].str[:2].isin(TINY_STATES)]), covariates


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def scores(result: pd.Series) -> list[str]:
    """RMSE, bias, SD and coverage × 100, with Monte Carlo errors."""
    each = 100 * result
    return [
        f"{each.rmse:.1f} ({each.rmse_se:.1f})",
        f"{each.bias:.1f} ({each.bias_se:.1f})",
        f"{each.sd:.1f}",
        f"{each.coverage:.1f} ({each.coverage_se:.1f})",
    ]


def interval(result: pd.Series, places: int = 3) -> str:
    return "{:.{n}f} ({:.{n}f} to {:.{n}f})".format(*result[["mean", "lower", "upper"]], n=places)


def comparison_rows(label: str, comparison: geoconf.Comparison) -> None:
    """For each method: the effect at the finest scale and at the coarsest, DIC and the verdict."""
    for method, fit in comparison.fits.items():
        (verdict,) = fit.diagnostics["verdict"].values()
        coarse = "" if verdict == "unadjusted" else interval(fit.curve([0]).iloc[0])
        row(label, method, interval(fit.effect.iloc[0]), coarse, f"{fit.criteria['dic']:,.0f}", verdict)
        label = ""


COMPARISON_COLUMNS = ("Data", "Method", "Effect", "β(0)", "DIC", "Verdict")
