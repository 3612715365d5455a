"""What `inspect` says of a table's shape."""

import pandas as pd
import pytest
from study_files import command

import geoconf
from geoconf import InputError


@pytest.mark.parametrize(("words", "flags"), [
    ("map.shp --table long.csv --on fips,GEOID", "--pivot measure,value"),
    ("map.shp --table long.csv", "--pivot measure,value"),
    ("long.csv", "--pivot measure,value"),
    ("map.shp --table wide.csv --on fips,id", "--melt deaths"),
    ("map.shp --table cases.csv", "--count cases"),
    ("map.shp --table tracts.csv", "--add-up n"),
    ("map.shp --table air.csv", "--time Yr"),
])  # fmt: skip
def test_inspect_shows_the_way(project, capsys, words, flags):
    printed = command(capsys, "inspect", *words.split())
    assert flags in printed and "Secret" not in printed


def test_a_refusal_of_a_repeated_key_shows_the_way(project):
    for table, on, way in (
        ("long.csv", ("fips", "GEOID"), "pivot="),
        ("cases.csv", "fips", "count="),
        ("tracts.csv", ("fips", "tract"), "add_up="),
    ):
        with pytest.raises(InputError, match=way) as refusal:
            geoconf.read("map.shp", table, on)
        assert "Secret" not in str(refusal.value)


def test_inspect_knows_rasters_and_coordinates(project, capsys, cube):
    pd.DataFrame({"lon": [-80.1, -79.2], "lat": [35.5, 35.6]}).to_csv("places.csv", index=False)
    assert "--count cases" in command(capsys, "inspect", "map.shp", "--table", "places.csv")
    for words in (["map.shp", "--table", cube], [cube]):
        assert "--exposure-grid a.nc" in command(capsys, "inspect", *words)
