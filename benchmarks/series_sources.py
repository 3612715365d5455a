"""The two real series of the validation data, as long frames."""

import geoconf


def london(data, with_temperature=False):
    """Return London's 983 areas on 184 summer days, with both age groups added up as ``deaths``."""
    folder = data / "london"
    keys = ("MSOA11CD", "MSOA Code")
    days = geoconf.read(folder / "areas.zip", folder / "deaths.csv", keys, time=["Year", "Month", "Day"], absent="zero")
    days["deaths"] = days["0-74"] + days["75+"]
    if with_temperature:
        days["tmean"] = days.spconf.zonal(folder / "tmean.nc")
    return days


def heart(data):
    """Return the US counties that have heart deaths and PM2.5, from 1990 to 2010."""
    folder = data / "us_counties"
    counties = geoconf.read(folder / "counties.gpkg")
    years = geoconf.read(counties, folder / "heart_pm25_years.csv", (counties.columns[0], "fips"), time="year")
    years = years[years["heart_death_rate"].notna()]
    codes = years[counties.columns[0]].astype(str).str.zfill(5)
    return years.assign(fips=codes, state=codes.str[:2])
