import jax
import numpy as np
import pytest

import jaxrad as jr
from benchmarks.validation.cloud_kernels import global_means, ours, zelinkas
from calibration.cloud_parameters.grids import ERA5
from jaxrad import io
from tests.reading.samples import era5

pytestmark = pytest.mark.extended


def test_a_kernel_is_the_effect_of_one_percent_of_cloud():
    air = jr.standard_atmosphere("tropical")
    dataset = io.standard_atmospheres().isel(column=[0]).assign_attrs(valid_time="2011-07-16 12:00")
    with pytest.warns(jr.DoubtfulInputWarning, match="it has Jul"):
        kernels = io.cloud_kernels(dataset)
    assert kernels.SWkernel.dims == ("mo", "tau_midpt", "p_midpt", "lat", "albcs")
    assert kernels.SWkernel.shape == (12, 7, 7, 90, 3)
    known = kernels.LWkernel.dropna("mo", how="all").dropna("lat")
    assert (known.mo.item(), known.lat.values.tolist()) == (6, list(range(9, 22, 2)))

    # Thick ice at about 250 hPa, as one layer of the column's own grid.
    layer = np.arange(49) == np.abs(air.pressure_interface[:-1] - 235e2).argmin()
    clouds = jr.Clouds(fraction=1.0 * layer, ice_path=0.7 * layer, fractional_std=0.0)
    surface = jr.Surface(temperature=air.temperature_interface[-1], albedo=0.0)
    fluxes = jax.device_get(jr.radiate_daily(air, surface, 196.5, clouds))
    found = kernels.sel(mo=6, lat=15, albcs=0).isel(tau_midpt=5, p_midpt=5)
    assert found.LWkernel.item() == pytest.approx(
        (fluxes.lw_clear.up - fluxes.lw.up)[0] / 100, rel=0.05
    )
    assert found.SWkernel.item() == pytest.approx(
        (fluxes.sw_clear.up - fluxes.sw.up)[0] / 100, rel=0.05
    )


def test_they_are_near_zelinkas(reference):
    kernels = ours(reference, [ERA5])
    own, his = global_means(kernels), global_means(zelinkas(reference, kernels.mo.values))
    np.testing.assert_allclose(own[1], his[1], rtol=0.1)
    np.testing.assert_allclose(own[0, 2:, 1:], his[0, 2:, 1:], rtol=0.1)  # see docs/kernels.md


def test_they_need_dates_and_their_own_sun():
    with pytest.raises(jr.InputError, match="need the date"):
        io.cloud_kernels(io.standard_atmospheres())
    with pytest.raises(jr.InputError, match="fix no sun"):
        io.cloud_kernels(era5(), cos_zenith=0.5)
