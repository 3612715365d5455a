"""Curves and maps. Tiles come from a server on loopback."""

import io
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
import rasterio
import shapely
from layers import fit_family, grid, with_data
from matplotlib import colormaps, pyplot
from PIL import Image
from xyzservices import TileProvider

from geoconf import GeoconfWarning, InputError
from geoconf.reporting.figures import basemap, canvas

GREEN = (0, 200, 0)


def texts(ax):
    return [text.get_text() for text in [*ax.texts, *(ax.get_legend().get_texts() if ax.get_legend() else [])]]


def pixels(figure):
    figure.canvas.draw()
    return np.asarray(figure.canvas.buffer_rgba())[..., :3].astype(int)


def green_share(figure):
    return (np.abs(pixels(figure) - GREEN).max(axis=2) < 10).mean()


def test_the_curve(sids_fit):
    ax = pyplot.subplots()[1]
    assert sids_fit.plot_curve(ax=ax) is ax
    lines = {line.get_label(): line for line in ax.lines}
    omega, values = lines["The model's curve, with its own interval"].get_data()
    np.testing.assert_allclose(values, sids_fit.curve(omega)["mean"])
    assert lines["Standard spatial model"].get_ydata()[0] == pytest.approx(sids_fit.unadjusted["mean"].item())
    ticks = sids_fit.curve(ax.get_xticks()).distance[::-1]
    np.testing.assert_allclose([float(each.get_text().replace(",", "")) for each in ax.get_xticklabels()], ticks)
    assert "(km)" in ax.get_xlabel()
    assert "Eigenvalues" in texts(ax)


@pytest.mark.parametrize(("column", "centre"), [("zhat", 0), ("resid", 0), ("rr", 1), ("p_exceed", 0.5)])
def test_colours_diverge_about_no_effect(sids_fit, column, centre):
    ax = sids_fit.plot_map(column)
    bar = ax.figure.axes[1]._colorbar
    assert bar.norm(centre) == pytest.approx(0.5)
    assert bar.ax.get_xlabel()
    first = sids_fit.to_geodataframe().iloc[0]
    strength = 0.35 if column == "zhat" and abs(first.zhat) < 1.96 * first.zhat_sd else 1
    colour = np.array(bar.cmap(bar.norm(first[column])))
    np.testing.assert_allclose(ax.collections[0].get_facecolor()[0], 1 - strength * (1 - colour))


def test_a_region_inside_another_stays_visible():
    frame = with_data(grid(5)).assign(w=np.arange(25) == 0)
    outer, inner = frame.geometry[1], frame.geometry[1].buffer(-200)
    frame.loc[:1, "geometry"] = [inner, shapely.Polygon(outer.exterior, [inner.exterior.reverse()])]
    ax = fit_family(frame, "gaussian", draws=100).plot_map("w", cmap="gray", lw=0)
    picture, (x, y) = pixels(ax.figure), ax.transData.transform(inner.centroid.coords[0])
    assert picture[-int(y), int(x)].tolist() == [255, 255, 255]


def test_degrees_are_projected_and_the_scale_bar_is_true(sids, sids_fit):
    ax = sids_fit.plot_map("risk")
    west, _, east, _ = sids.to_crs(32119).total_bounds
    assert np.ptp(ax.get_xlim()) == pytest.approx(east - west, rel=0.04)
    assert texts(ax) == [f"{np.ptp(ax.lines[0].get_xdata()) / 1000:.0f} km"]


def test_schemes_colour_maps_and_missing_regions(regions):
    fit = fit_family(regions.assign(x=regions.x.mask(regions.index == 3)), "poisson", draws=100)
    ax = fit.plot_map("fitted", scheme="quantiles", k=4, cmap="Greys")
    assert sum(" to " in text for text in texts(ax)) == 4
    assert "no data" in texts(ax)
    assert np.unique(ax.collections[0].get_facecolor(), axis=0, return_counts=True)[1].tolist() == [15, 14, 15, 15]
    assert ax.collections[1].get_hatch()
    for options, message in (
        ({"column": "zhta"}, "'zhat'"),
        ({"cmap": "Blus"}, "'Blues'"),
        ({"scheme": "no"}, "scheme"),
    ):
        with pytest.raises(InputError, match=message):
            fit.plot_map(**options)


def test_diverging_classes_keep_their_side(sids_fit):
    legend = sids_fit.plot_map("rr", scheme="quantiles", k=5).get_legend()
    assert len({patch.get_facecolor() for patch in legend.get_patches()}) == 5
    assert np.prod(list(map(float, legend.get_texts()[2].get_text().split(" to ")))) == pytest.approx(1, abs=0.01)
    for text, patch in zip(legend.get_texts(), legend.get_patches()):
        (low, high), (red, _, blue, _) = map(float, text.get_text().split(" to ")), patch.get_facecolor()
        assert np.sign(round(red - blue, 1)) == (low >= 1) - (high <= 1)


