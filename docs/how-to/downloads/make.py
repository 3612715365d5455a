"""Make up the three tables beside this script. They say nothing about any real place or person."""

from pathlib import Path

import numpy as np
import pandas as pd

import geoconf

rng, folder, counties = np.random.default_rng(0), Path(__file__).parent, geoconf.datasets.load("ages_simulated")
pm25, size = counties.spconf.zonal(geoconf.datasets.path("pm25_simulated.tif")).to_numpy(), len(counties)
tracts = pd.DataFrame({"fips": counties.fips.repeat(rng.integers(2, 7, size))})
tracts["GEO_ID"] = [f"1400000US{code}{at:04}00" for at, code in enumerate(tracts.fips)]
tracts["population"] = rng.integers(2000, 6000, len(tracts))
tracts[["GEO_ID", "population"]].to_csv(folder / "census.csv", index=False)

measures = {"CSMOKING": rng.normal(19, 2, size).round(1), "OBESITY": rng.normal(35, 3, size).round(1)}
rows = [
    pd.DataFrame({"LocationID": counties.fips, "MeasureId": name, "Data_Value": each})
    for name, each in measures.items()
]
survey = pd.concat(rows).assign(
    Low_Confidence_Limit=lambda each: each.Data_Value - 2, High_Confidence_Limit=lambda each: each.Data_Value + 2
)
survey.round(1).to_csv(folder / "survey.csv", index=False)

risk = np.exp(0.1 * (pm25 - pm25.mean()) + 0.03 * (measures["CSMOKING"] - 19) + rng.normal(0, 0.05, size))
expected = tracts.population.groupby(level=0).sum().to_numpy() * risk / 500
years = [
    pd.DataFrame({"year": year, "county": counties.fips.repeat(rng.poisson(share * expected))})
    for year, share in ((2021, 1), (2022, 0.1))
]
pd.concat(years).sample(frac=1, random_state=0).to_csv(folder / "registry.csv", index=False)
