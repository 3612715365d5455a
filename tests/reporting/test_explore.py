"""The web map."""

from layers import fit_family


def test_an_engineering_crs_can_be_explored(regions):
    local = 'ENGCRS["Site",EDATUM["Site"],CS[Cartesian,2],AXIS["x",east],AXIS["y",north],LENGTHUNIT["metre",1]]'
    found = fit_family(regions.set_crs(local, allow_override=True), "gaussian", draws=50)
    assert found.explore().get_root().render().count('"label": ') == 60
