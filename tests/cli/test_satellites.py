"""The commands with ISCCP's histogram, and with a host's own water against satellites."""

import os
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import jaxrad as jr
from jaxrad import io
from tests.reading.samples import era5, with_condensate

pytestmark = pytest.mark.extended


def test_run_writes_clisccp_by_day_and_draws_it(jaxrad):
    era5().to_netcdf("state.nc")
    assert jaxrad("run", "state.nc", "--plot-isccp", "bins.png", "-o", "out.nc")[0] == 0
    out = xr.load_dataset("out.nc")
    is_lit = out.flux_dn_sw.isel(half_level=0) > 0
    assert (out.clisccp.dims[-2:], out.clisccp.units) == (("tau", "plev"), "%")
    assert out.plev_bnds[0].values.tolist() == [1000e2, 800e2]
    assert 0 < is_lit.mean() < 1
    total = out.clisccp.sum(["tau", "plev"], skipna=False)
    np.testing.assert_allclose(total, 100 * out.cloud_cover.where(is_lit), atol=1e-3)
    lazy = io.radiate_dataset(era5().chunk(latitude=1), isccp=True)
    np.testing.assert_allclose(lazy.clisccp, out.clisccp, atol=1e-3)
    assert os.path.getsize("bins.png") > 10_000
    assert "netCDF only" in jaxrad("run", "state.nc", "--isccp", "-o", "out.csv")[2]


@pytest.mark.parametrize("kind", ["columns", "means"])
def test_histograms_alone_give_back_the_overlap_and_the_water(jaxrad, kind):
    io.synthetic_january(columns_per_band=2).to_netcdf("state.nc")
    truth = jr.Model(
        cloud_scheme=jr.DiagnosticClouds(water_factor=0.9),
        overlap=jr.ExponentialOverlap(decorrelation_length=3000.0),
    )
    targets = io.radiate_dataset(xr.load_dataset("state.nc"), truth, isccp=True, daily_mean=True)
    (targets if kind == "columns" else targets[["clisccp"]].drop_vars("time")).to_netcdf("seen.nc")
    free = ("--parameters", "water_factor,decorrelation_length", "--fit", "clisccp")
    status, out, _ = jaxrad(
        "calibrate", "--state", "state.nc", "--targets", "seen.nc", *free, "-o", "fit"
    )
    assert (status, "clisccp (fitted)" in out, os.path.exists("fit/histograms.png")) == (
        0,
        True,
        True,
    )
    model = io.load_model("fit/model.json")
    assert model.cloud_scheme.water_factor == pytest.approx(0.9, rel=0.02)
    assert model.overlap.decorrelation_length == pytest.approx(3000, rel=0.05)


def test_a_hosts_own_water_is_tuned_against_zonal_means(jaxrad):
    state = (
        with_condensate().isel(time=[0]).assign_coords(time=[np.datetime64("2011-03-16T12", "ns")])
    )
    state.to_netcdf("state.nc")
    truth = jr.Model(condensate_scheme=jr.CondensateClouds(condensate_coefficient=250.0))
    fluxes = io.radiate_dataset(state, truth, daily_mean=True).isel(half_level=0, time=0)
    effect = (fluxes.flux_up_lw_clear - fluxes.flux_up_lw).mean("lon")
    rows = (f"{x.lat.item()},{x.item()}\n" for x in effect)
    with open("means.csv", "w", encoding="utf-8") as file:
        file.writelines(["lat,lw_cloud_effect (W/m2)\n", *rows])
    free = ("--parameters", "condensate_coefficient", "--no-prior")
    assert (
        jaxrad("calibrate", "--state", "state.nc", "--targets", "means.csv", *free, "-o", "fit")[0]
        == 0
    )
    assert (
        "adjusts them to each grid: condensate_coefficient." in Path("fit/report.txt").read_text()
    )
    model = io.load_model("fit/model.json")
    assert model.cloud_source == "file"
    assert model.condensate_scheme.condensate_coefficient == pytest.approx(250, rel=0.02)


def test_kernels_on_isccps_bins(jaxrad):
    status, out, _ = jaxrad("kernels", "--isccp", "-o", "bins.nc", "--plot", "bins.png")
    assert (status, "Longwave, by optical depth" in out) == (0, True)
    kernels = xr.load_dataset("bins.nc").isel(mo=0)
    assert kernels.SWkernel.notnull().all()
    assert (kernels.SWkernel.sel(albcs=0) <= 1e-6).all()
    assert "drop --flux" in jaxrad("kernels", "--isccp", "--flux", "net_top")[2]
