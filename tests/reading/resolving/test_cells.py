"""The size of the cells, from each kind of grid."""

import numpy as np
import pytest
import xarray as xr

import jaxrad as jr
from jaxrad import io
from tests.reading.samples import era5

DEGREE = 111_195.0  # m
PROFILE = era5().isel(valid_time=0, latitude=0, longitude=0, drop=True)[["t", "q"]]


def on_axes(**axes):
    return PROFILE.expand_dims({dim: np.asarray(x, float) for dim, x in axes.items()})


def at_places(north, east):
    return PROFILE.expand_dims(cell=len(north)).assign_coords(
        lat=("cell", north), lon=("cell", east)
    )


def sizes(dataset, **options):
    return io.read_state(dataset, cos_zenith=0.5, **options).atmosphere.cell_size


GRID = on_axes(lat=np.arange(-85, 90, 5), lon=np.arange(0, 360, 5))


@pytest.mark.parametrize(
    "layout",
    [
        lambda x: x,
        lambda x: x.isel(lon=slice(None, None, 6)),
        lambda x: x.isel(lon=3),
        lambda x: x.isel(lat=3),
        lambda x: x.isel(lat=slice(None, None, -1)),
        lambda x: x.stack(cell=("lat", "lon")).reset_index("cell"),
        lambda x: x.stack(cell=("lat", "lon")).reset_index("cell").isel(cell=slice(900)),
    ],
)
def test_a_regular_grid_has_its_spacing_however_it_is_cut(layout):
    np.testing.assert_allclose(sizes(layout(GRID)), 5 * DEGREE, rtol=1e-4)


def test_a_mesh_has_the_root_of_its_cells_area():
    n = np.arange(2000)
    north, east = np.rad2deg(np.arcsin(1 - (2 * n + 1) / len(n))), 137.50776 * n % 360
    width = np.sqrt(4 * np.pi / len(n)) * np.rad2deg(DEGREE)
    np.testing.assert_allclose(sizes(at_places(north, east)), width, rtol=0.12)


def test_a_regional_grid_is_measured_along_its_rows():
    y, x = np.mgrid[:8, :9] * 3e3 / DEGREE
    turned = {"lat": (("j", "i"), 0.8 * y + 0.6 * x), "lon": (("j", "i"), 0.8 * x - 0.6 * y)}
    found = sizes(PROFILE.expand_dims(j=8, i=9).assign_coords(turned))
    assert np.median(found) == pytest.approx(3e3, rel=0.01)


def test_a_cloud_resolving_model_has_the_spacing_of_its_axes():
    dataset = on_axes(x=[0, 0.2, 0.4], y=[0, 0.2])
    dataset.x.attrs["units"] = dataset.y.attrs["units"] = "km"
    np.testing.assert_allclose(sizes(dataset), 200)


def test_stations_and_tracks_are_no_grid():
    rng = np.random.default_rng(0)
    track, scattered = np.linspace(-80, 80, 40), rng.uniform(-60, 60, (2, 300))
    for dataset in (
        PROFILE,
        at_places(track, 0 * track),
        at_places(track, track),
        at_places(*scattered),
        era5(),
    ):
        np.testing.assert_array_equal(sizes(dataset), 100e3)


def test_a_zonal_mean_is_the_widest_cell():
    dataset = on_axes(lat=[0, 5, 10])
    dataset.t.attrs["cell_methods"] = "longitude: mean"
    assert (sizes(dataset) == 1e7).all()


def test_the_users_word_wins(tmp_path):
    (tmp_path / "mine.toml").write_text("[clouds]\ncell_size = 9e3", "utf-8")
    in_file = GRID.assign(cell_size=((), 30.0, {"units": "km"}))
    assert sizes(GRID, convention=tmp_path / "mine.toml")[0] == 9e3
    assert (sizes(in_file)[0], sizes(in_file, cell_size=2e3)[0]) == (30e3, 2e3)
    with pytest.raises(jr.InputError, match="cell_size holds -1"):
        sizes(GRID, cell_size=-1.0)


def test_a_chunk_of_one_column_keeps_the_size_of_its_grid():
    dataset = on_axes(lat=[0, 10], lon=[0, 10])
    whole, lazy = (
        io.radiate_dataset(x, cos_zenith=0.5) for x in (dataset, dataset.chunk(lat=1, lon=1))
    )
    usual = io.radiate_dataset(dataset, cos_zenith=0.5, cell_size=100e3)
    np.testing.assert_allclose(lazy.cloud_cover, whole.cloud_cover, atol=1e-6)
    assert (whole.cloud_cover > usual.cloud_cover + 0.02).all()


def test_a_time_mean_has_its_period_and_a_date_with_no_hour_has_none():
    month = era5().isel(valid_time=[0]).assign_attrs(title="Monthly mean")
    day = on_axes(lat=[0], lon=[0]).assign_attrs(valid_time="2020-07-01")
    found = [io.read_state(x).atmosphere.averaging_period[0] for x in (month, day, era5())]
    assert found == [31 * 86400, 0, 0]


def test_a_stack_of_grids_in_time_is_one_grid():
    dataset = xr.concat([GRID.stack(cell=("lat", "lon")).reset_index("cell")] * 2, "member")
    np.testing.assert_allclose(sizes(dataset), 5 * DEGREE, rtol=1e-4)