def test_sites_are_drawn_over_the_surface(point_fit):
    ax = point_fit.plot_map()
    (image,), (dots,) = ax.images, ax.collections
    cells = (ax.transData - image.get_transform()).transform(dots.get_offsets()).round().astype(int)
    assert np.abs(image.get_array()[cells[:, 1], cells[:, 0]] - dots.get_facecolor()).mean() < 0.02


def test_a_very_large_layer_becomes_an_image(monkeypatch):
    monkeypatch.setattr(canvas, "MOST_POLYGONS", 10)
    monkeypatch.setattr(canvas, "_PIXELS", 48)
    frame = with_data(grid(6, 8))
    ax = fit_family(frame, "gaussian", draws=100).plot_map("w", cmap="viridis")
    expected = colormaps["viridis"]((frame.w - frame.w.min()) / np.ptp(frame.w)).reshape(6, 8, 4)
    np.testing.assert_allclose(ax.images[0].get_array(), expected)


def test_names_are_not_read_as_mathematics(regions):
    name = r"$\frac{cost$"
    figure = fit_family(regions.rename(columns={"x": name}), "poisson", name, draws=100).plot()
    with pyplot.rc_context({"svg.fonttype": "none"}):
        figure.savefig(stream := io.StringIO(), format="svg")
    assert f"Exposure: {name}" in stream.getvalue()


@pytest.fixture
def tiles():
    Image.new("RGB", (256, 256), GREEN).save(stream := io.BytesIO(), "png")

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(404 if "gone" in self.path else 200)
            self.end_headers()
            self.wfile.write(stream.getvalue())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/{{z}}/{{x}}/{{y}}.png"
        server.shutdown()


@pytest.fixture(autouse=True)
def _loopback_only(monkeypatch):
    """Whatever the default provider becomes, no test can reach it."""
    resolve = socket.getaddrinfo

    def local(host, *rest, **options):
        if host != "127.0.0.1":
            pytest.fail(f"A test asked for {host}.")
        return resolve(host, *rest, **options)

    monkeypatch.setattr(socket, "getaddrinfo", local)
    monkeypatch.setenv("no_proxy", "127.0.0.1")


def test_tiles_with_their_attribution(sids_fit, tiles, monkeypatch):
    import contextily

    provider = TileProvider(url=tiles, name="local", attribution="© Local tiles")
    monkeypatch.setitem(contextily.providers.OpenStreetMap, "Mapnik", provider)
    for source in (True, provider, tiles):
        ax = sids_fit.plot_map(basemap=source)
        assert green_share(ax.figure) > 0.1
        assert ("© Local tiles" in texts(ax)) == (source is not tiles)


def test_a_local_raster_as_the_basemap(tmp_path, sids_fit):
    place = {"crs": "EPSG:4326", "transform": rasterio.Affine(0.1, 0, -86, 0, -0.1, 39)}
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", 120, 70, 3, dtype="uint8", **place) as file:
        file.write(np.tile(np.uint8(GREEN)[:, None, None], (1, 70, 120)))
    assert green_share(sids_fit.plot_map(basemap=tmp_path / "a.tif").figure) > 0.1


@pytest.mark.parametrize("fault", ["refused", "silent", "gone"])
def test_without_tiles_the_map_still_appears(sids_fit, tiles, monkeypatch, fault):
    monkeypatch.setattr(basemap, "_PATIENCE", 0.2)
    with socket.socket() as own, pytest.warns(GeoconfWarning, match="drawn without it") as caught:
        own.bind(("127.0.0.1", 0))
        if fault == "silent":
            own.listen()
        dead = f"http://127.0.0.1:{own.getsockname()[1]}/{{z}}/{{x}}/{{y}}.png"
        figure = sids_fit.plot(basemap=f"{tiles}?gone" if fault == "gone" else dead)
    assert len(caught) == 1
    assert sum(len(ax.collections) > 0 and not ax.axison for ax in figure.axes) == 4


def test_nothing_touches_the_network_unless_asked(regions, monkeypatch):
    attempts = []
    monkeypatch.setattr(socket.socket, "connect", lambda _, address: attempts.append(address))
    monkeypatch.setattr(socket, "getaddrinfo", lambda *address, **_: attempts.append(address))
    fit = fit_family(regions.to_crs(4326), "poisson", draws=100)
    fit.plot_map()
    assert "tileLayer" not in fit.explore().get_root().render()
    assert not attempts


def test_markup_stays_text_in_web_maps_and_notebooks(regions):
    markup = "</script><b>{{ 7 * 7 }}`${1}`"
    fit = fit_family(
        regions.assign(name=markup + regions.index.astype(str)).rename(columns={"x": markup}), "poisson", markup
    )
    page, card = fit.explore().get_root().render(), fit._repr_html_()
    assert page.count('"label": ') == 60
    assert "</script><b>" not in page + card
    assert "${1}" not in page
    assert "&lt;/script&gt;&lt;b&gt;{{ 7 * 7 }}" in card
