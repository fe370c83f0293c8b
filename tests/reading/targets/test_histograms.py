"""ISCCP's histograms as targets, in the layouts of CMIP, obs4MIPs, CAM and PCMDI."""

import numpy as np
import pytest
import xarray as xr

import jaxrad as jr
from jaxrad import io

BINS = np.random.default_rng(0).uniform(0, 0.02, (7, 7))
TAU, PLEV = (
    [0.15, 0.8, 2.45, 6.5, 16.2, 41.5, 100],
    [900e2, 740e2, 620e2, 500e2, 375e2, 245e2, 90e2],
)


def cmip():
    axes = {
        "time": np.array(["2001-01-16"], "M8[ns]"),
        "lat": np.arange(-89.0, 90, 2),
        "lon": [0.0, 180],
    }
    field = xr.DataArray(100 * BINS, {"tau": TAU, "plev": PLEV}, attrs={"units": "%"})
    field = field.expand_dims(axes).transpose("time", "tau", "plev", ...)
    return xr.Dataset({"clisccp": field.assign_coords(plev=field.plev.assign_attrs(units="Pa"))})


def read(dataset, folder, **options):
    dataset.to_netcdf(folder / "targets.nc")
    return io.read_targets(folder / "targets.nc", **options).clisccp


@pytest.mark.parametrize(
    "layout",
    [
        lambda x: x,
        lambda x: x.isel(plev=slice(None, None, -1)).transpose(..., "plev", "tau"),
        lambda x: x.assign(clisccp=(x.clisccp / 100).drop_attrs()),
        lambda x: x.assign_coords(plev=x.plev / 100).rename(
            clisccp="FISCCP1_COSP", tau="cosp_tau", plev="cosp_prs"
        ),
    ],
)
def test_each_layout_gives_the_bins_of_isccp_histogram(layout, tmp_path):
    found = read(layout(cmip()), tmp_path)
    assert (found.dims, found.month.item()) == (("month", "lat", "bin"), 1)
    np.testing.assert_allclose(found[0], np.tile(BINS.ravel(), (36, 1)))


def test_the_thinnest_bin_may_be_absent_and_boxes_keep_the_bins(tmp_path):
    found = read(cmip().isel(tau=slice(1, None)), tmp_path, boxes=(30, 180))
    assert found.shape == (1, 6, 2, 49)
    np.testing.assert_allclose(found[0, 0, 0], np.r_[[np.nan] * 7, BINS[1:].ravel()])


def test_other_bins_and_wrong_units_are_refused(tmp_path):
    with pytest.raises(jr.InputError, match="not on ISCCP's bins"):
        read(cmip().isel(plev=[0, 1, 2]), tmp_path)
    with pytest.raises(jr.InputError, match="needs coordinates"):
        read(cmip().drop_vars("tau"), tmp_path)
    with pytest.raises(jr.InputError, match="is its unit '1' right"):
        read(cmip().assign(clisccp=lambda x: x.clisccp.assign_attrs(units="1")), tmp_path)


def test_the_regimes_of_the_tropics_are_averaged(reference):
    targets = io.read_targets(reference / "satellite" / "isccp_histograms_by_omega.nc")
    assert (targets.south.item(), targets.north.item(), targets.sizes["month"]) == (-30, 30, 12)
    assert targets.clisccp.sum("bin").mean() == pytest.approx(0.61, abs=0.02)
